"""What every format of a route or a trajectory shares."""

"""What a route must keep to, linearised in the positions of its waypoints."""

"""What the engine is asked, what it answers, and the ways in which it declines."""

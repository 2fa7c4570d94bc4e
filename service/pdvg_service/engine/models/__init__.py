"""The physics, one idea to a file."""

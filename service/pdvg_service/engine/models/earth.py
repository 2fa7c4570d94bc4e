"""The earth: flat, and not turning."""

GRAVITY = 9.80665
"""In m/s²."""

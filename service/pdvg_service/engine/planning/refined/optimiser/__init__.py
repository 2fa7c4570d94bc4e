"""Shortens a route by sequential quadratic programming on its waypoints."""

"""Zones and fences, from any format to the regions of a scenario."""

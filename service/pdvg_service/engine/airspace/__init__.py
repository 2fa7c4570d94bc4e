"""The scenario's regions, and when a flight is inside them."""

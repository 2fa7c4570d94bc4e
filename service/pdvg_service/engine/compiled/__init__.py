"""How loops are compiled and cached, and the small mathematics that compiled code shares."""

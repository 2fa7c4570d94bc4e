"""MAVLink missions and fences, as QGroundControl and Mission Planner save them."""

"""The mathematics: NumPy in, NumPy out.

Units are SI throughout, angles in radians. On the flat earth the world frame is north-east-down
(NED), and `models.earth` gives the axes that take its place on WGS 84. The body frame is
forward-right-down. Horizontal points are (north, east). A pose is north, east, down, roll, pitch,
yaw. The error states are listed in `models.states`. Inputs are taken as already validated.
"""

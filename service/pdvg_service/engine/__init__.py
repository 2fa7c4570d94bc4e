"""The mathematics: NumPy in, NumPy out.

Units are SI throughout, angles in radians. The world frame is flat north-east-down (NED), the body
frame forward-right-down. Horizontal points are (north, east). A pose is north, east, down, roll,
pitch, yaw. The error states are listed in `models.states`. Inputs are taken as already validated.
"""

"""The values that each field may take, ends included, in the field's own unit.

They are far wider than any aircraft, sensor or radar needs. They are there so that no product or
power that the engine forms can overflow.
"""

import math

Range = tuple[float, float]

COORDINATE: Range = (-1e8, 1e8)
LATITUDE: Range = (-90, 90)
LONGITUDE: Range = (-180, 180)
ALTITUDE: Range = (-2_000, 100_000)
RADIUS: Range = (0.01, 1e7)
MAX_METRES_FROM_ORIGIN = 1e7
"""A quarter of the way round the earth, where the projection stretches lengths by 57%."""

HORIZON_FACTOR: Range = (0.1, 100)

SPEED: Range = (0.1, 5_000)
TRIM_PITCH: Range = (-60, 60)
CURVATURE: Range = (1e-8, 10)
CURVATURE_RATE: Range = (1e-14, 1e3)
WAYPOINT_TOLERANCE: Range = (0, 1e5)
BANK: Range = (0.01, 89)
ROLL_RATE: Range = (1e-3, 1e4)
CLIMB_RATE: Range = (0, 5_000)
WIND_SPEED: Range = (0, 5_000)

RCS: Range = (1e-10, 1e8)
RCS_AMPLITUDE: Range = (0, 1e8)
ELLIPSOID_AXIS: Range = (1e-4, 1e3)
RCS_DBSM: Range = (-150, 100)
AZIMUTH: Range = (-360, 360)
ELEVATION: Range = (-90, 90)

RADAR_CONSTANT: Range = (1e-20, 1e12)
RADAR_CONSTANT_SIGMA: Range = (0, 1e12)
DETECTION_RANGE: Range = (1, 1e8)
DETECTION_RANGE_SIGMA: Range = (0, 1e8)
FALSE_ALARM_PROBABILITY: Range = (1e-30, 0.5)
POSITION_SIGMA: Range = (0, 1e6)
POSITION_COVARIANCE: Range = (-1e12, 1e12)
PROBABILITY: Range = (1e-15, 0.999999)
SIGMA_MULTIPLE: Range = (0, 100)
CLEARANCE_MARGIN: Range = (0, 1e6)
TRACKING_SIGMA: Range = (0, 1e4)

RANDOM_WALK: Range = (0, 1e3)
ACCELEROMETER_BIAS: Range = (0, 1)
GYRO_BIAS: Range = (0, 1e5)
BIAS_TIME: Range = (0.01, 1e12)
PERIOD: Range = (1e-9, 1e9)
SENSOR_SIGMA: Range = (1e-6, 1e6)
SENSOR_BIAS: Range = (0, 1e6)
VELOCITY_SENSOR_SIGMA: Range = (1e-6, 1e4)
HEADING_SIGMA: Range = (1e-6, 180)
VELOCITY_SIGMA: Range = (0, 1e4)
ATTITUDE_SIGMA: Range = (0, 180)
ERROR_STATE: Range = (-1e30, 1e30)

TIME: Range = (-1e10, 1e10)
INTERVAL: Range = (1e-9, 1e10)
TURN_ANGLE: Range = (-1e6, 1e6)
PITCH: Range = (-math.radians(89.001), math.radians(89.001))
"""The engine derives up to 89 degrees for a climb, which must be taken back."""
IMU_SIGNAL: Range = (-1e30, 1e30)
GROUND_SPEED: Range = (0, 1e30)
TRACK_NOISE: Range = (0, 1e5)
MAX_TRAJECTORY_SPEED = 10_000.0

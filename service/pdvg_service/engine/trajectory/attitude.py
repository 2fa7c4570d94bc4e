"""The attitude of coordinated flight."""

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.types.arrays import Floats

MAX_PITCH = np.radians(89.0)
"""Euler angles are singular at the vertical."""
_LEAST_LIFT = 0.1 * GRAVITY
"""An aircraft that is pushed towards weightlessness stays upright. Without this floor, the bank
that leaves no side force would roll it onto its back."""


def coordinated_attitude(
    yaw: Floats, climb: Floats, acceleration: Floats, trim_pitch: float
) -> Floats:
    """(..., 3) roll, pitch and yaw, given the direction of the velocity through the air and the
    (..., 3) acceleration in NED. The pitch is the trim plus the angle of climb, and the bank
    leaves no side force."""
    north, east, down = np.moveaxis(acceleration, -1, 0)
    cos, sin = np.cos(yaw), np.sin(yaw)
    ahead, right = north * cos + east * sin, east * cos - north * sin
    lift = (GRAVITY - down) * np.cos(climb) - ahead * np.sin(climb)
    roll = np.arctan2(right, np.maximum(lift, _LEAST_LIFT))
    return np.stack([roll, np.clip(climb + trim_pitch, -MAX_PITCH, MAX_PITCH), yaw], axis=-1)

"""Builds a flight's pieces from cubics in time, with the bounds and strides that they need."""

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.trajectory.motion import PIECE, STRIDE_ANGLE, Motion
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.control import Control

_MAX_STRIDES = 64
_STEADY_CHANGE = 0.004
"""The most that the motion may change over one stretch of a steady piece: radians of attitude, plus
the change of specific force as a share of g, plus that of velocity as a share of the speed. The
filter holds the middle of the stretch, so F and H are never off by more than half of this, and
their mean error is of the order of its square."""
_SHORTEST_STRETCH = 8.0
"""Seconds. A jump over fewer fixes than this saves nothing, so such a piece is stepped through."""
_WALKING_PACE = 1.0
"""Metres per second. A change of velocity is measured against this speed at least."""


def hermite(
    spans: Floats, first: Floats, last: Floats, first_slope: Floats, last_slope: Floats
) -> Floats:
    """(n, k, 4) the cubics that have these (n, k) values and slopes at the ends of n spans."""
    spans = spans[:, None]
    mean_slope = (last - first) / spans
    cubed = (first_slope + last_slope - 2 * mean_slope) / spans**2
    squared = (3 * mean_slope - 2 * first_slope - last_slope) / spans
    return np.stack([cubed, squared, first_slope, first], axis=-1)


def monotone_hermite(
    spans: Floats, first: Floats, last: Floats, first_slope: Floats, last_slope: Floats
) -> Floats:
    """As `hermite`, but each slope is held between 0 and three times the span's mean slope, which
    makes the cubic monotonic (Fritsch and Carlson, 1980)."""
    steepest = 3 * (last - first) / spans[:, None]
    low, high = np.minimum(steepest, 0), np.maximum(steepest, 0)
    return hermite(
        spans, first, last, np.clip(first_slope, low, high), np.clip(last_slope, low, high)
    )


def values_at(cubics: Floats, elapsed: Floats) -> Floats:
    """(n, k) the values of (n, k, 4) cubics, each row at its own time."""
    t = elapsed[:, None]
    return ((cubics[..., 0] * t + cubics[..., 1]) * t + cubics[..., 2]) * t + cubics[..., 3]


def motion_of(
    times: Floats, position: Floats, attitude: Floats, velocity: Floats, control: Control
) -> Motion:
    """From the n + 1 ends of the pieces and three (n, 3, 4) sets of cubics. Those of the attitude
    must be monotonic."""
    spans = np.diff(times)
    pieces = np.zeros(len(spans), PIECE)
    pieces["acceleration"] = _largest_second_derivative(position, spans)
    pieces["jerk"] = 6 * np.linalg.norm(position[..., 0], axis=1)
    control.check()

    rotation = np.abs(values_at(attitude, spans) - attitude[..., 3]).sum(axis=1)
    jerk = _largest_second_derivative(velocity, spans)
    sweep = rotation + jerk * spans / GRAVITY
    strides = np.clip(np.ceil(sweep / STRIDE_ANGLE), 1, _MAX_STRIDES)
    control.check()

    acceleration = np.linalg.norm(velocity[..., 2], axis=1) + jerk * spans
    slowest = np.linalg.norm(velocity[..., 3], axis=1) - acceleration * spans
    # A monotonic cubic is nowhere more than three times as steep as its mean.
    change = 3 * rotation + jerk * spans / GRAVITY
    change += acceleration * spans / np.maximum(slowest, _WALKING_PACE)
    stretches = np.maximum(np.ceil(change / _STEADY_CHANGE), 1)
    pieces["steady"] = spans >= _SHORTEST_STRETCH * stretches
    pieces["stride"] = spans / np.where(pieces["steady"], stretches, strides)
    # One stretch is the whole piece, whatever the rounding and whoever halves the strides.
    pieces["stride"][pieces["steady"] & (stretches == 1)] = np.inf
    control.check()

    cubics = np.ascontiguousarray(np.concatenate([position, attitude, velocity], axis=1))
    return Motion(np.ascontiguousarray(times), pieces, cubics, True, 0.0, 0.0, 0.0)


def _largest_second_derivative(cubics: Floats, spans: Floats) -> Floats:
    """It is linear in time, so its size is greatest at one end of the span."""
    first = 2 * cubics[..., 1]
    last = first + 6 * cubics[..., 0] * spans[:, None]
    largest: Floats = np.maximum(np.linalg.norm(first, axis=1), np.linalg.norm(last, axis=1))
    return largest

"""Finds the smooth path that a track's samples stand for."""

from dataclasses import dataclass

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.trajectory.tracks.interpolation import Agility, Curve, through
from pdvg_service.engine.trajectory.tracks.noise import (
    estimate_noise,
    find_gaps,
    find_outliers,
    noise_factors,
)
from pdvg_service.engine.trajectory.tracks.smoothing import smooth
from pdvg_service.engine.types.arrays import Bools, Floats
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Trajectory
from pdvg_service.engine.types.scenario import Aircraft

HORIZONTAL, VERTICAL = slice(0, 2), slice(2, 3)
"""The two parts of a position, which have their own noise and are fitted apart."""

_SHORTEST_GAP = (4.0, 10.0)
"""Seconds. A gap lasts at least the time that the aircraft takes to turn a radian, held to this."""
_NEGLIGIBLE_ACCELERATION = 0.02
"""m/s². Noise that shakes the spline less than this, a tenth of a degree of bank, is left in."""
_SHAKE = 4.0
"""Noise of sigma σ, sampled every h seconds, gives the spline an acceleration of about 4 σ / h²."""
_SLOW_CLOCK, _WAYPOINT_SCATTER = 5.0, 0.1
"""Samples this many seconds apart that scatter by over this share of the distance between them are
waypoints, and their scatter is meant."""
_OUTLIER_ALLOWANCE = 3 * GRAVITY
"""A sample is an outlier only if it needs this much more than twice the hardest turn."""
_VERTICAL_AGILITY = Agility(acceleration=0.25 * GRAVITY, jerk=np.inf, radius=np.inf)


@dataclass(frozen=True, eq=False)
class Fit:
    """Times count from the first sample, and positions from the first that is not an outlier."""

    time: Floats
    origin: Floats
    curves: tuple[Curve, Curve]
    """The horizontal and the vertical part of the smooth path, as are the next three pairs."""
    estimated_noise: tuple[float, float]
    noise: tuple[float, float]
    """What the path was smoothed to: the caller's figure, or else the estimate, or else 0."""
    holds_samples: tuple[bool, bool]
    """Whether the flight must pass through the samples, although the smooth path may not."""
    gaps: Bools
    outliers: Bools
    usual_interval: float

    def path(self, times: Floats, order: int = 0) -> Floats:
        """(n, 3) the smooth path, or one of its derivatives."""
        return np.hstack([curve.cubics(times, order) for curve in self.curves])

    def shake(self, sigma: float) -> float:
        """The acceleration that noise of this sigma would put into an unsmoothed path."""
        return _SHAKE * sigma / self.usual_interval**2


def fit_track(aircraft: Aircraft, trajectory: Trajectory, control: Control) -> Fit:
    time = np.array(trajectory.time - trajectory.time[0], dtype=float)
    position, parts = np.array(trajectory.position, dtype=float), (HORIZONTAL, VERTICAL)
    turning = _turning_agility(aircraft)
    gaps = find_gaps(time, float(np.clip(turning.radius / aircraft.speed, *_SHORTEST_GAP)))
    usual = float(np.median(np.diff(time)[~gaps])) if not gaps.all() else float(time[-1])

    control.check()
    estimated = _estimates(time, position, gaps, usual, control)
    control.check()
    given = trajectory.horizontal_noise, trajectory.vertical_noise
    sigmas = [max(found, stated or 0.0) for found, stated in zip(estimated, given, strict=True)]
    hardest = 2 * turning.acceleration + _OUTLIER_ALLOWANCE
    outliers = find_outliers(time, position, gaps, np.repeat(sigmas, [2, 1]), hardest)
    control.check()

    times, points, kept_gaps = _without_outliers(time, position, gaps, outliers)
    origin = points[0].copy()
    curves, noise = [], []
    for part, found, stated in zip(parts, estimated, given, strict=True):
        sigma = found if stated is None else stated
        values = points[:, part] - origin[part]
        agility = turning if part == HORIZONTAL else _VERTICAL_AGILITY
        if _SHAKE * sigma / usual**2 > _NEGLIGIBLE_ACCELERATION or stated:
            factors = noise_factors(times, values, kept_gaps, sigma, found)
            hardest = max(agility.acceleration, _VERTICAL_AGILITY.acceleration)
            values = smooth(times, values, sigma, factors, hardest, control)
        else:
            sigma = 0.0
        curves.append(through(times, values, sigma, agility))
        noise.append(sigma)
        control.check()
    return Fit(
        time,
        origin,
        (curves[0], curves[1]),
        estimated,
        (noise[0], noise[1]),
        (not given[0], not given[1]),
        gaps,
        outliers,
        usual,
    )


def _turning_agility(aircraft: Aircraft) -> Agility:
    speed = aircraft.speed
    return Agility(
        speed**2 * aircraft.max_curvature,
        speed**3 * aircraft.max_curvature_rate,
        1 / aircraft.max_curvature,
    )


def _estimates(
    time: Floats, position: Floats, gaps: Bools, usual: float, control: Control
) -> tuple[float, float]:
    horizontal = estimate_noise(time, position[:, HORIZONTAL], gaps)
    control.check()
    spacing = np.median(np.linalg.norm(np.diff(position[:, HORIZONTAL], axis=0), axis=1))
    if usual >= _SLOW_CLOCK and horizontal > _WAYPOINT_SCATTER * spacing:
        return 0.0, 0.0
    return horizontal, estimate_noise(time, position[:, VERTICAL], gaps)


def _without_outliers(
    time: Floats, position: Floats, gaps: Bools, outliers: Bools
) -> tuple[Floats, Floats, Bools]:
    """The other samples, and their gaps. The path must last as long as the track, so an outlier at
    an end is kept, and moved onto the line through the two good samples nearest to it."""
    good, position, kept = np.flatnonzero(~outliers), position.copy(), ~outliers
    for end, (near, far) in ((0, good[:2]), (-1, good[:-3:-1])):
        if outliers[end]:
            share = (time[end] - time[near]) / (time[far] - time[near])
            position[end] = position[near] + share * (position[far] - position[near])
            kept[end] = True
    run = np.append(0, np.cumsum(gaps))
    return time[kept], position[kept], np.diff(run[kept]) > 0

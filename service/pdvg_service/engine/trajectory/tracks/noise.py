"""Finds a track's gaps and outliers, and estimates the noise in its positions."""

import math

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter, percentile_filter

from pdvg_service.engine.types.arrays import Bools, Floats

LONGEST_INTERVAL = 30.0
"""Seconds. A longer time between samples is a gap, however regular the clock."""
_GAP_RATIO = 4.0
"""A shorter interval is a gap if it is this many times the usual one nearby."""
_NEARBY = 9
"""How many intervals or samples make a neighbourhood. Its median ignores up to four bad ones."""

_ORDER = 6
"""Of the differences that measure noise. They are blind to any polynomial of lower degree, and so
to nearly all smooth flight."""
_FEWEST_DIFFERENCES = 4
_QUIET_SHARE = 0.15
"""Noise is everywhere, and manoeuvres are not. So the quietest differences limit the estimate."""
_QUIET_ALLOWANCE = 8.0
"""The estimate is at most this many times the quiet ones. White noise is about 3 times them."""
_MEDIAN_OF_NORMAL = 0.6745
"""The median size of a normal variable of unit sigma."""
_TRIMMED_AT = 4.0
"""Sigmas beyond which a difference counts as a manoeuvre or an outlier, and not as noise."""
_CLEAN = 0.01
"""Metres of scatter under which a part of a track counts as clean."""
_LONGEST_MANOEUVRE = 101
"""Samples. A track that is rough for longer than this is noisy there."""
_BURST = 11
"""How many differences measure the noise of a neighbourhood."""
_COARSEST_ROUNDING = 35.0
"""Metres. Altitudes are reported in steps of up to 100 ft."""
_FINEST_ROUNDING = 1e-4
_STEADY_SHARE = 0.1
"""Beside a step of rounding, the velocity is steady to within this share of the step's."""

_OUTLIER_SIGMAS = 8.0
_OUTLIER_ROUNDS = 3


def find_gaps(time: Floats, shortest: float) -> Bools:
    """Which intervals are gaps. None that is under `shortest` seconds is."""
    steps = np.diff(time)
    usual = median_filter(steps, _NEARBY, mode="mirror")
    gaps: Bools = (steps > LONGEST_INTERVAL) | ((steps > shortest) & (steps > _GAP_RATIO * usual))
    return gaps


def estimate_noise(time: Floats, values: Floats, gaps: Bools) -> float:
    """The sigma of the noise in each of (n, k) values, or 0 if there are too few to tell."""
    sizes, usable = _differences(time, values, gaps)
    scatter = _scatter(sizes[usable])
    step = max(_rounding_step(time, column, gaps) for column in values.T)
    # Rounding errs evenly across a step. The scatter shows less of it where steps are rare.
    return max(scatter, step / math.sqrt(12))


def noise_factors(
    time: Floats, values: Floats, gaps: Bools, sigma: float, estimate: float
) -> Floats:
    """For each sample, how many times noisier than `sigma` its neighbourhood is, and 1 at least.

    The errors of a real log come in bursts, which a smoother would otherwise take for manoeuvres.
    In a track whose own `estimate` of noise says that it is clean, they are manoeuvres.
    """
    sizes, usable = _differences(time, values, gaps)
    if estimate < _CLEAN or not usable.any():
        return np.ones(len(time))
    squares = np.pad(np.where(usable, sizes, 0.0) ** 2, _ORDER // 2, mode="edge")
    local = np.sqrt(convolve1d(squares, np.full(_BURST, 1 / _BURST)))
    factors: Floats = np.maximum(local / max(sigma, estimate), 1.0)
    return factors


def find_outliers(
    time: Floats, position: Floats, gaps: Bools, sigmas: Floats, acceleration: float
) -> Bools:
    """Which samples lie where neither noise of these (3,) `sigmas`, nor an `acceleration` between
    their neighbours, could have put them."""
    count = len(time)
    if count < _NEARBY // 2 + 1:
        return np.zeros(count, dtype=np.bool_)
    allowance = _OUTLIER_SIGMAS * sigmas

    # A run of wild samples hides each from its neighbours, but not from the median.
    reach = _NEARBY // 2
    index = np.arange(count)
    span = time[np.minimum(index + reach, count - 1)] - time[np.maximum(index - reach, 0)]
    speeds = np.linalg.norm(np.diff(position, axis=0), axis=1) / np.diff(time)
    speed = median_filter(np.append(speeds, speeds[-1]), _NEARBY, mode="mirror")
    medians = np.column_stack([median_filter(axis, _NEARBY, mode="mirror") for axis in position.T])
    outliers: Bools = (
        _beyond(position - medians, allowance) > (speed + acceleration * span / 4) * span
    )

    run = np.append(0, np.cumsum(gaps))
    for _ in range(_OUTLIER_ROUNDS):
        kept = np.flatnonzero(~outliers)
        if len(kept) < 3:
            return np.zeros(count, dtype=np.bool_)
        steps, points = np.diff(time[kept]), position[kept]
        share = (steps[:-1] / (steps[:-1] + steps[1:]))[:, None]
        misses = _beyond(points[1:-1] - points[:-2] - share * (points[2:] - points[:-2]), allowance)
        excess = misses - acceleration * steps[:-1] * steps[1:] / 2
        excess[run[kept[:-2]] != run[kept[2:]]] = 0.0
        worst = (excess > 0) & (excess == maximum_filter1d(excess, 3))
        if not worst.any():
            break
        outliers[kept[1:-1][worst]] = True
    return outliers


def _beyond(offsets: Floats, allowance: Floats) -> Floats:
    """The size of what is left of each offset after an allowance on each axis."""
    sizes: Floats = np.linalg.norm(np.maximum(np.abs(offsets) - allowance, 0.0), axis=1)
    return sizes


def _scatter(sizes: Floats) -> float:
    """The sigma of the noise, from the sizes of the usable differences."""
    if len(sizes) < _FEWEST_DIFFERENCES:
        return 0.0
    # The errors of rounding repeat, and can cancel exactly in a difference, but not in three.
    loudest = maximum_filter1d(sizes, 3)
    rough = min(
        np.median(sizes) / _MEDIAN_OF_NORMAL, _QUIET_ALLOWANCE * np.quantile(loudest, _QUIET_SHARE)
    )
    if rough < _CLEAN and len(sizes) > _LONGEST_MANOEUVRE:
        # Part of the track is clean. The rest is noisy if it is never quiet for a long time.
        quiet = percentile_filter(loudest, 100 * _QUIET_SHARE, _LONGEST_MANOEUVRE)
        noisy = sizes[quiet > _CLEAN]
        if len(noisy) > _LONGEST_MANOEUVRE // 2:
            sizes, rough = noisy, np.median(noisy) / _MEDIAN_OF_NORMAL
    return float(np.sqrt(np.mean(sizes[sizes <= _TRIMMED_AT * rough] ** 2)))


def _differences(time: Floats, values: Floats, gaps: Bools) -> tuple[Floats, Bools]:
    """The size of the divided difference over each run of samples, scaled so that white noise of
    unit sigma gives it a unit sigma, and which of them are usable. Those that span a gap, or over
    which the aircraft is parked, are not."""
    count = max(len(time) - _ORDER, 0)
    windows = [slice(j, j + count) for j in range(_ORDER + 1)]
    span = time[windows[-1]] - time[windows[0]]
    differences, squares = np.zeros((count, values.shape[1])), np.zeros(count)
    moving = np.zeros(count, dtype=np.bool_)
    for window in windows:
        weight = np.ones(count)
        for other in windows:
            if other != window:
                weight *= span / (time[window] - time[other])
        offsets = values[window] - values[windows[0]]
        differences += weight[:, None] * offsets
        squares += weight**2
        moving |= offsets.any(axis=1)
    run = np.append(0, np.cumsum(gaps))
    sizes = np.sqrt((differences**2).mean(axis=1) / squares)
    return sizes, moving & (run[windows[0]] == run[windows[-1]])


def _rounding_step(time: Floats, values: Floats, gaps: Bools) -> float:
    """The step to which values are rounded, where that shows as steady motion with a lone interval
    that is one step longer or shorter. Otherwise 0."""
    steps = np.diff(time)
    rates = np.diff(values) / steps
    if len(rates) < 5:
        return 0.0
    around = np.stack([rates[:-4], rates[1:-3], rates[3:-1], rates[4:]])
    blips = np.abs(rates[2:-2] - around.mean(axis=0))
    sizes = blips * steps[2:-2]
    lone = (np.ptp(around, axis=0) < _STEADY_SHARE * blips) & ~gaps[2:-2]
    lone &= (sizes > _FINEST_ROUNDING) & (sizes <= _COARSEST_ROUNDING)
    return float(np.median(sizes[lone])) if lone.any() else 0.0

"""The filter, stated plainly: dense matrices, one step at a time, and no compiled arithmetic.

No call uses it, as it is a thousand times slower than `covariance`. It is the statement that the
fast path is tested against, and the place to start reading. It takes F, G, Q and H from the same
models, so it follows any sensor or term that is added to them.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from pdvg_service.engine.filter.schedule import INSTANT
from pdvg_service.engine.models.inertial import constant_matrices, fill_motion_blocks
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.models.sensors.sensor import Sensor
from pdvg_service.engine.models.states import FIRST_BIAS
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.placement import kinematics_along
from pdvg_service.engine.types.arrays import Floats

_STEPS_PER_PIECE = 32
"""The dynamics are held over each step, so every leg and part of a turn is cut this finely."""


def covariances(
    navigation: Navigation, flight: Flight, works: Callable[[Sensor, float], bool], times: Floats
) -> Floats:
    """(m, n, n) the covariance at each of m ascending times, before any measurement made then.

    `works` says whether a sensor is available at a time.
    """
    states = navigation.state_names
    f, g, q = constant_matrices(navigation, states)
    grid = _step_ends(navigation.sensors, flight, times)
    p = navigation.initial_covariance(states)
    history = [p]
    for start, end in pairwise(grid):
        for sensor in navigation.sensors:
            count = round(start / sensor.period)
            if count and abs(count * sensor.period - start) < INSTANT and works(sensor, start):
                p = update(
                    p, *measurement_model(sensor, kinematics_along(flight.motion, start), states)
                )
        fill_motion_blocks(kinematics_along(flight.motion, (start + end) / 2), f, g)
        transition, noise = van_loan(f, g @ q @ g.T, end - start)
        p = transition @ p @ transition.T + noise
        history.append(p)
    return np.array([history[i] for i in np.searchsorted(grid, times - INSTANT)])


def measurement_model(
    sensor: Sensor, state: Kinematics, states: Sequence[str]
) -> tuple[Floats, Floats]:
    """H and R. A bias adds to the measurement of its channel."""
    channels = sensor.channels()
    h = np.zeros((len(channels), len(states)))
    h[:, :FIRST_BIAS] = np.hstack(sensor.jacobian(state))[: len(channels)]
    for row, channel in zip(h, channels, strict=True):
        if channel.bias_sigma > 0:
            row[states.index(sensor.bias_name(channel))] = 1.0
    return h, np.diag([channel.sigma**2 for channel in channels])


def update(p: Floats, h: Floats, r: Floats) -> Floats:
    """K = P Hᵀ (H P Hᵀ + R)⁻¹, and Joseph's form (I - K H) P (I - K H)ᵀ + K R Kᵀ."""
    gain = np.linalg.solve(h @ p @ h.T + r, h @ p).T
    kept = np.eye(len(p)) - gain @ h
    updated: Floats = kept @ p @ kept.T + gain @ r @ gain.T
    return updated


def van_loan(f: Floats, density: Floats, length: float) -> tuple[Floats, Floats]:
    """Φ and Qd over a step, from the exponential of [[-F, G Q Gᵀ], [0, Fᵀ]] (Van Loan, 1978)."""
    n, scale = len(f), np.abs(density).max() or 1.0  # A small block would lose its digits.
    blocks = expm(np.block([[-f, density / scale], [np.zeros((n, n)), f.T]]) * length)
    transition = blocks[n:, n:].T
    return transition, transition @ blocks[:n, n:] * scale


def _step_ends(sensors: Sequence[Sensor], flight: Flight, times: Floats) -> Floats:
    """Every fix, every time that is asked for, and equal parts of each piece of the flight."""
    ends = flight.motion.times
    parts = np.linspace(ends[:-1], ends[1:], _STEPS_PER_PIECE + 1).ravel()
    fixes = [np.arange(0.0, times[-1], sensor.period) for sensor in sensors]
    grid = np.sort(np.concatenate([parts[parts < times[-1]], times, *fixes]))
    distinct: Floats = grid[np.diff(grid, prepend=-1.0) > INSTANT]
    return distinct

"""The true errors of a filter whose sensors may not be as it assumes, source by source.

The gains are the filter's own. With them fixed, the true error is linear in each source's initial
covariance and noise, so each source has its own share of a variance, and the shares add up.

The true model has the filter's states first, and may need two further kinds, which get no gain:

- a bias that a sensor has, but of which the filter does not know;
- the true value b of a bias whose correlation time τ is not the τ̂ that is assumed. The filter
  lets its estimate decay with τ̂, so that δb' = -δb / τ̂ + (1 / τ̂ - 1 / τ) b + w.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.matrices import aligned_zeros
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.discretisation import Dynamics, dynamics_of
from pdvg_service.engine.filter.navigator import Navigator
from pdvg_service.engine.models.inertial import ACCELEROMETER_NOISE, GYRO_NOISE, constant_matrices
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.models.sensors.sensor import MAX_CHANNELS
from pdvg_service.engine.models.states import Bias
from pdvg_service.engine.types.arrays import Floats, Ints

ALWAYS_LISTED = (
    "INITIAL_STATE",
    "ACCELEROMETER_NOISE",
    "ACCELEROMETER_BIAS",
    "GYRO_NOISE",
    "GYRO_BIAS",
    "GPS_NOISE",
    "ALTIMETER_NOISE",
    "HEADING_NOISE",
)
"""A budget lists these sources even for a sensor that is not fitted."""
NO_SOURCE = -1
_EXPLAINED = 1e-12
"""A bias with less than this share of its variance left is wholly explained by those before it."""


@by_reference
class Truth(NamedTuple):
    """The true model, for compiled code. Sources are known by their index."""

    dynamics: Dynamics
    initial: Floats
    """(sources, width, width) each source's part of the initial covariance."""
    noise_sources: Ints
    """(width,) the source of each noise in w, or NO_SOURCE."""
    sensor_sources: Ints
    """(sensors,) the source that each sensor's noise belongs to."""
    noise_ratios: Floats
    """(sensors, MAX_CHANNELS) each channel's true noise variance over the assumed one."""


class TrueModel:
    """`true` has the sensors of `assumed`, which measure at the same times."""

    def __init__(self, assumed: Navigation, true: Navigation, round_earth: bool) -> None:
        assumed_times = {bias.name: bias.time for bias in assumed.biases}
        self._mistuned = [b for b in true.biases if assumed_times.get(b.name, b.time) != b.time]
        states = (*assumed.state_names, *true.state_names, *map(_true_value, self._mistuned))
        self.navigator = Navigator(assumed, round_earth, tuple(dict.fromkeys(states)))
        """The filter, on the states of the true model."""
        self._states, self._biases = self.navigator.states, (*assumed.biases, *true.biases)

        of_sensors = [sensor.noise_source for sensor in true.sensors]
        of_biases = [bias.source for bias in self._biases]
        self.sources = tuple(dict.fromkeys([*ALWAYS_LISTED, *of_biases, *of_sensors]))
        self.packed = Truth(
            dynamics_of(self._constant_matrices(assumed, true), round_earth),
            self._initial_shares(true),
            self._noise_sources(),
            np.array([self.sources.index(source) for source in of_sensors], dtype=np.int64),
            _noise_ratios(assumed, true),
        )

    def _constant_matrices(self, assumed: Navigation, true: Navigation) -> Sequence[Floats]:
        f, g, q = constant_matrices(true, self._states)
        for bias in assumed.biases:
            i = self._states.index(bias.name)
            f[i, i] = -1 / bias.time
        for bias in self._mistuned:
            error, value = self._states.index(bias.name), self._states.index(_true_value(bias))
            f[value, value], g[value, error] = -1 / bias.time, 1.0
            f[error, value] = f[value, value] - f[error, error]
        return f, g, q

    def _initial_shares(self, true: Navigation) -> Floats:
        """A caller's covariance may correlate the biases with other errors. Each bias takes the
        part that it explains, as in a Cholesky factorisation, so that every share is a covariance.
        """
        size, width = len(self._states), len(self.navigator.initial)
        rest = true.initial_covariance(self._states)
        for bias in self._mistuned:  # The estimate starts at zero, so the error is the bias.
            error, value = self._states.index(bias.name), self._states.index(_true_value(bias))
            rest[value] = rest[error]
            rest[:, value] = rest[:, error]
        shares, floor = aligned_zeros(len(self.sources), width, width), _EXPLAINED * np.diag(rest)
        for name, source in {bias.name: bias.source for bias in self._biases}.items():
            i = self._states.index(name)
            if rest[i, i] > floor[i]:
                explained = np.outer(rest[i] / rest[i, i], rest[i])
                shares[self.sources.index(source), :size, :size] += explained
                rest = rest - explained
        own = slice(self._states.index(self._biases[0].name))
        shares[self.sources.index("INITIAL_STATE"), own, own] = rest[own, own]
        return shares

    def _noise_sources(self) -> Ints:
        sources = np.full(len(self.navigator.initial), NO_SOURCE)
        for first, name in (ACCELEROMETER_NOISE, "ACCELEROMETER_NOISE"), (GYRO_NOISE, "GYRO_NOISE"):
            sources[first : first + 3] = self.sources.index(name)
        for bias in self._biases:
            sources[self._states.index(bias.name)] = self.sources.index(bias.source)
        return sources


def _true_value(bias: Bias) -> str:
    return f"true_{bias.name}"


def _noise_ratios(assumed: Navigation, true: Navigation) -> Floats:
    ratios = np.zeros((len(true.sensors), MAX_CHANNELS))
    for row, tuned, real in zip(ratios, assumed.sensors, true.sensors, strict=True):
        for k, (expected, actual) in enumerate(zip(tuned.channels(), real.channels(), strict=True)):
            row[k] = (actual.sigma / expected.sigma) ** 2
    return ratios

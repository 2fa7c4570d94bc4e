"""The error states, each of them true minus estimated.

Every filter starts with the same fifteen: position δp, velocity δv and attitude δθ in NED, then
the biases δba of the accelerometers and δbg of the gyros on the body axes. The biases of the
aiding sensors follow, so the number of states depends on the scenario.
"""

from dataclasses import dataclass

POSITION, VELOCITY, ATTITUDE, ACCELEROMETER_BIAS, GYRO_BIAS = 0, 3, 6, 9, 12
"""The index of the first of each three."""
FIRST_BIAS, FIRST_SENSOR_BIAS = ACCELEROMETER_BIAS, GYRO_BIAS + 3
POSE_STATES = (*range(POSITION, POSITION + 3), *range(ATTITUDE, ATTITUDE + 3))

NED_AXES = ("north", "east", "down")
BODY_AXES = ("x", "y", "z")
NAVIGATION_STATES = tuple(
    f"{quantity}_{axis}" for quantity in ("position", "velocity", "attitude") for axis in NED_AXES
)
"""The names of the states that come before the biases."""


@dataclass(frozen=True)
class Bias:
    """A state that follows a first-order Gauss-Markov process: b' = -b / τ + w."""

    name: str
    sigma: float
    """In the steady state, in which it starts."""
    time: float
    """τ, the correlation time."""
    source: str
    """Its source in an error budget."""

    @property
    def density(self) -> float:
        """The spectral density of w, 2 σ² / τ, which holds the bias at its sigma."""
        return 2 * self.sigma**2 / self.time

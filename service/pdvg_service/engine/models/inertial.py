"""How the errors of an inertial navigator grow: x' = F x + G w, where w has the density Q.

    δp'  = δv - ρ × δp
    δv'  = Γ δp - (2 Ω + ρ) × δv + [f×] δθ - T δba - T na
    δθ'  = -(Ω + ρ) × δθ + T δbg + T ng
    δb'  = -δb / τ + wb            for each bias, of the IMU or of an aiding sensor

The errors are those of the earth-fixed position, velocity and attitude, resolved on the level axes
of `models.earth`. The terms in ρ are there only because those axes turn. On the flat earth Ω, ρ and
Γ are zero. The attitude error is a rotation vector, with T = (I - [δθ×]) T̂. Each noise in w has
the index of the state that it drives.

This file is the only statement of these equations for the linear analysis. The transition matrix
and the process noise of a step are derived from F, G and Q in `filter.discretisation`.
"""

from collections.abc import Sequence

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import IDENTITY, plus, scaled, set_block, skew
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.models.states import (
    ACCELEROMETER_BIAS,
    ATTITUDE,
    GYRO_BIAS,
    POSITION,
    VELOCITY,
)
from pdvg_service.engine.types.arrays import Floats

ACCELEROMETER_NOISE, GYRO_NOISE = VELOCITY, ATTITUDE
"""The index in w of the first of na, and of ng."""


@inner
def fill_motion_blocks(state: Kinematics, f: Floats, g: Floats) -> None:
    """Writes the rows of F and G for δp, δv and δθ, which change as the aircraft moves."""
    earth_rate, transport = state.earth.rotation, state.earth.transport

    set_block(f, POSITION, POSITION, scaled(-1.0, skew(transport)))
    set_block(f, POSITION, VELOCITY, IDENTITY)

    set_block(f, VELOCITY, POSITION, state.earth.gravity_gradient)
    set_block(f, VELOCITY, VELOCITY, scaled(-1.0, skew(plus(transport, 2.0, earth_rate))))
    set_block(f, VELOCITY, ATTITUDE, skew(state.force))
    set_block(f, VELOCITY, ACCELEROMETER_BIAS, scaled(-1.0, state.to_ned))
    set_block(g, VELOCITY, ACCELEROMETER_NOISE, scaled(-1.0, state.to_ned))

    set_block(f, ATTITUDE, ATTITUDE, scaled(-1.0, skew(plus(transport, 1.0, earth_rate))))
    set_block(f, ATTITUDE, GYRO_BIAS, state.to_ned)
    set_block(g, ATTITUDE, GYRO_NOISE, state.to_ned)


def constant_matrices(
    navigation: Navigation, states: Sequence[str]
) -> tuple[Floats, Floats, Floats]:
    """F and G with only their rows for the biases filled in, and Q. Each is (n, n).

    `states` names the rows. It may hold states that this navigator lacks, whose rows stay zero.
    """
    f, g, q = np.zeros((3, len(states), len(states)))
    for axis in range(3):
        na, ng = ACCELEROMETER_NOISE + axis, GYRO_NOISE + axis
        q[na, na] = navigation.imu.velocity_random_walk**2
        q[ng, ng] = navigation.imu.angle_random_walk**2
    for bias in navigation.biases:
        i = states.index(bias.name)
        f[i, i], g[i, i], q[i, i] = -1 / bias.time, 1.0, bias.density
    return f, g, q

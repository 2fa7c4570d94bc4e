"""The rows of H for the measurements of one instant, each scaled to unit noise."""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import aligned_empty, clear_vector
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.schedule import NO_STATE, Schedule
from pdvg_service.engine.models.kinematics import Kinematics
from pdvg_service.engine.models.sensors.dispatch import jacobian_of
from pdvg_service.engine.models.states import ATTITUDE, POSITION, VELOCITY
from pdvg_service.engine.types.arrays import Floats, Records, record_type

ORIGIN = record_type(sensor=int, channel=int)
"""Where a row came from. `sensor` is an index into Schedule.sensors."""


@by_reference
class Measurements(NamedTuple):
    """Room for every channel. Whoever fills it says how many rows are in use."""

    rows: Floats
    """(channels, width)"""
    gains: Floats
    """(channels, width) the gain of each row's update, taken one after another."""
    origins: Records
    """(channels,) of type ORIGIN."""


def measurements_for(channels: int, width: int) -> Measurements:
    rows, gains = aligned_empty(2, channels, width)
    return Measurements(rows, gains, np.zeros(channels, ORIGIN))


@inner
def append_rows(
    measurements: Measurements, count: int, schedule: Schedule, index: int, state: Kinematics
) -> int:
    """Adds the rows of one sensor after the first `count`, and returns the new count."""
    sensor = schedule.sensors[index]
    jacobian = jacobian_of(sensor.model, state)
    for channel in range(sensor.channels):
        h, weight = measurements.rows[count], sensor.weights[channel]
        clear_vector(h)
        for k in range(3):
            h[POSITION + k] = weight * jacobian.position[channel][k]
            h[VELOCITY + k] = weight * jacobian.velocity[channel][k]
            h[ATTITUDE + k] = weight * jacobian.attitude[channel][k]
        if sensor.bias_states[channel] != NO_STATE:
            h[sensor.bias_states[channel]] = weight
        origin = measurements.origins[count]
        origin.sensor, origin.channel = index, channel
        count += 1
    return count

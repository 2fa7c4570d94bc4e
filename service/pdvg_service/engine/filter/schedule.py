"""Which measurements fall when.

A covariance "at" a time holds the measurements made before it, and not one made at that time.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import count_up_to
from pdvg_service.engine.compiled.simd import put, zero_row
from pdvg_service.engine.compiled.vectors import Vector
from pdvg_service.engine.models.inertial import ATTITUDE, POSITION, euler_errors
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.scenario import Navigation

GPS, ALTIMETER, HEADING = 0, 1, 2
MEASUREMENTS = 5
"""GPS north, east and down; altitude; heading."""
INSTANT = 1e-6
"""Seconds within which two times are the same."""
MAX_CYCLE = 2.0
"""Over a cycle this short, the covariance just before its first fix bounds the sawtooth."""


class Schedule(NamedTuple):
    periods: Vector
    """Of each sensor; infinite if it is not fitted."""
    weights: tuple[float, float, float, float, float]
    """One over the sigma of each measurement; 0 if its sensor is not fitted."""
    compass: bool
    cycle: float
    """The common period of the quick sensors; 0 if none is quick."""
    quick: tuple[bool, bool, bool]


def measurement_sigmas(navigation: Navigation) -> list[float]:
    """Of each measurement; infinite if its sensor is not fitted."""
    gps, altimeter, heading = navigation.gps, navigation.altimeter, navigation.heading
    fix = [gps.horizontal_sigma] * 2 + [gps.vertical_sigma] if gps else [math.inf] * 3
    return [*fix, *(sensor.sigma if sensor else math.inf for sensor in (altimeter, heading))]


def schedule_of(navigation: Navigation) -> Schedule:
    sensors = navigation.gps, navigation.altimeter, navigation.heading
    periods = [float(sensor.period) if sensor else math.inf for sensor in sensors]
    cycle, quick = 0.0, [False] * 3
    for i in sorted(range(3), key=periods.__getitem__):
        if periods[i] > MAX_CYCLE:
            break
        ratio = (cycle or periods[i]) / periods[i]
        fraction = Fraction(ratio).limit_denominator(1000)
        common = (cycle or periods[i]) * fraction.denominator
        if abs(fraction / ratio - 1) < 1e-13 and common <= MAX_CYCLE:
            cycle, quick[i] = common, True
    north, east, down, altitude, yaw = (float(1 / s) for s in measurement_sigmas(navigation))
    return Schedule(
        (periods[0], periods[1], periods[2]),
        (north, east, down, altitude, yaw),
        bool(navigation.heading and navigation.heading.available_when_denied),
        cycle,
        (quick[0], quick[1], quick[2]),
    )


@inner
def fixes_before(period: float, time: float) -> int:
    return max(math.ceil((time - INSTANT) / period) - 1, 0)


@inner
def next_fix(schedule: Schedule, time: float) -> float:
    """The first measurement time after `time`."""
    earliest = math.inf
    for period in schedule.periods:
        count = fixes_before(period, time) + 1
        if count * period <= time + INSTANT:
            count += 1
        earliest = min(earliest, count * period)
    return earliest


@inner
def is_denied(outages: Floats, time: float) -> bool:
    """`outages` is the start and end of each in turn."""
    passed = count_up_to(outages, time)
    return passed % 2 == 1 or (passed > 0 and bool(outages[passed - 1] == time))


@inner
def sensors_due(schedule: Schedule, start: float, end: float, outages: Floats) -> int:
    """A bit for each sensor that measures at the start of a step that has no other fix in it."""
    due = 0
    for sensor in range(3):
        period = schedule.periods[sensor]
        count = fixes_before(period, end)
        immune = sensor == ALTIMETER or (sensor == HEADING and schedule.compass)
        if count > fixes_before(period, start) and (
            immune or not is_denied(outages, count * period)
        ):
            due |= 1 << sensor
    return due


@inner
def fill_measurements(schedule: Schedule, due: int, attitude: Vector, sensors: Floats) -> None:
    """The rows of H, scaled to unit noise. Those of sensors that are not due are 0."""
    for j in range(MEASUREMENTS):
        put(sensors, j, zero_row())
    if due & (1 << GPS):
        for j in range(3):
            sensors[j, POSITION + j] = schedule.weights[j]
    if due & (1 << ALTIMETER):
        sensors[3, POSITION + 2] = -schedule.weights[3]
    if due & (1 << HEADING):
        yaw_row = euler_errors(attitude[1], attitude[2])[2]
        for k in range(3):
            sensors[4, ATTITUDE + k] = schedule.weights[4] * yaw_row[k]

"""Which sensor measures when.

A covariance "at" a time holds the measurements made before it, and not one made at that time.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import count_up_to
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.models.sensors.dispatch import SENSOR_TYPES
from pdvg_service.engine.models.sensors.sensor import MAX_CHANNELS, Availability, Sensor
from pdvg_service.engine.types.arrays import Floats, Records, record_type

INSTANT = 1e-6
"""Seconds within which two times are the same."""
MAX_CYCLE = 2.0
"""Seconds. Over a cycle this short, the covariance before its first fix bounds the sawtooth."""
NO_STATE = -1

SENSOR = record_type(
    index=int,  # Among the navigator's sensors.
    model=int,  # The index of its type in the registry.
    period=(),
    in_cycle=bool,  # Whether its period divides the cycle.
    channels=int,
    weights=(MAX_CHANNELS,),  # One over the noise sigma of each channel.
    bias_states=np.dtype((np.int64, MAX_CHANNELS)),  # The index of each one's bias, or NO_STATE.
    # Its visits, as a slice of Schedule.visits, are the only times when it works if `local`, and
    # otherwise the only times when it does not.
    local=bool,
    visits_start=int,
    visits_end=int,
)
ScheduledSensor = Any
"""One record of type SENSOR."""


@by_reference
class Schedule(NamedTuple):
    """The sensors of one flight."""

    sensors: Records
    visits: Floats
    """The start and end of each visit to a region in turn, both included, sensor by sensor."""
    changes: Floats
    """The same times, ascending: when any sensor starts or stops working."""
    cycle: float
    """The time after which the measurements of the quicker sensors repeat; 0 if none is quick."""


class Scheduler:
    """Packs a navigator's sensors for compiled code, once for all its flights."""

    def __init__(self, sensors: Sequence[Sensor], states: Sequence[str]) -> None:
        self._availability = [sensor.availability for sensor in sensors]
        self.cycle, in_cycle = _common_cycle(sensors)
        self._table = np.array(
            [_record(i, sensor, i in in_cycle, states) for i, sensor in enumerate(sensors)], SENSOR
        )
        self.channels = int(self._table["channels"].sum())

    def on(self, outages: Floats, own_visits: Sequence[Floats]) -> Schedule:
        """`own_visits` has the visits of each sensor that works inside a region of its own. Such a
        sensor is left out if the flight never gets there."""
        own, kept, bounds, visits = iter(own_visits), [], [], outages.ravel().tolist()
        for i, availability in enumerate(self._availability):
            if availability is not Availability.INSIDE_ITS_REGION:
                kept.append(i)
                bounds.append((0, 0 if availability is Availability.ALWAYS else outages.size))
            elif times := next(own).ravel().tolist():
                kept.append(i)
                bounds.append((len(visits), len(visits) + len(times)))
                visits += times
        sensors = self._table.take(kept)
        sensors["visits_start"] = [start for start, _ in bounds]
        sensors["visits_end"] = [end for _, end in bounds]
        return Schedule(sensors, np.array(visits), np.array(sorted(visits)), self.cycle)


def _record(index: int, sensor: Sensor, in_cycle: bool, states: Sequence[str]) -> tuple[Any, ...]:
    channels = sensor.channels()
    unused = MAX_CHANNELS - len(channels)
    names = [sensor.bias_name(channel) for channel in channels]
    fields = {
        "index": index,
        "model": SENSOR_TYPES.index(type(sensor)),
        "period": sensor.period,
        "in_cycle": in_cycle,
        "channels": len(channels),
        "weights": [1 / channel.sigma for channel in channels] + [0.0] * unused,
        "bias_states": [states.index(n) if n in states else NO_STATE for n in names]
        + [NO_STATE] * unused,
        "local": sensor.availability is Availability.INSIDE_ITS_REGION,
    }
    return tuple(fields.get(name, 0) for name in SENSOR.names or ())


def _common_cycle(sensors: Sequence[Sensor]) -> tuple[float, set[int]]:
    """The cycle, and the indices of the sensors in it. The quickest sensors have first claim, but
    one that works only in its own region does not push out one that works everywhere."""

    def claim(i: int) -> tuple[bool, float]:
        return sensors[i].availability is Availability.INSIDE_ITS_REGION, sensors[i].period

    cycle, members = 0.0, set()
    for i in sorted(range(len(sensors)), key=claim):
        period = float(sensors[i].period)
        ratio = (cycle or period) / period
        fraction = int(ratio) if ratio.is_integer() else Fraction(ratio).limit_denominator(1000)
        common = (cycle or period) * fraction.denominator
        if abs(fraction / ratio - 1) < 1e-13 and common <= MAX_CYCLE:
            cycle = common
            members.add(i)
    return cycle, members


@inner
def fixes_before(period: float, time: float) -> int:
    return max(math.ceil((time - INSTANT) / period) - 1, 0)


@inner
def fix_after(period: float, time: float) -> float:
    """The first multiple of `period` after `time`."""
    count = fixes_before(period, time) + 1
    return (count + 1 if count * period <= time + INSTANT else count) * period


@inner
def is_inside(visits: Floats, time: float) -> bool:
    passed = count_up_to(visits, time)
    return passed % 2 == 1 or (passed > 0 and bool(visits[passed - 1] == time))


@inner
def works(schedule: Schedule, sensor: ScheduledSensor, time: float) -> bool:
    visits = schedule.visits[sensor.visits_start : sensor.visits_end]
    return bool(is_inside(visits, time) == sensor.local)


@inner
def is_due(schedule: Schedule, sensor: ScheduledSensor, start: float, end: float) -> bool:
    """Whether a sensor measures at the start of a step that has no fix inside it."""
    period = sensor.period
    count = fixes_before(period, start) + 1
    return count <= fixes_before(period, end) and works(schedule, sensor, count * period)


@inner
def any_is_due(schedule: Schedule, start: float, end: float) -> bool:
    for sensor in schedule.sensors:  # noqa: SIM110 - compiled code has no generators.
        if is_due(schedule, sensor, start, end):
            return True
    return False


@inner
def first_chance(schedule: Schedule, sensor: ScheduledSensor, fix: float) -> float:
    """The first of a sensor's times, from `fix` on, at which a step must end. A local sensor's
    times outside its region do not count, so that it costs nothing there."""
    if sensor.local:
        visits = schedule.visits[sensor.visits_start : sensor.visits_end]
        while not is_inside(visits, fix):
            passed = count_up_to(visits, fix)
            if passed == len(visits):
                return math.inf
            count = max(fixes_before(sensor.period, visits[passed]), round(fix / sensor.period))
            fix = (count + 1) * sensor.period
    return fix


@inner
def next_fix(schedule: Schedule, time: float) -> float:
    """The first measurement time after `time`."""
    earliest = math.inf
    for sensor in schedule.sensors:
        earliest = min(earliest, first_chance(schedule, sensor, fix_after(sensor.period, time)))
    return earliest


@inner
def repeats_until(schedule: Schedule, time: float) -> float:
    """Until when every cycle has the measurements of the one that starts at `time`. It ends where
    a sensor starts or stops working, or at the fix of one that is not in the cycle."""
    passed = count_up_to(schedule.changes, time - INSTANT)
    end = schedule.changes[passed] if passed < len(schedule.changes) else math.inf
    for sensor in schedule.sensors:
        if not sensor.in_cycle:
            fix = (fixes_before(sensor.period, time) + 1) * sensor.period
            end = min(end, first_chance(schedule, sensor, fix))
    return float(end)

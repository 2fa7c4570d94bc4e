"""Packs what the models declare into the arrays that the compiled filter works on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.matrices import aligned_zeros, width_for
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.vectors import ZERO, Vector
from pdvg_service.engine.filter.discretisation import Dynamics, Step, dynamics_of, step_for
from pdvg_service.engine.filter.jump_tables import JumpTables, jump_tables_for
from pdvg_service.engine.filter.kalman import Scratch, scratch_for
from pdvg_service.engine.filter.measurements import Measurements, measurements_for
from pdvg_service.engine.filter.schedule import Schedule, Scheduler
from pdvg_service.engine.models.inertial import constant_matrices
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.models.sensors.sensor import Symmetry
from pdvg_service.engine.models.states import ATTITUDE, POSITION, VELOCITY
from pdvg_service.engine.trajectory.motion import Flight, Motion
from pdvg_service.engine.types.arrays import Floats, Ints, Records, record_type

TABLE_IN_USE = record_type(
    # The stretch of the flight, and the time within it, for which the table was looked up.
    stretch_start=(),
    start=(),
    end=(),
    index=int,
    serial=int,  # If the table's own serial differs, it has since given way to another.
    cos_yaw=(),  # Of the angle by which the axes of its jumps are turned.
    sin_yaw=(),
)


@by_reference
class Filter(NamedTuple):
    """A navigator on one flight. It holds scratch space, so one thread uses it at a time."""

    motion: Motion
    outages: Floats
    """The start and end of each GPS outage in turn."""
    schedule: Schedule
    size: int
    """The number of states."""
    dynamics: Dynamics
    measurements: Measurements
    step: Step
    scratch: Scratch
    jump_tables: JumpTables
    table_in_use: Records
    """(1,) saves looking the table up again for each jump of a stretch."""
    horizontal_pairs: Ints
    """The first state of each north and east pair. Empty if a sensor has no symmetry."""
    sample_cycles: int = 0
    """The cycles between a response's samples, if that is a whole number worth a jump."""
    tracking: Vector = ZERO
    """The sigmas of the tracking error, which snapshots add to the filter's own covariance."""

    def sampled_every(self, interval: float) -> "Filter":
        cycle = self.schedule.cycle
        cycles = round(interval / cycle) if cycle and math.isfinite(interval) else 0
        return self._replace(sample_cycles=cycles if cycles > 2 else 0)


class Navigator:
    """What the flights of one aircraft share."""

    def __init__(
        self, navigation: Navigation, round_earth: bool, states: Sequence[str] | None = None
    ) -> None:
        """`states` may add to the navigation's own. The filter does not estimate the others."""
        self.navigation = navigation
        self.states = tuple(states or navigation.state_names)
        size, width = len(self.states), width_for(len(self.states))
        self.initial = aligned_zeros(width, width)
        self.initial[:size, :size] = navigation.initial_covariance(self.states)
        self._scheduler = Scheduler(navigation.sensors, self.states)
        self.cycle = self._scheduler.cycle
        self._dynamics = dynamics_of(constant_matrices(navigation, self.states), round_earth)
        self._measurements = measurements_for(self._scheduler.channels, width)
        self._step, self._scratch = step_for(width), scratch_for(width)
        self._jump_tables = jump_tables_for(self._scheduler.channels, width)
        self.horizontal_pairs = _horizontal_pairs(navigation, self.states)
        """The first state of each pair that lies on the two horizontal axes."""
        symmetric = all(sensor.symmetry is not Symmetry.NONE for sensor in navigation.sensors)
        self._turning_pairs = self.horizontal_pairs if symmetric else self.horizontal_pairs[:0]

    def on(self, flight: Flight, outages: Floats, own_visits: Sequence[Floats] = ()) -> Filter:
        """`outages` is (n, 2) start and end times. `own_visits` is the same for each sensor that
        works inside a region of its own, in their order; by default the flight visits none."""
        never = [np.empty(0)] * len(self.navigation.local_sensors)
        return Filter(
            motion=flight.motion,
            outages=outages.flatten(),
            schedule=self._scheduler.on(outages, own_visits or never),
            size=len(self.states),
            dynamics=self._dynamics,
            measurements=self._measurements,
            step=self._step,
            scratch=self._scratch,
            jump_tables=self._jump_tables,
            table_in_use=np.zeros(1, TABLE_IN_USE),
            horizontal_pairs=self._turning_pairs,
        )


def _horizontal_pairs(navigation: Navigation, states: Sequence[str]) -> Ints:
    pairs = [POSITION, VELOCITY, ATTITUDE]
    for sensor in navigation.sensors:
        north = sensor.bias_name(sensor.channels()[0])
        if sensor.symmetry is Symmetry.TURNS_WITH_THE_FLIGHT and north in states:
            pairs.append(states.index(north))
    return np.array(pairs, dtype=np.int64)

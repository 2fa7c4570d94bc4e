"""Carries the filter's covariance along a flight: step by step in turns, and in jumps on legs.

A step opens with the measurements that fall at its start, and has none inside it. On a leg with the
same sensors working, every cycle of measurements is the same map of the covariance, so many are
taken in one jump. `dense` states the same filter plainly, and the tests hold this one to it.
"""

import math

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.matrices import transpose_into
from pdvg_service.engine.compiled.simd import LANES, load, store
from pdvg_service.engine.filter import discretisation
from pdvg_service.engine.filter.jump_tables import table_for, take_cycles
from pdvg_service.engine.filter.kalman import update
from pdvg_service.engine.filter.measurements import append_rows
from pdvg_service.engine.filter.navigator import Filter
from pdvg_service.engine.filter.schedule import (
    INSTANT,
    any_is_due,
    is_due,
    next_fix,
    repeats_until,
    works,
)
from pdvg_service.engine.models.kinematics import Kinematics, in_turned_axes
from pdvg_service.engine.trajectory.motion import is_steady, stretch_at
from pdvg_service.engine.trajectory.placement import kinematics_on_earth
from pdvg_service.engine.types.arrays import Floats, Ints


@inner
def advance(nav: Filter, covariance: Floats, start: float, end: float) -> None:
    """From the covariance at `start` to that at `end`."""
    time, end = start, min(end, nav.motion.times[-1])
    while time < end:
        piece = cell_of(nav.motion.times, time)
        cycles = cycles_ahead(nav, piece, time, end)
        if cycles:
            time = leap(nav, covariance, piece, time, cycles)
        else:
            reached = step_end(nav, piece, time, end)
            measure(nav, covariance, piece, time, reached)
            coast(nav, covariance, piece, time, reached)
            time = reached


@inner
def step_end(nav: Filter, piece: int, time: float, limit: float) -> float:
    """The end of the step from `time`: at the next fix, after one stride, or at `limit`."""
    end = min(limit, next_fix(nav.schedule, time))
    if is_steady(nav.motion, piece):
        return min(end, stretch_at(nav.motion, piece, time)[1])
    end = min(end, nav.motion.times[piece + 1])
    strides = math.ceil((end - time) / nav.motion.pieces[piece].stride - 1e-6)
    if strides > 1 and (end - time) / strides > INSTANT:
        return float(time + (end - time) / strides)
    return float(end)


@inner
def modelled_motion(nav: Filter, piece: int, time: float) -> Kinematics:
    """The motion that F and H are formed for. On a leg it is that of the middle of the stretch,
    so that steps and jumps agree."""
    if is_steady(nav.motion, piece):
        start, end = stretch_at(nav.motion, piece, time)
        time = (start + end) / 2
    return kinematics_on_earth(nav.motion, piece, time)


@inner
def measure(nav: Filter, covariance: Floats, piece: int, start: float, end: float) -> int:
    """Applies the measurements that open a step. Returns how many rows of `nav.measurements`
    now hold them and their gains."""
    schedule, measurements, count = nav.schedule, nav.measurements, 0
    if not any_is_due(schedule, start, end):
        return 0
    state = modelled_motion(nav, piece, start)
    for index, sensor in enumerate(schedule.sensors):
        if is_due(schedule, sensor, start, end):
            count = append_rows(measurements, count, schedule, index, state)
    for j in range(count):
        update(covariance, measurements.rows[j], measurements.gains[j], nav.scratch)
    return count


@inner
def coast(nav: Filter, covariance: Floats, piece: int, start: float, end: float) -> None:
    """Propagates over a step, with the dynamics held at those of its middle."""
    state = modelled_motion(nav, piece, (start + end) / 2)
    discretisation.set_motion(nav.dynamics, state, nav.scratch)
    discretisation.coast(nav.dynamics, end - start, covariance, nav.step, nav.scratch)


@inner
def cycles_ahead(nav: Filter, piece: int, time: float, limit: float) -> int:
    """How many like cycles follow: 0 unless `time` starts a cycle on a leg."""
    cycle = nav.schedule.cycle
    if not cycle or not is_steady(nav.motion, piece):
        return 0
    done = round(time / cycle)
    if done == 0 or abs(done * cycle - time) > INSTANT / 4:
        return 0
    end = min(limit, stretch_at(nav.motion, piece, time)[1], repeats_until(nav.schedule, time))
    return max(math.floor((end + INSTANT / 4) / cycle) - done, 0)


@inner
def leap(nav: Filter, covariance: Floats, piece: int, time: float, cycles: int) -> float:
    """Jumps over cycles that `cycles_ahead` counted, and returns the time reached."""
    found, cycle = nav.table_in_use[0], nav.schedule.cycle
    stretch_start = stretch_at(nav.motion, piece, time)[0]
    still_holds = found.stretch_start == stretch_start and found.start <= time < found.end
    if not still_holds or nav.jump_tables.tables[found.index].serial != found.serial:
        _look_up_table(nav, piece, time)
    recurs, turned = cycles == nav.sample_cycles, nav.scratch.turned
    _turn(covariance, turned, nav.horizontal_pairs, found.cos_yaw, -found.sin_yaw)
    take_cycles(nav.jump_tables, found.index, cycles, recurs, turned, nav.scratch)
    _turn(turned, covariance, nav.horizontal_pairs, found.cos_yaw, found.sin_yaw)
    return (round(time / cycle) + cycles) * cycle


@inner
def _look_up_table(nav: Filter, piece: int, time: float) -> None:
    """Jumps are built on axes that point along the nose, where all level legs look alike."""
    schedule, found, count = nav.schedule, nav.table_in_use[0], 0
    state = modelled_motion(nav, piece, time)
    yaw = state.attitude[2] if len(nav.horizontal_pairs) else 0.0
    found.cos_yaw, found.sin_yaw, state = math.cos(yaw), math.sin(yaw), in_turned_axes(state, yaw)
    for index, sensor in enumerate(schedule.sensors):
        if sensor.in_cycle and works(schedule, sensor, time):
            count = append_rows(nav.measurements, count, schedule, index, state)
    discretisation.set_motion(nav.dynamics, state, nav.scratch)
    found.index = table_for(
        nav.jump_tables, schedule, nav.dynamics, nav.measurements, count, nav.step, nav.scratch
    )
    found.serial = nav.jump_tables.tables[found.index].serial
    found.stretch_start = stretch_at(nav.motion, piece, time)[0]
    found.start, found.end = time, repeats_until(schedule, time)


@inner
def _turn(covariance: Floats, result: Floats, pairs: Ints, cos: float, sin: float) -> None:
    """Turns each north and east pair of states clockwise about the vertical: the result is
    R (R P)ᵀ, and P itself is spoiled."""
    _turn_rows(covariance, pairs, cos, sin)
    transpose_into(covariance, result)
    _turn_rows(result, pairs, cos, sin)


@inner
def _turn_rows(matrix: Floats, pairs: Ints, cos: float, sin: float) -> None:
    for i in pairs:
        for c in range(0, len(matrix), LANES):
            north, east = load(matrix, (i, c)), load(matrix, (i + 1, c))
            store(matrix, (i, c), cos * north - sin * east)
            store(matrix, (i + 1, c), sin * north + cos * east)

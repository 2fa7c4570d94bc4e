"""Keeps the jumps that have been built, so that like legs and like flights share them.

A table holds the jumps of 1, 2, 4, ... cycles for one F and one set of measurements, and each is
built when it is first needed. A table is found by those matrices themselves, so this file assumes
nothing about the model: where legs differ in anything that matters, they get different tables.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import aligned_empty, copy, scale_into
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.filter.discretisation import Dynamics, Step, discretise
from pdvg_service.engine.filter.jumps import (
    Jump,
    append,
    append_propagation,
    append_update,
    copy_jump,
    reset,
    take,
)
from pdvg_service.engine.filter.kalman import Scratch
from pdvg_service.engine.filter.measurements import Measurements
from pdvg_service.engine.filter.schedule import INSTANT, Schedule, fix_after, fixes_before
from pdvg_service.engine.types.arrays import Floats, Records, record_type

LEVELS = 17
"""Level k is a jump of 2ᵏ cycles. A longer run of cycles takes the top one several times."""
_INTERVAL_LEVEL = LEVELS
"""One more jump in each table covers the interval between a response's samples."""
_TABLES = 32
"""When all are in use, the oldest gives way."""
_ROUNDING = 1e-13
"""Rows that differ by less than this share of their size are the same."""

TABLE = record_type(
    serial=int,  # Counts the tables ever started, from 1. It is 0 while this one is unused.
    rows=int,  # How many rows of H its cycle has.
    levels=int,  # How many are built.
    interval_cycles=int,  # The cycles in the jump at _INTERVAL_LEVEL; 0 until that is built.
)


@by_reference
class JumpTables(NamedTuple):
    tables: Records
    jumps: Floats
    """(tables, LEVELS + 1, 3, width, width) the three matrices of each Jump."""
    f: Floats
    """(tables, width, width) what each table was built from, as are the next two."""
    rows: Floats
    """(tables, channels, width)"""
    periods: Floats
    """(tables, channels)"""


def jump_tables_for(channels: int, width: int) -> JumpTables:
    """The memory of a table is not touched, and so not taken from the system, until it is used."""
    return JumpTables(
        np.zeros(_TABLES, TABLE),
        aligned_empty(_TABLES, LEVELS + 1, len(Jump._fields), width, width),
        np.empty((_TABLES, width, width)),
        np.empty((_TABLES, channels, width)),
        np.empty((_TABLES, channels)),
    )


@inner
def table_for(
    store: JumpTables,
    schedule: Schedule,
    dynamics: Dynamics,
    measurements: Measurements,
    count: int,
    step: Step,
    scratch: Scratch,
) -> int:
    """The index of the table for these dynamics and the first `count` measurements."""
    oldest, newest = 0, 0
    for index, table in enumerate(store.tables):
        same = table.serial > 0 and table.rows == count
        for j in range(count):
            period = schedule.sensors[measurements.origins[j].sensor].period
            same = same and store.periods[index, j] == period
            same = same and _same_row(store.rows[index, j], measurements.rows[j])
        for i in range(len(dynamics.f)):
            same = same and _same_row(store.f[index, i], dynamics.f[i])
        if same:
            return index
        oldest = index if table.serial < store.tables[oldest].serial else oldest
        newest = max(newest, table.serial)

    table = store.tables[oldest]
    table.serial, table.rows, table.levels, table.interval_cycles = newest + 1, count, 1, 0
    copy(dynamics.f, store.f[oldest])
    for j in range(count):
        scale_into(1.0, measurements.rows[j], store.rows[oldest, j])
        store.periods[oldest, j] = schedule.sensors[measurements.origins[j].sensor].period
    rows, periods = store.rows[oldest][:count], store.periods[oldest][:count]
    _build_cycle(_jump(store, oldest, 0), schedule.cycle, dynamics, rows, periods, step, scratch)
    return oldest


@inner
def take_cycles(
    store: JumpTables, index: int, cycles: int, recurs: bool, covariance: Floats, scratch: Scratch
) -> None:
    """Carries a covariance over whole cycles. If that count `recurs`, it gets a jump of its own."""
    table = store.tables[index]
    while table.levels < LEVELS and cycles >> table.levels:
        half, whole = _jump(store, index, table.levels - 1), _jump(store, index, table.levels)
        copy_jump(half, whole)
        append(whole, half, scratch)
        table.levels += 1
    if recurs and cycles >> LEVELS == 0:
        jump = _jump(store, index, _INTERVAL_LEVEL)
        if table.interval_cycles != cycles:
            reset(jump)
            for level in range(table.levels):
                if cycles >> level & 1:
                    append(jump, _jump(store, index, level), scratch)
            table.interval_cycles = cycles
        take(jump, covariance, scratch)
        return
    left = cycles
    for level in range(table.levels - 1, -1, -1):
        while left >> level:
            take(_jump(store, index, level), covariance, scratch)
            left -= 1 << level


@inner
def _jump(store: JumpTables, index: int, level: int) -> Jump:
    matrices = store.jumps[index, level]
    return Jump(matrices[0], matrices[1], matrices[2])


@inner
def _same_row(a: Floats, b: Floats) -> bool:
    size, difference = 0.0, 0.0
    for k in range(len(a)):
        size, difference = size + abs(a[k]), difference + abs(a[k] - b[k])
    return difference <= _ROUNDING * size


@inner
def _build_cycle(
    jump: Jump,
    cycle: float,
    dynamics: Dynamics,
    rows: Floats,
    periods: Floats,
    step: Step,
    scratch: Scratch,
) -> None:
    """The second cycle of a flight stands for all, since the first opens with no measurement."""
    reset(jump)
    time = cycle
    while time < 2 * cycle - INSTANT:
        end = 2 * cycle
        for period in periods:
            end = min(end, fix_after(period, time))
        for j, period in enumerate(periods):
            if fixes_before(period, end) > fixes_before(period, time):
                append_update(jump, rows[j], scratch)
        discretise(dynamics, dynamics.f, dynamics.density, end - time, step, scratch)
        append_propagation(jump, step.transition, step.noise, scratch)
        time = end

"""Carries the filter's covariance along a flight: step by step in turns, in jumps on legs.

On a leg with the same sensors working, every cycle of measurements is the same map. Seen from
axes that turn with the aircraft it is the same on every leg, so its powers are built once.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of, count_up_to
from pdvg_service.engine.compiled.simd import STATES, matrices
from pdvg_service.engine.compiled.vectors import body_to_ned
from pdvg_service.engine.filter.jumps import (
    append,
    append_propagation,
    append_update,
    reset,
    take,
)
from pdvg_service.engine.filter.kalman import propagate, turn_axes, update
from pdvg_service.engine.filter.schedule import (
    INSTANT,
    MEASUREMENTS,
    Schedule,
    fill_measurements,
    fixes_before,
    is_denied,
    next_fix,
    schedule_of,
    sensors_due,
)
from pdvg_service.engine.models.inertial import (
    ImuNoise,
    discretise,
    imu_noise,
    initial_covariance,
)
from pdvg_service.engine.trajectory.motion import (
    Flight,
    Motion,
    is_straight,
    state_at,
)
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.errors import WorkLimitExceeded
from pdvg_service.engine.types.scenario import GRAVITY, Navigation

MAX_STEPS = 5_000_000
LEVELS = 17
"""Jumps are of 1, 2, 4, ... cycles. One more slot holds a jump of any favoured length."""
# Slots of Filter.work. After `measure`, SENSORS and GAINS hold H and Kᵀ, scaled to unit noise.
TRANSITION, NOISE, SENSORS, GAINS, SCRATCH = range(5)
_ALWAYS = np.array([0.0, math.inf])


class Filter(NamedTuple):
    """A navigator on one flight. It holds scratch space, so one thread uses it at a time."""

    motion: Motion
    outages: Floats
    """The start and end of each in turn."""
    imu: ImuNoise
    schedule: Schedule
    jumps: Floats
    """(2, LEVELS + 1, 3, 16, 16) with GPS and without."""
    cycles: Ints
    """(LEVELS + 1,) in each jump; 0 until it is built."""
    work: Floats


class Navigator:
    """What the flights of one aircraft share."""

    def __init__(self, navigation: Navigation) -> None:
        self.schedule = schedule_of(navigation)
        self.initial = matrices()
        self.initial[:STATES, :STATES] = initial_covariance(navigation)
        self._imu = imu_noise(navigation.imu)
        self._jumps = matrices(2, LEVELS + 1, 3)
        self._cycles = np.zeros(LEVELS + 1, dtype=np.int64)
        self._work = matrices(5)

    def on(self, flight: Flight, outages: Floats) -> Filter:
        motion = flight.motion
        parts = self._imu, self.schedule, self._jumps, self._cycles, self._work
        nav = Filter(motion, outages.flatten(), *parts)
        if self.schedule.cycle and not motion.sampled:
            longest = int(np.diff(motion.times).max() / self.schedule.cycle)
            _build_jumps(nav, _ALWAYS, min(max(longest, 1).bit_length(), LEVELS), 0)
        return nav


def favour(nav: Filter, interval: float) -> None:
    """Builds one jump for `interval`, to use if that is a whole number of cycles."""
    cycles = round(interval / nav.schedule.cycle) if nav.cycles[0] else 0
    if 2 < cycles < 2 * nav.cycles[:LEVELS].max():
        _build_jumps(nav, _ALWAYS, 0, cycles)


def count_steps(nav: Filter, until: float, *, jumping: bool) -> float:
    """About how many steps it takes to reach a time."""
    schedule, motion = nav.schedule, nav.motion
    periods = sorted(set(schedule.periods) - {math.inf})
    rate = sum(
        1 / period
        for i, period in enumerate(periods)
        if all(abs(math.remainder(period, shorter)) > 1e-12 for shorter in periods[:i])
    )
    spans = np.diff(np.minimum(motion.times, until))
    steps = spans * rate
    if jumping and schedule.cycle and not motion.sampled:
        slow = sum(1 / schedule.periods[i] for i in range(3) if not schedule.quick[i])
        jumped = (1 + spans * slow) * (2 * schedule.cycle * rate + 8)
        steps = np.where(motion.pieces["acceleration"] == 0, np.minimum(steps, jumped), steps)
    return float((steps + 1 + spans / motion.pieces["stride"]).sum())


def check_steps(steps: float, most: float = MAX_STEPS) -> None:
    if not steps <= most:
        raise WorkLimitExceeded(
            f"This takes about {steps:.3g} filter steps, and the limit is {most:.3g}. Shorten the "
            "flight, or give the sensors longer periods that are multiples of one another."
        )


@inner
def step_end(nav: Filter, piece: int, time: float, limit: float) -> float:
    """The end of the step from `time`: at the next fix, the end of the piece or `limit`."""
    end = min(limit, nav.motion.times[piece + 1], next_fix(nav.schedule, time))
    strides = math.ceil((end - time) / nav.motion.pieces[piece].stride - 1e-6)
    if strides > 1 and (end - time) / strides > INSTANT:
        return float(time + (end - time) / strides)
    return float(end)


@inner
def measure(nav: Filter, covariance: Floats, piece: int, start: float, end: float) -> int:
    """Applies the measurements that open a step, and returns their sensors' bits."""
    due = sensors_due(nav.schedule, start, end, nav.outages)
    if due:
        sensors, gains = nav.work[SENSORS], nav.work[GAINS]
        fill_measurements(nav.schedule, due, state_at(nav.motion, piece, start)[1], sensors)
        for j in range(MEASUREMENTS):
            update(covariance, sensors, j, gains)
    return due


@inner
def model_step(
    nav: Filter, imu: ImuNoise, piece: int, start: float, end: float, model: Floats
) -> None:
    """Φ in model[TRANSITION] and Q in model[NOISE]."""
    _, (roll, pitch, yaw), force = state_at(nav.motion, piece, (start + end) / 2)
    to_ned = body_to_ned(roll, pitch, yaw)
    discretise(imu, end - start, to_ned, force, model[TRANSITION], model[NOISE], nav.work[SCRATCH])


@inner
def coast(nav: Filter, covariance: Floats, piece: int, start: float, end: float) -> None:
    model_step(nav, nav.imu, piece, start, end, nav.work)
    propagate(covariance, nav.work[TRANSITION], nav.work[NOISE], nav.work[SCRATCH])


@inner
def cycles_ahead(nav: Filter, piece: int, time: float, limit: float) -> int:
    """How many like cycles follow: 0 unless `time` starts a cycle on a leg."""
    schedule = nav.schedule
    if not nav.cycles[0] or not is_straight(nav.motion, piece):
        return 0
    done = round(time / schedule.cycle)
    if done == 0 or abs(done * schedule.cycle - time) > INSTANT / 4:
        return 0
    end = min(limit, nav.motion.times[piece + 1])
    passed = count_up_to(nav.outages, time - INSTANT)
    if passed < len(nav.outages):
        end = min(end, nav.outages[passed])
    for sensor in range(3):
        if not schedule.quick[sensor]:
            period = schedule.periods[sensor]
            end = min(end, (fixes_before(period, time) + 1) * period)
    return max(math.floor(float(end + INSTANT / 4) / schedule.cycle) - done, 0)


@inner
def leap(nav: Filter, covariance: Floats, piece: int, time: float, cycles: int) -> float:
    """Jumps over cycles that `cycles_ahead` counted, and returns the time reached."""
    jumps, yaw = nav.jumps[int(is_denied(nav.outages, time))], nav.motion.pieces[piece].yaw
    turn_axes(covariance, -yaw)
    left, level = cycles, LEVELS if nav.cycles[LEVELS] == cycles else LEVELS - 1
    while left:
        if 0 < nav.cycles[level] <= left:
            take(jumps[level], covariance, nav.work[SCRATCH])
            left -= nav.cycles[level]
        else:
            level -= 1
    turn_axes(covariance, yaw)
    return (round(time / nav.schedule.cycle) + cycles) * nav.schedule.cycle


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


@kernel
def _build_jumps(nav: Filter, always: Floats, levels: int, favoured: int) -> None:
    scratch = nav.work[SCRATCH]
    for level in range(levels):
        if not nav.cycles[level]:
            for denied in range(2):
                jump = nav.jumps[denied, level]
                reset(jump)
                if level == 0:
                    _append_cycle(nav, always[: 2 * denied], jump)
                for _ in range(2 if level else 0):
                    append(jump, nav.jumps[denied, level - 1], scratch)
            nav.cycles[level] = 1 << level
    if favoured:
        for denied in range(2):
            reset(nav.jumps[denied, LEVELS])
            for level in range(LEVELS):
                if favoured >> level & 1:
                    append(nav.jumps[denied, LEVELS], nav.jumps[denied, level], scratch)
        nav.cycles[LEVELS] = favoured


@inner
def _append_cycle(nav: Filter, outages: Floats, jump: Floats) -> None:
    """One cycle of the quick sensors, flying level and due north."""
    full, work, pitch = nav.schedule, nav.work, nav.motion.pitch
    periods = (
        full.periods[0] if full.quick[0] else math.inf,
        full.periods[1] if full.quick[1] else math.inf,
        full.periods[2] if full.quick[2] else math.inf,
    )
    schedule = Schedule(periods, full.weights, full.compass, full.cycle, full.quick)
    time, to_ned, force = full.cycle, body_to_ned(0.0, pitch, 0.0), (0.0, 0.0, -GRAVITY)
    while time < 2 * full.cycle - INSTANT:
        end = next_fix(schedule, time)
        due = sensors_due(schedule, time, end, outages)
        fill_measurements(schedule, due, (0.0, pitch, 0.0), work[SENSORS])
        for j in range(MEASUREMENTS):
            append_update(jump, work[SENSORS], j, work[SCRATCH])
        discretise(nav.imu, end - time, to_ned, force, work[TRANSITION], work[NOISE], work[SCRATCH])
        append_propagation(jump, work[TRANSITION], work[NOISE], work[SCRATCH])
        time = end

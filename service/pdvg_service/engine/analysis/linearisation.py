"""Notices where navigation errors are too large for the linearised models."""

import math
from typing import Any

import numpy as np

from pdvg_service.engine.analysis.view import line_of_sight
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import Matrix, dot, trace
from pdvg_service.engine.filter.snapshot import (
    Snapshot,
    attitude_covariance,
    euler_covariance,
    position_covariance,
)
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.models.radar import MIN_RANGE, RadarRecord
from pdvg_service.engine.types.arrays import Records, record_type
from pdvg_service.engine.types.scenario import Radar

MAX_SHARE_OF_RANGE = 0.05
MAX_ATTITUDE_SIGMA = math.radians(5.0)
_EXCESS = record_type(worst=(), first_time=(), last_time=())
"""The worst value past a limit, and the first and last time that the limit was passed."""


class LinearisationWatch:
    """Feed it the blocks of one flight in order."""

    def __init__(self, radars: tuple[Radar, ...], table: Records) -> None:
        self._radars, self._table = radars, table
        nothing = np.array([(0.0, math.inf, 0.0)], _EXCESS)
        self._position, self._attitude = nothing.repeat(len(radars)), nothing

    def add(self, block: SpanBlock) -> None:
        _watch(block.snapshots, self._table, self._position, self._attitude)

    def warnings(self, start_time: float, nonlinear: str) -> tuple[str, ...]:
        """`nonlinear` is what the check against the nonlinear risk found, if anything. It joins
        the warning of a large position sigma, which is then its likely cause."""

        def between(excesses: Records) -> str:
            first = excesses["first_time"].min() + start_time
            last = excesses["last_time"].max() + start_time
            return (
                f"between {first:.0f} s and {last:.0f} s, so the sigma of P_D is unreliable there."
            )

        warnings, shares = [], self._position["worst"]
        near = shares > MAX_SHARE_OF_RANGE
        if near.any():
            others = f" (and passes 5% for {near.sum() - 1} more)" if near.sum() > 1 else ""
            warnings.append(
                f"A position sigma reaches {shares.max():.1%} of the range to "
                f"{self._radars[int(shares.argmax())].name}{others}. "
                f"It is over 5% {between(self._position[near])} {nonlinear}".rstrip()
            )
        elif nonlinear:
            warnings.append(nonlinear)
        if (sigma := self._attitude["worst"][0]) > MAX_ATTITUDE_SIGMA:
            warnings.append(
                f"An attitude sigma reaches {math.degrees(sigma):.1f} degrees. "
                f"It is over 5 degrees {between(self._attitude)}"
            )
        return tuple(warnings)


@kernel
def _watch(spans: Records, radars: Records, position: Records, attitude: Records) -> None:
    for span in spans:
        sigmas = _position_sigma(span[0]), _position_sigma(span[1]), _position_sigma(span[2])
        for r in range(len(radars)):
            _watch_range(radars[r], span[0], span[1], sigmas[:2], position[r])
            _watch_range(radars[r], span[1], span[2], sigmas[1:], position[r])
        for snapshot in span:
            # No Euler angle's sigma passes that of the whole of δθ over the cosine of the pitch.
            cos_squared = 1 - snapshot.to_ned[2, 0] ** 2
            if trace(attitude_covariance(snapshot)) > MAX_ATTITUDE_SIGMA**2 * cos_squared:
                sigma = _largest_sigma(euler_covariance(snapshot)[1])
                _note(attitude[0], sigma, MAX_ATTITUDE_SIGMA, snapshot.time)


@inner
def _watch_range(
    radar: RadarRecord, first: Snapshot, last: Snapshot, sigmas: tuple[float, float], excess: Any
) -> None:
    """Looks at both ends, and at the closest approach, of the line between two snapshots."""
    start, end = line_of_sight(radar, first), line_of_sight(radar, last)
    change = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    start_squared, closing, moved = dot(start, start), -dot(start, change), dot(change, change)
    closest = min(max(closing / moved, 0.0), 1.0) if moved > 0.0 else 0.0
    for u in (closest, 0.0, 1.0):
        range_squared = max(start_squared - 2 * u * closing + u * u * moved, 0.0) + MIN_RANGE**2
        if max(sigmas) ** 2 <= MAX_SHARE_OF_RANGE**2 * range_squared and u == closest:
            return
        share = ((1 - u) * sigmas[0] + u * sigmas[1]) / math.sqrt(range_squared)
        _note(excess, share, MAX_SHARE_OF_RANGE, (1 - u) * first.time + u * last.time)


@inner
def _position_sigma(snapshot: Snapshot) -> float:
    return _largest_sigma(position_covariance(snapshot))


@inner
def _largest_sigma(covariance: Matrix) -> float:
    return math.sqrt(max(covariance[0][0], covariance[1][1], covariance[2][2], 0.0))


@inner
def _note(excess: Any, value: float, limit: float, time: float) -> None:
    if value > limit:
        excess.worst = max(excess.worst, value)
        excess.first_time = min(excess.first_time, time)
        excess.last_time = max(excess.last_time, time)

"""Notices where navigation errors are too large for the linearised models."""

import math

import numpy as np

from pdvg_service.engine.airspace.edges import nearest
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.vectors import trace
from pdvg_service.engine.filter.snapshot import (
    Snapshot,
    attitude_covariance,
    euler_covariance,
    position_covariance,
    position_of,
)
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.models.radar import MIN_RANGE
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.scenario import Radar

MAX_SHARE_OF_RANGE = 0.05
MAX_ATTITUDE_SIGMA = math.radians(5.0)
MAX_SHARE_OF_PD = 0.35
"""P_D is convex: with a sigma of about this share of it, the true sigma is a tenth larger."""
_NEGLIGIBLE_PD = 1e-3


def convexity_warnings(radars: tuple[Radar, ...], pd: Floats, pd_sigma: Floats) -> tuple[str, ...]:
    """From P_D and its sigma at each radar's peak."""
    shares = np.divide(pd_sigma, pd, out=np.zeros(len(pd)), where=pd > _NEGLIGIBLE_PD)
    if not (shares > MAX_SHARE_OF_PD).any():
        return ()
    return (
        f"At the peak for {radars[int(shares.argmax())].name}, the sigma of P_D is "
        f"{shares.max():.0%} of P_D. The true sigma is larger, and the linear risk understates the "
        "tail: use the quantile measure, or check by Monte Carlo.",
    )


class LinearisationWatch:
    """Feed it the blocks of one flight in order."""

    def __init__(self, radars: tuple[Radar, ...], table: Records) -> None:
        self._radars, self._positions = radars, table["position"].copy()
        self._found = np.tile([0.0, math.inf, 0.0], (len(radars) + 1, 1))
        """The worst value, and the first and last time past the limit: per radar, then attitude."""

    def add(self, block: SpanBlock) -> None:
        _watch(block.snapshots, self._positions, self._found)

    def warnings(self, start_time: float) -> tuple[str, ...]:
        def between(rows: Floats) -> str:
            first, last = rows[:, 1].min() + start_time, rows[:, 2].max() + start_time
            return (
                f"between {first:.0f} s and {last:.0f} s, so the sigma of P_D is unreliable there."
            )

        warnings, position, attitude = [], self._found[:-1], self._found[-1:]
        near = position[:, 0] > MAX_SHARE_OF_RANGE
        if near.any():
            worst = int(position[:, 0].argmax())
            others = f" (and passes 5% for {near.sum() - 1} more)" if near.sum() > 1 else ""
            warnings.append(
                f"A position sigma reaches {position[worst, 0]:.1%} of the range to "
                f"{self._radars[worst].name}{others}. It is over 5% {between(position[near])}"
            )
        if attitude[0, 0] > MAX_ATTITUDE_SIGMA:
            warnings.append(
                f"An attitude sigma reaches {math.degrees(attitude[0, 0]):.1f} degrees. "
                f"It is over 5 degrees {between(attitude)}"
            )
        return tuple(warnings)


@kernel
def _watch(spans: Records, radars: Floats, found: Floats) -> None:
    for span in spans:
        for half in range(2):
            a, b = span[half], span[half + 1]
            first, last = _position_sigma(a), _position_sigma(b)
            for r in range(len(radars)):
                ground = radars[r, 0], radars[r, 1]
                closest = nearest(position_of(a)[:2], position_of(b)[:2], ground)
                if max(first, last) > MAX_SHARE_OF_RANGE * closest[1]:
                    for u in (0.0, closest[0], 1.0):
                        squares = MIN_RANGE**2
                        for k in range(3):
                            squares += (
                                (1 - u) * a.position[k] + u * b.position[k] - radars[r, k]
                            ) ** 2
                        share = ((1 - u) * first + u * last) / math.sqrt(squares)
                        _note(found[r], share, MAX_SHARE_OF_RANGE, (1 - u) * a.time + u * b.time)
        for snapshot in span:
            most = MAX_ATTITUDE_SIGMA * math.cos(snapshot.attitude[1])
            if trace(attitude_covariance(snapshot)) > most**2:
                attitude = euler_covariance(snapshot)[1]
                sigma = math.sqrt(max(attitude[0][0], attitude[1][1], attitude[2][2]))
                _note(found[-1], sigma, MAX_ATTITUDE_SIGMA, snapshot.time)


@inner
def _position_sigma(snapshot: Snapshot) -> float:
    c = position_covariance(snapshot)
    return math.sqrt(max(c[0][0], c[1][1], c[2][2], 0.0))


@inner
def _note(found: Floats, value: float, limit: float, time: float) -> None:
    if value > limit:
        found[0], found[1], found[2] = (
            max(found[0], value),
            min(found[1], time),
            max(found[2], time),
        )

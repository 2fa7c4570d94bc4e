"""Warns where the sigma of P_D is so large a share of P_D that the curve of P_D begins to tell.

It looks at each radar's peak. On a path that passes, it also looks wherever the risk comes close to
the threshold. A planned route does so in many places, and a metre decides which is the peak.
"""

from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.risk import LINEAR, Exposure, detections_in_turn
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.types.arrays import Floats, Records
from pdvg_service.engine.types.scenario import RiskMeasure, Scenario

MAX_SHARE_OF_PD = 0.35
"""P_D is convex: with a sigma of about this share of it, the true sigma is a tenth larger."""
_NEGLIGIBLE_PD = 1e-3
_CLOSE = 0.98
"""The share of the threshold from which a risk is close to it."""


class _Place(NamedTuple):
    share: float
    """The sigma of P_D over P_D."""
    radar: int
    time: float


class ConvexityWatch:
    """Feed it the blocks of one flight in order, for as long as the flight passes."""

    def __init__(self, scenario: Scenario, exposure: Exposure) -> None:
        self._scenario, self._exposure = scenario, exposure
        self._worst = _Place(0.0, 0, 0.0)

    def add(self, block: SpanBlock, glimpses: Records) -> None:
        """`glimpses` are what the verdict's search saw of the block."""
        (spans,) = (glimpses["risk"] >= _CLOSE * self._exposure.threshold).nonzero()
        if len(spans):
            radars = glimpses["radar"][spans]
            places = spans, glimpses["snapshot"][spans]
            snapshots = block.snapshots.take(np.ravel_multi_index(places, block.snapshots.shape))
            # P_D and its sigma are the same by every measure, and this one is the quickest.
            linear = self._exposure._replace(measure=LINEAR)
            shares = _shares(detections_in_turn(linear, radars, snapshots))
            i = shares.argmax()
            self._worst = max(self._worst, _Place(shares[i], radars[i], snapshots["time"][i]))

    def warnings(self, at_peaks: Records, start_time: float, *, passed: bool) -> tuple[str, ...]:
        """`at_peaks` has the DETECTION at each radar's peak."""
        radars, shares, worst = self._scenario.radars, _shares(at_peaks), self._worst
        if (shares > MAX_SHARE_OF_PD).any():
            share, where = shares.max(), f"At the peak for {radars[int(shares.argmax())].name}"
        elif passed and worst.share > MAX_SHARE_OF_PD:
            name, time = radars[worst.radar].name, worst.time + start_time
            share, where = worst.share, f"Close to the threshold for {name} at {time:.0f} s"
        else:
            return ()
        warning = f"{where}, the sigma of P_D is {share:.0%} of P_D. The true sigma is larger"
        if self._scenario.limit.measure is RiskMeasure.LINEAR:
            warning += (
                ", and the linear risk understates the tail: use the quantile or the nonlinear "
                "measure, or check by Monte Carlo"
            )
        return (f"{warning}.",)


def _shares(detections: Records) -> Floats:
    """The sigma of P_D over P_D, or 0 where P_D is negligible."""
    pd, sigma = detections["pd"], detections["pd_sigma"]
    shares: Floats = np.divide(sigma, pd, out=np.zeros(len(pd)), where=pd > _NEGLIGIBLE_PD)
    return shares

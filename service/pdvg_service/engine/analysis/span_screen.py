"""Sets a span aside without finding its nonlinear risk, where the quantile risk shows it to be low.

Every evaluation checks its verdict against the nonlinear risk, and a good route runs close to the
threshold for most of its way, where the ceiling of `span_bound` is too loose to help. But where
ln S is nearly linear in the errors, the two risks are close, and the quantile risk is the cheaper.
"""

import math

from pdvg_service.engine.analysis.nonlinear.quantile import excess_over_linear
from pdvg_service.engine.analysis.risk import QUANTILE, Exposure, risk_of
from pdvg_service.engine.analysis.span_bound import Extent, Outlook
from pdvg_service.engine.analysis.span_shape import coarseness, risk_range
from pdvg_service.engine.analysis.view import log_snr_sigma, view
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.filter.snapshot import Snapshot
from pdvg_service.engine.models.radar import RadarRecord, Sight
from pdvg_service.engine.types.arrays import Records

_MAX_EXCESS = 1.0
"""Of ln S. With more than this in doubt, the screen would seldom set a span aside."""


@inner
def is_surely_under(
    level: float,
    exposure: Exposure,
    radar: RadarRecord,
    span: Records,
    extent: Extent,
    outlook: Outlook,
    middle: Sight,
) -> bool:
    """Whether the nonlinear risk stays under a level throughout a span. False if in doubt."""
    excess = excess_over_linear(outlook.bounds, outlook.sigmas, exposure.multiple)
    if not excess < _MAX_EXCESS:
        return False
    first, last = view(exposure.pattern, radar, span[0]), view(exposure.pattern, radar, span[2])
    directions = first.direction, middle.direction, last.direction
    coarse, gain = coarseness(QUANTILE, extent, outlook, directions), math.exp(excess)
    if coarse > 1.0:
        return False
    risks = (
        _raised_risk(exposure, radar, span[0], first, gain),
        _raised_risk(exposure, radar, span[1], middle, gain),
        _raised_risk(exposure, radar, span[2], last, gain),
    )
    return risk_range(risks, coarse, radar.voltage_threshold)[1] < level


@inner
def _raised_risk(
    exposure: Exposure, radar: RadarRecord, snapshot: Snapshot, seen: Sight, gain: float
) -> float:
    """The quantile risk of an S that is `gain` times the one seen."""
    log_sigma = log_snr_sigma(radar, snapshot, seen)
    return risk_of(exposure, radar.voltage_threshold, gain * seen.snr, log_sigma)

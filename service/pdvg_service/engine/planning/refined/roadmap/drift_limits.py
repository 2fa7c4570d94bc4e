"""For each link of the roadmap: how long ago the last position fix may have been.

Position error adds to σ_lnS, and so uses up the margin that a link has beyond a radar's detection
range. This finds the error that uses all of it, and the unaided distance that gives that error.
"""

import math

import numpy as np

from pdvg_service.engine.airspace.edges import Edges, Point, crossing, edge, run_near
from pdvg_service.engine.analysis.risk import LINEAR, Exposure
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.planning.detection_range import (
    DetectionRanges,
    ahead_and_right,
    range_towards,
)
from pdvg_service.engine.planning.outages import DriftCurve
from pdvg_service.engine.planning.refined.roadmap.graph import Graph, link_ends
from pdvg_service.engine.planning.visibility import BOX_MARGIN
from pdvg_service.engine.types.arrays import Bools, Floats, Ints
from pdvg_service.engine.types.control import Control

_PD_STEEPNESS = 4.0
"""d ln P_D / d ln S near the usual thresholds."""
_LARGEST_EXPONENT = 50.0
"""Keeps an exponential finite. The margin is by then far beyond any drift."""
_RANGES_THAT_MATTER = 2.0
"""A radar this many detection ranges away has a sixteenth of the allowed S, and is ignored."""
_SAMPLES = 6
"""An unaided stretch is tested at this many even steps, and where it is nearest the radar."""


def limit_links(
    graph: Graph,
    starts_unaided: Bools,
    boundary: Edges,
    ranges: DetectionRanges,
    exposure: Exposure,
    curve: DriftCurve,
    control: Control,
) -> None:
    """Fills in each link's `max_unaided`, `never_aided` and `unaided_tail`.

    `boundary` is that of the area without fixes, and `starts_unaided` marks the nodes inside it.
    """
    cuts = np.empty(len(boundary.ends) + 1)  # A link crosses each edge at most once.
    _limit_links(graph, starts_unaided, boundary, ranges, exposure, curve, cuts, control.stop)
    control.check()


@kernel
def _limit_links(
    graph: Graph,
    starts_unaided: Bools,
    boundary: Edges,
    ranges: DetectionRanges,
    exposure: Exposure,
    curve: DriftCurve,
    cuts: Floats,
    cancelled: Ints,
) -> None:
    for i, link in enumerate(graph.links):
        if cancelled[0]:
            return
        a, b = link_ends(graph, i)
        last = _cut_into_stretches(boundary, a, b, link.length, cuts)
        start, unaided = 0.0, starts_unaided[link.source]
        for k in range(last + 1):
            if unaided:
                spare = _spare_distance(exposure, ranges, curve, a, b, link.length, start, cuts[k])
                # A later stretch starts from a fix, so it either passes or closes the link.
                if k == 0 or spare < 0.0:
                    link.max_unaided = min(link.max_unaided, spare)
                if k == last:
                    link.never_aided, link.unaided_tail = k == 0, cuts[k] - start
            start, unaided = cuts[k], not unaided


@inner
def _cut_into_stretches(boundary: Edges, a: Point, b: Point, length: float, cuts: Floats) -> int:
    """Puts in `cuts` the distances from a, ascending, of each crossing of the boundary and then
    of b. Returns the number of crossings."""
    count = 0
    for run in range(len(boundary.boxes)):
        for i in run_near(boundary, run, a, b, BOX_MARGIN):
            c, d = edge(boundary, i)
            fraction = crossing(a, b, c, d)
            if fraction >= 0.0:
                k, count = count, count + 1
                while k and cuts[k - 1] > fraction * length:
                    cuts[k], k = cuts[k - 1], k - 1
                cuts[k] = fraction * length
    cuts[count] = length
    return count


@inner
def _spare_distance(
    exposure: Exposure,
    ranges: DetectionRanges,
    curve: DriftCurve,
    a: Point,
    b: Point,
    length: float,
    start: float,
    end: float,
) -> float:
    """The longest unaided distance with which the stretch of a-b from `start` to `end` metres may
    be entered. It is negative if even a fresh fix is not enough."""
    spare = math.inf
    for r in range(len(ranges.centres)):
        ahead, right = ahead_and_right(a, b, length, (ranges.centres[r, 0], ranges.centres[r, 1]))
        if abs(right) < _RANGES_THAT_MATTER * ranges.farthest[r]:
            for sample in range(_SAMPLES + 1):
                at = start + (end - start) * sample / _SAMPLES
                if sample == 0:
                    at = min(max(ahead, start), end)
                sigma = _bearable_sigma(exposure, ranges, r, ahead - at, right)
                if sigma < curve.sigmas[-1]:
                    bearable = curve.distances[cell_of(curve.sigmas, sigma) + 1]
                    spare = min(spare, bearable - (at - start))
    return spare


@inner
def _bearable_sigma(
    exposure: Exposure, ranges: DetectionRanges, radar: int, ahead: float, right: float
) -> float:
    """The position sigma σ_p that uses up the margin to a radar that lies ahead and to the right.

    At range R, ln S is 4 ln(R / R_detection) below what is allowed. That margin, over m, is how far
    σ_lnS = sqrt(σ_own² + (4 σ_p / R)²) may rise above the radar's own share.
    """
    distance = math.hypot(ahead, right)
    if distance > _RANGES_THAT_MATTER * ranges.farthest[radar] or exposure.multiple == 0.0:
        return math.inf
    detection_range = range_towards(ranges, radar, math.atan2(right, ahead))
    margin = 4 * math.log(max(distance / detection_range, 1.0))
    if exposure.measure == LINEAR:
        # The linear risk follows P_D's tangent, which allows more as P_D falls away.
        margin = math.expm1(min(_PD_STEEPNESS * margin, _LARGEST_EXPONENT)) / _PD_STEEPNESS
    own = math.sqrt(exposure.radars[radar].log_constant_variance)
    return distance / 4 * math.sqrt((own + margin / exposure.multiple) ** 2 - own**2)

"""How high and how low the risk can go between the three snapshots of a short span.

Let f be ln(risk) and h the half-span. D = f(-h) - 2 f(0) + f(h) is a weighted mean of f'' h², so

    |f''| h² ≤ |D| + max |f'''| h³

everywhere in the span, and a bound on f'' limits how far f can pass its samples. Both steps are
proved. The bound on f''' is not: it is derived below for each cause of change on its own, at a
stationary point of f, which is the only place where a peak can hide. So this is an estimate with
allowances, and tests hold it against samples every 10 ms.
"""

import math

from pdvg_service.engine.analysis.risk import NONLINEAR
from pdvg_service.engine.analysis.span_bound import Extent, Outlook
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.vectors import Vector, wrap
from pdvg_service.engine.models.cross_sections.interface import MAX_LOG_STEP, Direction
from pdvg_service.engine.models.detector import max_elasticity
from pdvg_service.engine.models.radar import MIN_COS_ELEVATION

Range = tuple[float, float]
"""The lowest and the highest."""

_THIRD_DIFFERENCE = 1 / 64
"""The most that one cause may add to |(ln S)'''| h³ in a span that counts as short. A parabola
through three samples errs by at most 1 / (9 √3) of that, so it follows S to 0.1%."""
_MAX_TRAVEL = (_THIRD_DIFFERENCE / 8) ** (1 / 3)
"""An eighth of the range. On a straight line, ln S = -4 Re ln(x + i d) plus a constant, for the
distance x from a closest approach of d. Its third derivative in x is at most 8 / R³."""
_MAX_JERK_TRAVEL = _THIRD_DIFFERENCE / 4
"""Of j h³ as a share of the range, since a jerk j adds at most 4 j / R to (ln S)'''."""
_LOG_STEP_AT_A_KINK = 1e-4
"""Where a slope of the cross section jumps, σ_lnS does too, and no parabola follows it. A span that
may hold such a place is so short that ln(rcs) changes by only this: its samples stand for it."""
_CURVATURE_ALLOWANCE = 8.0
"""How many times |D| the curvature may be, beyond what f''' explains. A table's curvature jumps at
the edges of its cells. D weights the last quarter of a span by only an eighth, so this covers a
bend that lies wholly there. It also covers a table's cubics, which are rougher than the sines and
exponentials for which the steps are sized."""


@inner
def coarseness(
    measure: int,
    extent: Extent,
    outlook: Outlook,
    directions: tuple[Direction, Direction, Direction],
) -> float:
    """The cube of the span's length, in units of the longest that counts as short, summed over
    the four causes of change: the range, the jerk, the azimuth and the elevation.

    The angles that the span covers are those between its snapshots, and a second-order term for a
    line of sight that turns back between them. The nonlinear risk takes no slope of the cross
    section, so its spans need only show each lobe as the rim of the errors passes over it.
    """
    first, middle, last = directions
    bounds, sweep, azimuth_sweep = outlook.bounds, outlook.sweep, outlook.azimuth_sweep
    azimuth = abs(wrap(first.azimuth - middle.azimuth)) + abs(wrap(last.azimuth - middle.azimuth))
    azimuth = min(azimuth + azimuth_sweep**2, 2 * azimuth_sweep)
    elevation = _elevation_between(first, middle) + _elevation_between(middle, last)
    elevation = min(elevation + sweep * azimuth_sweep, 2 * sweep)

    log_step = _LOG_STEP_AT_A_KINK if bounds.has_kink else MAX_LOG_STEP
    if measure == NONLINEAR:
        log_step = math.inf
        azimuth += min(outlook.error_sweep / max(middle.cos_elevation, MIN_COS_ELEVATION), math.pi)
        elevation += outlook.error_sweep
    azimuth_steps = azimuth * max(1 / bounds.azimuth_step, bounds.azimuth_slope / log_step)
    elevation_steps = elevation * max(1 / bounds.elevation_step, bounds.elevation_slope / log_step)
    by_range = (extent.travel / outlook.closest / _MAX_TRAVEL) ** 3
    by_jerk = extent.jerk_travel / outlook.closest / _MAX_JERK_TRAVEL
    return float(by_range + by_jerk + azimuth_steps**3 + elevation_steps**3)


@inner
def ranges_of_halves(risks: Vector, coarse: float, voltage_threshold: float) -> tuple[Range, Range]:
    """The lowest and highest risk in each half of a span whose `coarseness` is at most 1.

    Where f' is 0, f''' is (ln S)''' times d ln P_D / d ln S.
    """
    first, middle, last = risks
    early_rise, late_rise = math.log(middle / first), math.log(last / middle)
    third = max_elasticity(voltage_threshold) * _THIRD_DIFFERENCE * coarse
    bend = _CURVATURE_ALLOWANCE * abs(late_rise - early_rise) + third
    early, late = _overshoot(bend, early_rise), _overshoot(bend, late_rise)
    return (
        (min(first, middle) / early, max(first, middle) * early),
        (min(middle, last) / late, max(middle, last) * late),
    )


@inner
def risk_range(risks: Vector, coarse: float, voltage_threshold: float) -> Range:
    """The same for the whole span."""
    early, late = ranges_of_halves(risks, coarse, voltage_threshold)
    return min(early[0], late[0]), max(early[1], late[1])


@inner
def crests_of_halves(risks: Vector) -> tuple[float, float]:
    """The highest risk in each half of a span if f is concave, however sharply.

    The slope of a table turns a corner at the edge of each cell, and so does σ_lnS. Such a crest
    can lie so near the end of a span that D hardly shows it, and no bound on f'' holds there. But
    in each half a concave f lies under the continuation of the chord across the other half.
    """
    first, middle, last = risks
    return middle * middle / min(middle, last), middle * middle / min(first, middle)


@inner
def _overshoot(bend: float, rise: float) -> float:
    """The factor by which the risk can pass both ends of a half-span, if f rises by `rise` over it
    and |f''| h² is at most `bend`. The worst f is the parabola with that bend."""
    excess = bend / 2 - abs(rise)
    return math.exp(excess**2 / (2 * bend)) if excess > 0.0 else 1.0


@inner
def _elevation_between(a: Direction, b: Direction) -> float:
    """By the chord, which is within 0.4% of any angle that is short enough to matter."""
    return math.sqrt(
        (a.sin_elevation - b.sin_elevation) ** 2 + (a.cos_elevation - b.cos_elevation) ** 2
    )

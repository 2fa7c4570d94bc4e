"""The highest S on a sphere of errors, however many lobes of the cross section lie within it.

S only grows with z, so the highest is on the half of the sphere where z > 0:

    x = r sin θ      y = r cos θ sin φ      z = r cos θ cos φ

An outer search in θ, which sets the azimuth, calls an inner one in φ, which sets the elevation.
Each walks its half circle in steps too short to hide a lobe, skips what the model's bounds rule
out, and climbs to the top wherever the slope changes sign.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from pdvg_service.engine.analysis.nonlinear.errors import (
    ViewErrors,
    echo_at,
    range_gain,
    within_the_poles,
)
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.models.cross_sections.interface import (
    Bounds,
    Patch,
    Pattern,
    direction_at,
)
from pdvg_service.engine.models.cross_sections.pattern import cross_section, cross_section_bounds

_END = math.pi / 2 - 1e-4
"""Just short of the end of a half circle, where the slope is 0 whether S is rising or falling."""
_LONGEST_STEP = math.pi / 4
"""Where the cross section is nearly a quadratic, S has at most two tops on a half circle."""
_OVERLAPPING_STEP = math.pi / 64
"""Inner searches this far apart in θ leave only 0.03% of the sphere's reach in elevation unseen."""
_TOLERANCE = 1e-10
"""Of ln S, at a top."""
_MAX_CLIMB = 40
_MAX_WORK = 20_000
"""Values of the cross section, which take some 2 ms. Past this, a bound stands for the true S."""


class _Arc(NamedTuple):
    """A half circle. The inner search's lies at one x."""

    radius: float
    x: float


class Summit(NamedTuple):
    """The highest point that a search has found."""

    rcs: float
    """As in Echo."""
    slope: float
    """Of ln S along the arc, as the next two are in x and in the arc's radius."""
    per_x: float
    per_radius: float
    work: int
    """How many values of the cross section it took."""


_Height = Callable[[Pattern, ViewErrors, _Arc, float], Summit]
_Limits = Callable[[Pattern, ViewErrors, _Arc, float, float], tuple[float, float]]


def _search_with(height: _Height, limits: _Limits) -> Callable[[Pattern, ViewErrors, _Arc], Summit]:
    """Makes the search of an arc from two compiled functions. `height` gives the Summit at an
    angle. `limits` gives a ceiling between two angles, and the step that hides no lobe there."""

    def search(pattern: Pattern, errors: ViewErrors, arc: _Arc) -> Summit:
        best = centre = height(pattern, errors, arc, 0.0)
        work = centre.work
        for side in (-1.0, 1.0):  # Outwards from the centre, so that the rest is soon ruled out.
            near, near_slope, width = 0.0, centre.slope, _LONGEST_STEP
            while near < _END:
                far = min(near + width, _END)
                ceiling, step = limits(pattern, errors, arc, side * near, side * far)
                work += 1
                if ceiling <= best.rcs * (1 + _TOLERANCE):
                    near_slope = math.nan
                elif work > _MAX_WORK:
                    best = Summit(ceiling, 0.0, 0.0, 0.0, 0)
                elif width > step:
                    width = max(width / 2, step)
                    continue
                else:
                    found, near_slope = walk(pattern, errors, arc, side, near, far, near_slope)
                    best, work = _higher(best, found), work + found.work
                near, width = far, min(2 * width, _LONGEST_STEP)
        return _with_work(best, work)

    def step_over(
        pattern: Pattern,
        errors: ViewErrors,
        arc: _Arc,
        side: float,
        near: float,
        far: float,
        near_slope: float,
    ) -> tuple[Summit, float]:
        """The highest point of one step, and the slope at its far end. The slope at its near end
        is NaN if it is not known. A top is a root of the slope, found by the Illinois method."""
        best = height(pattern, errors, arc, side * far)
        far_slope, work = best.slope, best.work
        if math.isnan(near_slope):
            point = height(pattern, errors, arc, side * near)
            best, near_slope, work = _higher(best, point), point.slope, work + point.work
        rising, falling, last_rose = side * near_slope, side * far_slope, 0
        for _ in range(_MAX_CLIMB if rising >= 0.0 > falling else 0):
            angle = near + (far - near) * min(max(rising / (rising - falling), 0.01), 0.99)
            point = height(pattern, errors, arc, side * angle)
            best, slope, work = _higher(best, point), side * point.slope, work + point.work
            if slope > 0.0:
                near, rising, falling = angle, slope, falling / (2 if last_rose > 0 else 1)
            else:
                far, falling, rising = angle, slope, rising / (2 if last_rose < 0 else 1)
            last_rose = 1 if slope > 0.0 else -1
            if abs(slope) * (far - near) < _TOLERANCE:
                break
        return _with_work(best, work), far_slope

    # Machine code is linked by name, so the two searches may not share one.
    for function in (search, step_over):
        function.__qualname__ += f".{height.__name__}"
    walk = inner(step_over)
    return inner(search)


@inner
def _height_in_elevation(pattern: Pattern, errors: ViewErrors, arc: _Arc, angle: float) -> Summit:
    sine, cosine = math.sin(angle), math.cos(angle)
    echo = echo_at(pattern, errors, arc.x, arc.radius * sine, arc.radius * cosine)
    slope = arc.radius * (echo.per_y * cosine - echo.per_z * sine)
    return Summit(echo.rcs, slope, echo.per_x, echo.per_y * sine + echo.per_z * cosine, 1)


@inner
def _limits_in_elevation(
    pattern: Pattern, errors: ViewErrors, arc: _Arc, near: float, far: float
) -> tuple[float, float]:
    first, last = arc.radius * math.sin(near), arc.radius * math.sin(far)
    bounds = bounds_over(pattern, errors, arc.x, 0.0, (first + last) / 2, abs(last - first) / 2)
    closing = max(errors.closing_per_y * first, errors.closing_per_y * last)
    closing += errors.closing_per_x * arc.x
    gain = range_gain(errors, closing, errors.closing_sigma, arc.radius * math.cos(near))[0]
    return bounds.rcs * gain, bounds.elevation_step / (arc.radius * errors.elevation_per_y)


_search_in_elevation = _search_with(_height_in_elevation, _limits_in_elevation)


@inner
def _height_in_azimuth(pattern: Pattern, errors: ViewErrors, arc: _Arc, angle: float) -> Summit:
    """At the top of the inner search, moving φ changes nothing to first order. So the slope in θ
    comes from those in x and in the inner radius alone."""
    circle = _Arc(arc.radius * math.cos(angle), arc.radius * math.sin(angle))
    if errors.elevation_per_y > 0.0:
        top = _search_in_elevation(pattern, errors, circle)
    else:
        top = _height_in_elevation(pattern, errors, circle, 0.0)
    slope = top.per_x * circle.radius - top.per_radius * circle.x
    return Summit(top.rcs, slope, 0.0, 0.0, top.work)


@inner
def _limits_in_azimuth(
    pattern: Pattern, errors: ViewErrors, arc: _Arc, near: float, far: float
) -> tuple[float, float]:
    """θ moves the elevation too, as far as the two are correlated. A lobe in elevation cannot slip
    through if the step is short against it, nor if one inner search overlaps the next."""
    first, last = arc.radius * math.sin(near), arc.radius * math.sin(far)
    widest = arc.radius * math.cos(near)
    bounds = bounds_over(pattern, errors, (first + last) / 2, abs(last - first) / 2, 0.0, widest)
    closing = max(errors.closing_per_x * first, errors.closing_per_x * last)
    closing_sigma = math.hypot(errors.closing_per_y, errors.closing_sigma)
    gain = range_gain(errors, closing, closing_sigma, widest)[0]

    step = bounds.azimuth_step / (arc.radius * errors.azimuth_per_x)
    elevation_sigma = math.hypot(errors.elevation_per_x, errors.elevation_per_y)
    if elevation_sigma > 0.0:
        overlapping = min(errors.elevation_per_y / elevation_sigma, _OVERLAPPING_STEP)
        step = min(step, max(bounds.elevation_step / (arc.radius * elevation_sigma), overlapping))
    return bounds.rcs * gain, step


_search_in_azimuth = _search_with(_height_in_azimuth, _limits_in_azimuth)


@inner
def highest_on_sphere(pattern: Pattern, errors: ViewErrors, radius: float) -> Summit:
    return _search_in_azimuth(pattern, errors, _Arc(radius, 0.0))


@inner
def bounds_over(
    pattern: Pattern, errors: ViewErrors, x: float, x_reach: float, y: float, y_reach: float
) -> Bounds:
    """The model's bounds over a rectangle of errors, which has its centre at (x, y)."""
    elevation = errors.elevation + errors.elevation_per_x * x + errors.elevation_per_y * y
    direction = direction_at(errors.azimuth + errors.azimuth_per_x * x, within_the_poles(elevation))
    patch = Patch(
        direction,
        cross_section(pattern, direction).rcs,
        min(errors.azimuth_per_x * x_reach, math.pi),
        abs(errors.elevation_per_x) * x_reach + errors.elevation_per_y * y_reach,
    )
    return cross_section_bounds(pattern, patch)


@inner
def _higher(a: Summit, b: Summit) -> Summit:
    return b if b.rcs > a.rcs else a


@inner
def _with_work(summit: Summit, work: int) -> Summit:
    return Summit(summit.rcs, summit.slope, summit.per_x, summit.per_radius, work)

"""A span of a flight as the clearance sees it: on the chart in which the regions are drawn."""

import math
from typing import NamedTuple

from pdvg_service.engine.airspace.edges import Point
from pdvg_service.engine.analysis.span_bound import VARIANCE_ALLOWANCE
from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.lookup import cell_of
from pdvg_service.engine.compiled.vectors import (
    Matrix,
    Vector,
    about_the_vertical,
    apply,
    dot,
    times_transpose,
    trace,
)
from pdvg_service.engine.filter.snapshot import Snapshot, position_covariance
from pdvg_service.engine.trajectory.motion import Motion, position_at


class Rule(NamedTuple):
    margin: float
    multiple: float
    """k, the number of sigmas."""


class Place(NamedTuple):
    """The aircraft at one instant, on the chart in which the regions are drawn."""

    point: Point
    altitude: float
    scale: float
    """Of the chart: its metres to a metre over the ground."""
    covariance: Matrix
    """Of position, in metres over the ground, on the chart's north and east and on down."""


class Passage(NamedTuple):
    """A span of the flight, by its start, middle and end."""

    places: tuple[Place, Place, Place]
    bulge: float
    """Metres by which the path may leave the chord between one place and the next."""
    need: float
    """Metres that the aircraft needs, at most, at any time and in any direction."""


@inner
def chart_at(motion: Motion, time: float) -> tuple[float, float]:
    """The chart's scale, and the angle clockwise from the covariance's north to the chart's."""
    if not len(motion.chart_axes):
        return 1.0, 0.0
    piece, north, east = cell_of(motion.times, time), 0.0, 0.0
    terms, elapsed = motion.chart_axes[piece], time - motion.times[piece]
    for power in range(len(terms)):
        north, east = north * elapsed + terms[power, 0], east * elapsed + terms[power, 1]
    return math.hypot(north, east), -math.atan2(east, north)


@inner
def place_of(motion: Motion, snapshot: Snapshot) -> Place:
    time = snapshot.time
    north, east, down = position_at(motion, cell_of(motion.times, time), time)
    scale, angle = chart_at(motion, time)
    turn = about_the_vertical(angle)
    turned = times_transpose(times_transpose(turn, position_covariance(snapshot)), turn)
    return Place((north, east), -down, scale, turned)


@inner
def most_needed(rule: Rule, total_variance: float) -> float:
    """Within a span, from the highest trace of the position covariance at its snapshots."""
    return rule.margin + rule.multiple * math.sqrt(VARIANCE_ALLOWANCE * max(total_variance, 0.0))


@inner
def passage_of(
    motion: Motion, rule: Rule, start: Snapshot, middle: Snapshot, end: Snapshot
) -> Passage:
    """In a half-span h, an acceleration a takes the path at most a h² / 8 from its chord."""
    places = place_of(motion, start), place_of(motion, middle), place_of(motion, end)
    piece, acceleration = cell_of(motion.times, start.time), 0.0
    while piece < len(motion.pieces) and motion.times[piece] < end.time:
        piece, acceleration = piece + 1, max(acceleration, motion.pieces[piece].acceleration)
    variance = 0.0
    for place in places:
        variance = max(variance, trace(place.covariance))
    bulge = acceleration * ((end.time - start.time) / 2) ** 2 / 8
    return Passage(places, bulge, most_needed(rule, variance))


@inner
def needed(rule: Rule, place: Place, direction: Vector) -> float:
    variance = dot(direction, apply(place.covariance, direction))
    return rule.margin + rule.multiple * math.sqrt(max(variance, 0.0))


@inner
def lowest(values: Vector) -> float:
    """No convex curve through three evenly spaced values dips further under them than their second
    difference, and the distance from a straight path to an edge is such a curve. For a parabola,
    that is eight times what is needed."""
    return min(values[0], values[1], values[2]) - bend(values)


@inner
def bend(values: Vector) -> float:
    return abs(values[0] - 2 * values[1] + values[2])

"""Circles and turnarounds in a plane, as corners that a route's fillets can round.

A point is north + i east, in metres. A heading is in radians, clockwise from north, so that
exp(i heading) points ahead. A radius is positive for a turn to the right.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

# The service lays the corners in a projection of its own, and so needs a little more room.
_ROOM = 1.02
# A corner as slight as this arises there wherever three waypoints are meant to be in line.
_SLIGHTEST_CORNER = 1e-3
# The angles into which a circle is cut. The finest strays 2% of the radius from it.
_CORNER_ANGLES = tuple(math.radians(angle) for angle in (22.5, 30, 45, 60))
_WIDENINGS = (1.0, 1.2, 1.5, 2.0)
_NO_SWEEP = 1e-6


class Pose(NamedTuple):
    point: complex
    heading: float


@dataclass(frozen=True)
class Circle:
    """With a radius of 0 it is a point."""

    centre: complex
    radius: float = 0.0

    @staticmethod
    def through(pose: Pose, radius: float) -> "Circle":
        return Circle(pose.point + radius * _to_the_right(pose.heading), radius)

    def pose(self, heading: float) -> Pose:
        """Where one who flies round it has this heading."""
        return Pose(self.centre - self.radius * _to_the_right(heading), heading)

    def heading_to(self, other: "Circle") -> float | None:
        """That of the tangent from this circle to the other; None if there is none."""
        distance, bearing = cmath.polar(other.centre - self.centre)
        if abs(other.radius - self.radius) >= distance:
            return None
        return bearing - math.asin((other.radius - self.radius) / distance)

    def sweep(self, start: float, end: float) -> float:
        """The angle flown from one heading to the other, under one whole turn."""
        angle = (math.copysign(1, self.radius) * (end - start)) % math.tau
        return 0.0 if angle > math.tau - _NO_SWEEP else angle


class Arc(NamedTuple):
    circle: Circle
    heading: float
    sweep: float

    @property
    def end(self) -> Pose:
        return self.circle.pose(self.heading + math.copysign(self.sweep, self.circle.radius))


@dataclass(frozen=True)
class Limits:
    """How sharply the aircraft turns, as the service's fillets do: clothoid, arc, clothoid."""

    curvature: float
    curvature_rate: float

    def setback(self, turn: float) -> float:
        """The length of each leg that the fillet of a corner takes, with some room to spare."""
        return _ROOM * self._exact_setback(abs(turn) + _SLIGHTEST_CORNER)

    def just_fit(self, leg: float, one: float, other: float) -> bool:
        """Whether the fillets of two corners may fit on the leg between them."""
        return _ROOM * leg >= self._exact_setback(abs(one)) + self._exact_setback(abs(other))

    def _exact_setback(self, turn: float) -> float:
        turn = min(max(turn, _NO_SWEEP), math.pi - _NO_SWEEP)
        peak = min(self.curvature, math.sqrt(self.curvature_rate * turn))
        spiral = peak / self.curvature_rate
        angle = peak * spiral / 2
        # The end of the clothoid, by the series of the Fresnel integrals.
        end = spiral * sum((1j * angle) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(10))
        centre = Circle.through(Pose(end, angle), 1 / peak).centre
        return centre.real + centre.imag * math.tan(turn / 2)

    @property
    def least_radius(self) -> float:
        """Of a circle whose corners can be flown, and can start and end at a waypoint."""
        return self._radius_for(_CORNER_ANGLES[-1])

    def corners(self, arc: Arc) -> list[complex]:
        """Of a polygon that touches the arc, as fine as can be flown."""
        if arc.sweep < _NO_SWEEP:
            return []
        radius = abs(arc.circle.radius)
        fitting = (angle for angle in _CORNER_ANGLES if radius >= self._radius_for(angle))
        angle = next(fitting, _CORNER_ANGLES[-1])
        # Rounded down, since slighter corners would need more room.
        count = max(int(arc.sweep / angle + _NO_SWEEP), 1)
        turn, centre = arc.sweep / count, arc.circle.centre
        middles = (arc._replace(sweep=(index + 0.5) * turn).end.point for index in range(count))
        return [centre + (middle - centre) / math.cos(turn / 2) for middle in middles]

    def can_fly(self, points: Sequence[complex]) -> bool:
        """Whether every leg has room for its fillets, if there is none at either end."""
        legs = [b - a for a, b in pairwise(points)]
        if not all(legs):
            return False
        setbacks = [self.setback(cmath.phase(b / a)) for a, b in pairwise(legs)]
        needs = [before + after for before, after in pairwise([0.0, *setbacks, 0.0])]
        return all(abs(leg) >= need for leg, need in zip(legs, needs, strict=True))

    def ways(self, start: Pose, ends: Sequence[Pose]) -> Iterator[tuple[list[complex], Pose]]:
        """The corners of each way to each of the ends, with that end; the shortest come first.

        These are Dubins's paths: two arcs with a tangent or a third arc between them. A slight arc
        leaves no room for its fillet, so there are wider ones too, and some with straight ends.
        """
        radius, found = self.least_radius, []
        for widening, lead in product(_WIDENINGS, (0.0, self.setback(_CORNER_ANGLES[0]))):
            for end in ends:
                for arcs in _dubins(_ahead(start, lead), _ahead(end, -lead), widening * radius):
                    found.append((_length(arcs) + 2 * lead, arcs, end))
        # Rounded, so that of two mirror images the one to the right stays first.
        for _, arcs, end in sorted(found, key=lambda way: round(way[0] / radius, 3)):
            yield [corner for arc in arcs for corner in self.corners(arc)], end

    def _radius_for(self, angle: float) -> float:
        return _ROOM * (self.setback(angle) + self.setback(0)) / math.tan(angle / 2)


def _to_the_right(heading: float) -> complex:
    return 1j * cmath.exp(1j * heading)


def _ahead(pose: Pose, distance: float) -> Pose:
    return Pose(pose.point + cmath.rect(distance, pose.heading), pose.heading)


def _dubins(start: Pose, end: Pose, radius: float) -> Iterator[list[Arc]]:
    for first in (Circle.through(start, radius), Circle.through(start, -radius)):
        for last in (Circle.through(end, radius), Circle.through(end, -radius)):
            if (heading := first.heading_to(last)) is not None:
                yield _arcs([first, last], [start.heading, heading, end.heading])
            distance, bearing = cmath.polar(last.centre - first.centre)
            if first.radius != last.radius or distance > 4 * radius:
                continue
            # A circle the other way round that touches both, on the side that makes a bulb.
            aside = math.copysign(math.acos(distance / (4 * radius)), first.radius)
            middle = Circle(first.centre + cmath.rect(2 * radius, bearing + aside), -first.radius)
            onto, off = (
                cmath.phase((circle.centre - middle.centre) / (1j * first.radius))
                for circle in (first, last)
            )
            yield _arcs([first, middle, last], [start.heading, onto, off, end.heading])


def _arcs(circles: list[Circle], headings: list[float]) -> list[Arc]:
    return [
        Arc(circle, start, circle.sweep(start, end))
        for circle, (start, end) in zip(circles, pairwise(headings), strict=True)
    ]


def _length(arcs: list[Arc]) -> float:
    straights = (abs(b.circle.pose(b.heading).point - a.end.point) for a, b in pairwise(arcs))
    return sum(straights) + sum(abs(arc.circle.radius) * arc.sweep for arc in arcs)

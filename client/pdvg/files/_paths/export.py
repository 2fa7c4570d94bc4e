"""A route that is ready for any of the formats in latitude and longitude, and its drawn line."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from pdvg.files._io.input import Source
from pdvg.files._paths import globe
from pdvg.files._paths.places import Place

# A drawn line follows the flight within 10 m. The rest is for the gap between its probes.
_DRAWN_WITHIN_M = 9.0
# A viewer joins two points in the air by a chord, which sags L² / 8R under the flight: 9 m here.
_LONGEST_CHORD_M = 21_000.0
# An added point is taken for untouched if rounding its degrees to five decimals can explain it.
_UNTOUCHED_M = 2.0


@dataclass(frozen=True)
class Export:
    file: str
    name: str
    """Printable: no control characters."""
    places: list[Place]
    """Each has its altitude above mean sea level, and its speed."""
    default_speed: float
    """The scenario's."""
    has_geodesic_legs: bool

    @property
    def altitudes(self) -> list[float]:
        return [p.height or 0.0 for p in self.places]

    @property
    def speeds(self) -> list[float]:
        return [p.speed or 0.0 for p in self.places]

    def drawn_line(self, *, in_the_air: bool) -> tuple[list[Place], list[int]]:
        """The points of a line that follows the legs, and the waypoints' indices among them."""

        def is_close(a: Place, b: Place) -> bool:
            sags = in_the_air and globe.rough_distance(a, b) > _LONGEST_CHORD_M
            return not sags and globe.gap(a, b, _DRAWN_WITHIN_M) <= _DRAWN_WITHIN_M

        line, indices = self.places[:1], [0]
        for a, b in pairwise(self.places):
            if self.has_geodesic_legs:
                line += globe.points_between(a, b, globe.on_geodesic, is_close)
            indices.append(len(line))
            line.append(b)
        return line, indices


def waypoints_of(source: Source, line: list[Place], indices: Sequence[float] | None) -> list[Place]:
    """Undo `drawn_line`, unless the line was edited since: then every point is a waypoint."""
    if indices is None:
        return line
    ends = [int(index) for index in indices if float(index).is_integer()]
    spans_it = len(ends) == len(indices) and ends[:1] == [0] and ends[-1] == len(line) - 1
    if (
        spans_it
        and all(first < last for first, last in pairwise(ends))
        and all(_is_one_leg(line[first : last + 1]) for first, last in pairwise(ends))
    ):
        return [line[index] for index in ends]
    source.warn(
        "the line has been edited, and no longer fits its waypoint_indices; all of its "
        f"{len(line)} points are taken as waypoints"
    )
    return line


def _is_one_leg(points: list[Place]) -> bool:
    start, *added, end = points
    chord = globe.offset(start, end) if added else 0j
    for point in added:
        here = globe.offset(start, point)
        if not chord or globe.distance_to_segment(here, chord) > _UNTOUCHED_M:
            return False
        if start.height is not None and end.height is not None and point.height is not None:
            even = start.height + (end.height - start.height) * abs(here / chord)
            if abs(point.height - even) > _UNTOUCHED_M:
                return False
    return True


def with_values(
    source: Source, places: list[Place], field: str, name: str, values: Sequence[float] | None
) -> list[Place]:
    """Give each place its `height` or its `speed` from the list that the file calls `name`."""
    if values is None:
        return places
    if len(values) != len(places):
        raise source.error(
            f"{name} has {len(values)} values for {len(places)} waypoints; if the line was edited, "
            "give one for each, or remove the list",
            places[0].spot if places else None,
        )
    if field == "height":
        return [p._replace(height=value) for p, value in zip(places, values, strict=True)]
    return [p._replace(speed=value) for p, value in zip(places, values, strict=True)]

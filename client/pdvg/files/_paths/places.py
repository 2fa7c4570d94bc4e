"""What the route formats share: positions on the globe, and heights that a Route cannot keep."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from pdvg.files._io.input import Source, listed, shown
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_ALTITUDE_TOLERANCE_M = 0.5
_SPEED_TOLERANCE = 0.005

T = TypeVar("T")


class Place(NamedTuple):
    latitude: float
    longitude: float
    height: float | None = None
    """In the format's own datum."""


@dataclass(frozen=True)
class Export:
    """A route that is ready for any of the geodetic formats."""

    name: str
    """Printable: no control characters."""
    places: list[Place]
    altitude: float
    """Above mean sea level."""
    speed: float


def place(
    source: Source, where: str, latitude: float, longitude: float, height: float | None = None
) -> Place:
    """A checked position. Longitudes may run from 0 to 360, or on past the antimeridian."""
    if not abs(latitude) <= 90:
        hint = "; are latitude and longitude swapped?" if abs(longitude) <= 90 else ""
        raise source.error(f"{where}: latitude {latitude:.12g} is not within ±90°{hint}")
    if not abs(longitude) <= 360:
        raise source.error(f"{where}: longitude {longitude:.12g} is not within ±360°")
    if height is not None and not math.isfinite(height):
        raise source.error(f"{where}: the altitude is {height}")
    return Place(latitude, math.remainder(longitude, 360), height)


def to_route(places: Iterable[Place]) -> Route:
    return Route(
        waypoints=[Point(latitude_deg=p.latitude, longitude_deg=p.longitude) for p in places]
    )


def elapsed(source: Source, moments: Sequence[datetime]) -> list[float]:
    """Seconds from the first moment."""
    if len({moment.tzinfo is None for moment in moments}) > 1:
        raise source.error("some times have a time zone and some have none")
    aware = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
    return [(moment - aware[0]).total_seconds() for moment in aware]


def to_trajectory(
    source: Source, places: Sequence[Place], moments: Sequence[datetime]
) -> Trajectory:
    """A timed track, whose heights are above mean sea level."""
    heights = [p.height for p in places if p.height is not None]
    if heights and len(heights) < len(places):
        raise source.error(f"only {len(heights)} of the {len(places)} points have an altitude")
    return Trajectory(
        time_s=elapsed(source, moments),
        latitude_deg=[p.latitude for p in places],
        longitude_deg=[p.longitude for p in places],
        altitude_m=heights,
    )


def only_one(source: Source, found: Sequence[tuple[str | None, T]]) -> T:
    """The one of these (name, route) pairs, of which there is at least one."""
    if len(found) > 1:
        names = [shown(name) if name else "one unnamed" for name, _ in found]
        raise source.error(f"holds {len(found)} routes ({listed(names)}); keep one in the file")
    return found[0][1]


def note_loose_points(source: Source, count: int) -> None:
    source.warn(f"holds no line, so its {count} points are joined in the file's order")


def note_unused(source: Source, kinds: Iterable[str]) -> None:
    """Say what else the file holds, one entry of `kinds` a thing."""
    counts: dict[str, int] = {}
    for kind in kinds:
        counts[kind] = counts.get(kind, 0) + 1
    if counts:
        things = [f"{kind} ({count})" for kind, count in counts.items()]
        source.warn(f"only the route is read, not: {listed(things, 10)}")


def span(values: Sequence[float]) -> str:
    low, high = f"{min(values):.7g}", f"{max(values):.7g}"
    return low if low == high else f"{low} to {high}"


def note_altitudes(
    source: Source, altitudes: Iterable[float | None], scenario: Scenario | None
) -> None:
    """Warn unless these altitudes above mean sea level are the scenario's (without one: level)."""
    given = [altitude for altitude in altitudes if altitude is not None]
    if not given:
        return
    flown = _altitude(scenario)
    wanted = given[0] if flown is None else flown
    if any(abs(altitude - wanted) > _ALTITUDE_TOLERANCE_M for altitude in given):
        note_heights(source, given, "above mean sea level", scenario)


def note_heights(
    source: Source, heights: Iterable[float | None], datum: str, scenario: Scenario | None
) -> None:
    """Warn that these heights are not used."""
    if given := [height for height in heights if height is not None]:
        flown = _altitude(scenario)
        level = "" if flown is None else f" of {flown:.7g} m above mean sea level"
        source.warn(
            f"the file's altitudes ({span(given)} m {datum}) are not used: "
            f"a route is flown level at the scenario's altitude{level}"
        )


def note_speeds(source: Source, speeds: Sequence[float], scenario: Scenario | None) -> None:
    """Warn unless these speeds are the scenario's (without one: all the same)."""
    if not speeds:
        return
    flown = scenario.aircraft.speed_mps if scenario else 0
    if any(not math.isclose(s, flown or speeds[0], rel_tol=_SPEED_TOLERANCE) for s in speeds):
        source.warn(
            f"the file's speed ({span(speeds)} m/s) is not used: a route is flown at the "
            f"scenario's speed{f' of {flown:.7g} m/s' if flown else ''}"
        )


def _altitude(scenario: Scenario | None) -> float | None:
    if scenario is None or not scenario.aircraft.HasField("altitude_m"):
        return None
    return scenario.aircraft.altitude_m

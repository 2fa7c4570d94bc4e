"""Positions on the globe, as every format's reader finds them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pdvg.files._io.input import Source, Spot, listed

_NOWHERE = Spot(None)
# Two programs that write one position differ by their rounding, which is a metre at five decimals.
_SAME_PLACE_DEG = 1.1e-5


class Place(NamedTuple):
    latitude: float
    longitude: float
    height: float | None = None
    """In metres. A reader turns it from its format's datum into an altitude above sea level."""
    speed: float | None = None
    spot: Spot = _NOWHERE


def place(
    source: Source, spot: Spot, latitude: float, longitude: float, height: float | None = None
) -> Place:
    """A checked position. Longitudes may run from 0 to 360, or on past the antimeridian."""
    if not abs(latitude) <= 90:
        hint = "; are latitude and longitude swapped?" if abs(longitude) <= 90 else ""
        raise source.error(f"latitude {latitude:.12g} is not within ±90°{hint}", spot)
    if not abs(longitude) <= 360:
        raise source.error(f"longitude {longitude:.12g} is not within ±360°", spot)
    if height is not None and not math.isfinite(height):
        raise source.error(f"the altitude is {height}", spot)
    return Place(latitude, math.remainder(longitude, 360), height, None, spot)


def same_place(a: Place, b: Place, tolerance_deg: float = _SAME_PLACE_DEG) -> bool:
    east = math.remainder(a.longitude - b.longitude, 360)
    return math.hypot(a.latitude - b.latitude, east) <= tolerance_deg


def note_loose_points(source: Source, count: int) -> None:
    if count > 1:
        source.warn(f"holds no line, so its {count} points are joined in the file's order")


def note_unused(source: Source, kinds: Iterable[str], read: str = "the path is") -> None:
    """Say what else the file holds, one entry of `kinds` a thing."""
    counts: dict[str, int] = {}
    for kind in kinds:
        counts[kind] = counts.get(kind, 0) + 1
    if counts:
        things = [f"{kind} ({count})" for kind, count in counts.items()]
        source.warn(f"only {read} read, not: {listed(things, 10)}")


def span(values: Sequence[float]) -> str:
    low, high = f"{min(values):.7g}", f"{max(values):.7g}"
    return low if low == high else f"{low} to {high}"

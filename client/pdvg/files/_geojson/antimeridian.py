"""Cutting a line at the antimeridian, as RFC 7946 asks, and joining its parts again."""

import math
from itertools import pairwise

from pdvg.files._paths.places import Place, same_place

_SEAM_TOLERANCE_DEG = 1e-6


def _crossing_latitude(a: Place, b: Place) -> float:
    """Where the line from a to b, straight in degrees as GeoJSON's are, meets the antimeridian."""
    before, after = 180 - abs(a.longitude), 180 - abs(b.longitude)
    return a.latitude + (b.latitude - a.latitude) * (before / (before + after) if before else 0)


def cut(places: list[Place]) -> list[list[list[float]]]:
    """The line in parts that do not cross the antimeridian.

    A cut always adds its own pair of positions, even on top of a waypoint, so `join` can undo it.
    """
    side = next((p.longitude for p in places if abs(p.longitude) < 180), 180.0)
    sided = []
    for p in places:  # A waypoint on the antimeridian goes with the side that it was reached from.
        side = math.copysign(180, side) if abs(p.longitude) == 180 else p.longitude
        sided.append(Place(p.latitude, side))
    parts = [[[sided[0].longitude, sided[0].latitude]]]
    for a, b in pairwise(sided):
        if abs(b.longitude - a.longitude) > 180:
            seam, latitude = math.copysign(180, a.longitude), _crossing_latitude(a, b)
            parts[-1].append([seam, latitude])
            parts.append([[-seam, latitude]])
        parts[-1].append([b.longitude, b.latitude])
    return parts


def join(parts: list[list[Place]]) -> list[list[Place]]:
    """Parts that meet end to start become one line, without the positions that a cut added."""
    lines: list[list[Place]] = []
    for part in filter(None, parts):
        if not lines or not same_place(lines[-1][-1], part[0], _SEAM_TOLERANCE_DEG):
            lines.append(part)
            continue
        line = lines[-1]
        if len(line) > 1 and len(part) > 1 and abs(part[0].longitude - line[-1].longitude) > 180:
            added = Place(_crossing_latitude(line[-2], part[1]), 180)
            if same_place(added, line[-1], _SEAM_TOLERANCE_DEG):
                line.pop()
        line += part[1:]
    return lines

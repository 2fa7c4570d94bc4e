"""Fences: MAVLink's items, and Mission Planner's older `.fen` and `.poly` files."""

import math
import re

from pdvg.files._io.input import Source, Spot, shown
from pdvg.files._mavlink import commands
from pdvg.files._mavlink.mission import Item
from pdvg.files._paths.places import Place, place, same_place
from pdvg.files._zones.zone import Zone

_POLYGONS = (commands.FENCE_POLYGON_INCLUSION, commands.FENCE_POLYGON_EXCLUSION)
_CIRCLES = (commands.FENCE_CIRCLE_INCLUSION, commands.FENCE_CIRCLE_EXCLUSION)
_INCLUSIONS = (commands.FENCE_POLYGON_INCLUSION, commands.FENCE_CIRCLE_INCLUSION)
FENCE_COMMANDS = (commands.FENCE_RETURN_POINT, *_POLYGONS, *_CIRCLES)


class Fence:
    """Gathers the zones of a fence, and names them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.zones: list[Zone] = []

    def add_polygon(self, spot: Spot, outline: list[Place], keeps_in: bool) -> None:
        if len(outline) < 3:
            problem = f"a fence polygon needs at least 3 vertices, not {len(outline)}"
            raise self._source.error(problem, spot)
        self.zones.append(Zone(self._name("polygon", keeps_in), spot, outline, keeps_in=keeps_in))

    def add_circle(self, spot: Spot, centre: Place, radius: float, keeps_in: bool) -> None:
        if not 0 < radius < math.inf:
            raise self._source.error("a fence circle needs a radius above 0", spot)
        name = self._name("circle", keeps_in)
        self.zones.append(Zone(name, spot, centre=centre, radius_m=radius, keeps_in=keeps_in))

    def _name(self, shape: str, keeps_in: bool) -> str:
        stem = f"fence {'inclusion' if keeps_in else 'exclusion'} {shape}"
        return f"{stem} {1 + sum(zone.name.startswith(stem) for zone in self.zones)}"


def of_items(source: Source, items: list[Item]) -> list[Zone]:
    """Each vertex of a polygon is an item, whose first parameter is the count of them all."""
    fence = Fence(source)
    inclusions = [item for item in items if item.command in _INCLUSIONS]
    if len({item.param(2) for item in inclusions}) > 1:
        source.warn(
            "the inclusion zones are in several groups, of which the aircraft must keep to one; "
            "here it is held to them all",
            inclusions[0].spot,
        )
    index = 0
    while index < len(items):
        first, count = items[index], 1
        keeps_in = first.command in _INCLUSIONS
        if first.command in _CIRCLES:
            fence.add_circle(first.spot, _position(source, first), first.param(1), keeps_in)
        elif first.command in _POLYGONS:
            count = int(min(max(first.param(1), 1), len(items)))
            vertices = items[index : index + count]
            alike = [one for one in vertices if one.command == first.command]
            if sum(one.param(1) == first.param(1) for one in alike) != first.param(1):
                problem = f"the fence polygon should have {first.param(1):g} vertices in a row"
                raise source.error(problem, first.spot)
            fence.add_polygon(first.spot, [_position(source, one) for one in vertices], keeps_in)
        index += count
    return fence.zones


def _position(source: Source, item: Item) -> Place:
    return place(source, item.spot, item.params[4], item.params[5])


def of_point_list(source: Source) -> list[Zone]:
    """A line of latitude and longitude for each vertex of a polygon to stay inside.

    In a `.fen` file the first line is the point to return to, and the last repeats the second.
    """
    points = []
    for number, line in enumerate(source.text.split("\n"), 1):
        if not (text := line.partition("#")[0].strip()):
            continue
        fields = text.split() if len(text.split()) > 1 else re.split("[,;]", text)
        try:
            latitude, longitude = (float(field.strip(",").replace(",", ".")) for field in fields)
        except ValueError:
            problem = f"expected a latitude and a longitude, found {shown(text)}"
            raise source.error(problem, number) from None
        points.append(place(source, Spot(number), latitude, longitude))
    if len(points) > 3 and same_place(points[1], points[-1]):
        del points[0]
    elif source.extension == ".fen":
        raise source.error("a .fen file must end with its first vertex, which is its second point")
    fence = Fence(source)
    fence.add_polygon(points[0].spot if points else Spot(None), points, keeps_in=True)
    return fence.zones

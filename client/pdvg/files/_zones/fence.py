"""Adding zones to a scenario: those to keep out of, and any number to stay inside."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdvg._geodesy import Plane, is_geodetic, middle_of_points, scenario_origin
from pdvg.files._documents.tree import Keys
from pdvg.files._paths.frames import is_round, plane_of
from pdvg.files._zones.regions import outline_of, to_region
from pdvg.files._zones.zone import Zone
from pdvg.v1.geometry_pb2 import Circle, Point, Region, Ring
from pdvg.v1.scenario_pb2 import Scenario

# The zone round a further area to stay inside reaches this much beyond the planning limits.
_SURROUND_FACTOR = 1.1
_SURROUND_MARGIN_M = 100.0


def with_fence(scenario: Scenario, fence: list[Zone]) -> tuple[Scenario, dict[Keys, Zone]]:
    """A copy of the scenario with the zones that it lacks, and the field that each became."""
    fenced = Scenario()
    fenced.CopyFrom(scenario)
    added = add_zones(fenced, fence)
    # By default the origin is the middle of the scenario's points, and must not move with these.
    if added and not scenario.HasField("origin") and (origin := scenario_origin(scenario)):
        fenced.origin.latitude_deg, fenced.origin.longitude_deg = origin
    return fenced, added


def add_zones(scenario: Scenario, zones: list[Zone]) -> dict[Keys, Zone]:
    """Gives the field that each zone became. One that the scenario has already is passed over.

    A scenario has one area to stay inside. For each further one, its outside is a no-fly zone.
    """
    added: dict[Keys, Zone] = {}
    present = set(map(_shape, scenario.no_fly_zones))
    for zone in zones:
        region = to_region(zone, is_round=is_round(scenario))
        if zone.keeps_in and not scenario.HasField("planning_limits"):
            scenario.planning_limits.CopyFrom(region)
            added[("planning_limits",)] = zone
        elif not (zone.keeps_in and _shape(region) == _shape(scenario.planning_limits)):
            for part in _outside(scenario, zone) if zone.keeps_in else [region]:
                if _shape(part) not in present:
                    present.add(_shape(part))
                    added["no_fly_zones", len(scenario.no_fly_zones)] = zone
                    scenario.no_fly_zones.append(part)
    return added


def _shape(region: Region) -> bytes:
    """Equal for regions that differ only in name."""
    unnamed = Region()
    unnamed.CopyFrom(region)
    unnamed.ClearField("name")
    return unnamed.SerializeToString(deterministic=True)


def _outside(scenario: Scenario, zone: Zone) -> Iterator[Region]:
    """No-fly zones that cover whatever is within the planning limits but not within the zone."""
    name, outline = f"outside {zone.name}".strip(), outline_of(zone, is_round=is_round(scenario))
    surround = _surround(scenario, outline)
    yield Region(name=name, circle=surround, holes=[Ring(vertices=outline)])
    for hole in zone.holes:
        inner = replace(zone, name=name, outline=hole, holes=[], floor_m=None, ceiling_m=None)
        yield to_region(inner, is_round=is_round(scenario))
    if zone.floor_m is not None:
        yield Region(name=name, circle=surround, ceiling_m=zone.floor_m)
    if zone.ceiling_m is not None:
        yield Region(name=name, circle=surround, floor_m=zone.ceiling_m)


def _surround(scenario: Scenario, outline: list[Point]) -> Circle:
    """A circle round an outline and the planning limits."""
    limits, plane = scenario.planning_limits, plane_of(scenario)
    centre = middle_of_points(outline)
    assert centre is not None  # A zone's points are all on the globe.

    def distance(point: Point) -> float:
        if is_geodetic(point) or plane is None:
            return float(np.hypot(*about.to_plane(point.latitude_deg, point.longitude_deg)))
        return float(np.hypot(*about.to_plane(*plane.to_geodetic(point.north_m, point.east_m))))

    about = Plane(*centre)
    reaches = [distance(point) for point in (*outline, *limits.vertices)]
    if limits.HasField("circle"):
        reaches.append(distance(limits.circle.center) + limits.circle.radius_m)
    radius = float(np.ceil(_SURROUND_FACTOR * max(reaches) + _SURROUND_MARGIN_M))
    return Circle(center=Point(latitude_deg=centre[0], longitude_deg=centre[1]), radius_m=radius)

"""Holding a flight to its mission's own fence."""

from pdvg._geodesy import scenario_origin
from pdvg.files._documents.tree import Keys
from pdvg.files._io.input import Source
from pdvg.files._zones.regions import to_region
from pdvg.files._zones.zone import Zone
from pdvg.v1.geometry_pb2 import Region
from pdvg.v1.scenario_pb2 import Scenario


def with_fence(
    source: Source, scenario: Scenario, fence: list[Zone]
) -> tuple[Scenario, dict[Keys, Zone]]:
    """A copy of the scenario with the zones that it lacks, and the field that each became."""
    fenced = Scenario()
    fenced.CopyFrom(scenario)
    added: dict[Keys, Zone] = {}
    for zone in fence:
        region = to_region(zone)
        if zone.keeps_in and not _is_same(region, fenced.planning_limits):
            if fenced.HasField("planning_limits"):
                raise source.error(
                    "a flight is held to one area to stay inside, and this is a second; remove the "
                    "scenario's planning_limits or this zone, or give --ignore-fence",
                    zone.spot,
                )
            fenced.planning_limits.CopyFrom(region)
            added[("planning_limits",)] = zone
        elif not zone.keeps_in and not any(_is_same(region, one) for one in fenced.no_fly_zones):
            added["no_fly_zones", len(fenced.no_fly_zones)] = zone
            fenced.no_fly_zones.append(region)
    # By default the origin is the middle of the scenario's points, and must not move with these.
    if added and not scenario.HasField("origin") and (origin := scenario_origin(scenario)):
        fenced.origin.latitude_deg, fenced.origin.longitude_deg = origin
    return fenced, added


def _is_same(region: Region, other: Region) -> bool:
    renamed = Region()
    renamed.CopyFrom(other)
    renamed.name = region.name
    return renamed == region

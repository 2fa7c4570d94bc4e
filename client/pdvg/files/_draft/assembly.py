"""Reading each of a user's files, and putting what they give on one page."""

import os
from collections import Counter
from dataclasses import dataclass, replace

from pdvg._display import counted
from pdvg.files import _kinds
from pdvg.files._documents.yaml_text import quoted
from pdvg.files._draft import outline, sections, sites
from pdvg.files._draft.page import Page
from pdvg.files._io.input import MAX_YAML_BYTES, MIB, FilePath, Source, shown, too_large, warn
from pdvg.files._zones import reader
from pdvg.files._zones.fence import add_zones
from pdvg.files._zones.regions import to_region
from pdvg.files._zones.zone import Zone
from pdvg.v1.scenario_pb2 import EarthModel, Scenario

_MAX_INPUT_BYTES = 32 * MIB
# The service's limit on a name is 200 bytes. This leaves room for a number that makes it unique.
_LONGEST_NAME_BYTES = 190


@dataclass(frozen=True)
class Inputs:
    mission: FilePath | None
    zones: list[FilePath]
    outages: list[FilePath]
    limits: FilePath | None
    radars: list[FilePath]

    @property
    def files(self) -> list[FilePath]:
        files = (self.mission, *self.zones, *self.outages, self.limits, *self.radars)
        return [file for file in files if file is not None]


def draft(
    path: str, schema: str, inputs: Inputs, range_m: float | None, ground_m: float | None
) -> tuple[Page, str]:
    """The page, and a few words on what it holds."""
    remarks: list[str] = []

    def opened(file: FilePath) -> Source:
        return _kinds.open_source(file, _MAX_INPUT_BYTES, "an input of a scenario", remarks)

    def zones_of(file: FilePath) -> list[Zone]:
        return [_named(zone) for zone in reader.read(opened(file), ground_m)]

    mission = None if inputs.mission is None else outline.read(opened(inputs.mission), ground_m)
    zones = [] if inputs.limits is None else [_only_area(inputs.limits, zones_of(inputs.limits))]
    zones += mission.fence if mission else []
    zones += [zone for file in inputs.zones for zone in zones_of(file)]
    outages = [to_region(zone, is_round=True) for file in inputs.outages for zone in zones_of(file)]
    radars = _with_unique_names(
        [site for file in inputs.radars for site in sites.read(opened(file))], remarks
    )
    airspace = Scenario(earth=EarthModel.EARTH_MODEL_WGS84)
    add_zones(airspace, zones)
    limits = airspace.planning_limits if airspace.HasField("planning_limits") else None

    page = Page()
    _heading(page, path, schema, inputs, remarks)
    sections.earth(page)
    sections.aircraft(page, mission)
    sections.navigation(page)
    sections.limit(page)
    sections.radars(page, radars, range_m)
    sections.ends(page, mission, is_placed=bool(zones or outages or radars))
    sections.regions(page, limits, airspace.no_fly_zones, outages)
    if sum(len(line.encode()) + 1 for line in page.lines) > MAX_YAML_BYTES:
        raise too_large(path, MAX_YAML_BYTES, "YAML; leave out the zones that are far away")
    for remark in remarks:
        warn(remark)
    contents = [
        counted(len(radars), "radar"),
        counted(len(airspace.no_fly_zones), "no-fly zone"),
        counted(len(outages), "GPS-denied region"),
        *(["planning limits"] if limits else []),
    ]
    return page, ", ".join(contents)


def _heading(page: Page, path: str, schema: str, inputs: Inputs, remarks: list[str]) -> None:
    page.add(f"# yaml-language-server: $schema={schema}", "#")
    names = ", ".join(os.path.basename(file) for file in inputs.files)
    page.comment(f"A PDVG scenario, drafted by `pdvg init`{f' from {names}' if names else ''}.")
    page.comment(
        "Fill in any value that is still missing, and check each that is marked ASSUMED: the "
        "verdict is only as good as they are. Altitudes are in metres above mean sea level."
    )
    for remark in remarks:
        page.comment(f"Note: {remark}")
    page.add("", f"name: {quoted(_fitted(os.path.splitext(os.path.basename(path))[0]))}")


def _only_area(file: FilePath, zones: list[Zone]) -> Zone:
    if len(zones) > 1:
        problem = f"holds {len(zones)} areas, but the planning limits are one"
        raise Source(os.fspath(file), "").error(problem)
    return replace(zones[0], keeps_in=True)


def _fitted(name: str) -> str:
    """As much of a name as the service takes, without any half of a surrogate pair."""
    return name.encode(errors="backslashreplace")[:_LONGEST_NAME_BYTES].decode(errors="ignore")


def _named(zone: Zone) -> Zone:
    return replace(zone, name=_fitted(zone.name))


def _with_unique_names(found: list[sites.Site], remarks: list[str]) -> list[sites.Site]:
    names = [_fitted(site.name) or f"radar-{number}" for number, site in enumerate(found, 1)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        remarks.append(
            f"radars that share a name, such as {shown(repeated[0])}, are numbered by their place "
            "in the list"
        )
    return [
        replace(site, name=f"{name} ({number})" if name in repeated else name)
        for number, (site, name) in enumerate(zip(found, names, strict=True), 1)
    ]

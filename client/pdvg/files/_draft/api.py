"""`init_scenario`. The code that reads and writes for it loads on first use."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

from pdvg.errors import FileError
from pdvg.files._io.input import FilePath
from pdvg.files._io.output import check_extension, check_writable, write_atomically
from pdvg.files._scenarios import scenario_schema

SCHEMA_NAME = "pdvg-scenario.schema.json"

Paths = FilePath | Sequence[FilePath]


@dataclass(frozen=True)
class Draft:
    """What `init_scenario` has written, and what is left for its user."""

    contents: str
    """Such as "2 radars, 1 no-fly zone"."""
    assumed: tuple[str, ...]
    """Each value that no file gave. The scenario marks them ASSUMED."""
    to_fill_in: tuple[str, ...]
    """The line and the meaning of each FILL_IN. The scenario cannot be loaded until they are."""
    schema_path: str


def init_scenario(
    path: FilePath,
    *,
    mission: FilePath | None = None,
    zones: Paths = (),
    outages: Paths = (),
    limits: FilePath | None = None,
    radars: Paths = (),
    radar_range_m: float | None = None,
    ground_altitude_m: float | None = None,
    overwrite: bool = False,
) -> Draft:
    """Write a commented YAML scenario from your own files, and its JSON Schema beside it.

    Args:
        mission: A QGroundControl plan or a QGC WPL file. It gives the start, the goal, the
            altitude, the speed and a fence.
        zones: No-fly zones, in GeoJSON or KML, or a plan's or Mission Planner's fence.
        outages: Where GPS is lost, in the same formats.
        limits: The one area to stay inside, in the same formats.
        radars: A table, or the points of a GeoJSON or KML file.
        radar_range_m: The detection range of each radar whose list gives none.
        ground_altitude_m: The altitude of home and of the ground above mean sea level, for
            heights that a file gives from those.
        overwrite: Replace the file at `path`, if there is one.
    """
    from pdvg.files._draft import assembly

    name = os.fspath(path)
    inputs = assembly.Inputs(mission, _listed(zones), _listed(outages), limits, _listed(radars))
    check_extension(name, (".yaml", ".yml"), "a scenario with comments")
    check_writable(name)
    if os.path.exists(name):
        if any(os.path.exists(one) and os.path.samefile(one, name) for one in inputs.files):
            raise FileError(
                f"{name}: cannot be written: it is an input, which is never overwritten"
            )
        if not overwrite:
            raise FileError(f"{name}: exists already; --force (in Python, overwrite=) replaces it")
    if radar_range_m is not None and not 0 < radar_range_m < math.inf:
        raise FileError(f"the range of a radar must be above 0, not {radar_range_m}")
    if ground_altitude_m is not None and not math.isfinite(ground_altitude_m):
        raise FileError(f"the altitude of the ground must be a number, not {ground_altitude_m}")
    page, contents = assembly.draft(name, SCHEMA_NAME, inputs, radar_range_m, ground_altitude_m)
    schema_path = os.path.join(os.path.dirname(name), SCHEMA_NAME)
    write_atomically(schema_path, scenario_schema().encode())
    write_atomically(name, ("\n".join(page.lines) + "\n").encode())
    return Draft(contents, tuple(page.assumed), tuple(page.to_fill_in), schema_path)


def _listed(paths: Paths) -> list[FilePath]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)

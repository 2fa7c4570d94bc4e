"""`pdvg init`."""

import shlex
from typing import Any

import click

import pdvg
from pdvg._display import printable
from pdvg_service.cli import _flags
from pdvg_service.cli._flags import flag
from pdvg_service.cli._inputs import ground_altitude
from pdvg_service.cli._terminal import write


@click.command(cls=_flags.Command)
@click.argument("scenario", default="scenario.yaml")
@flag(
    "--mission",
    metavar="FILE",
    help="A .plan or .waypoints file. It gives the start, the goal, the altitude, the speed and "
    "a fence.",
)
@flag(
    "--zones",
    metavar="FILE",
    multiple=True,
    help="No-fly zones: GeoJSON, KML, or a plan's or Mission Planner's fence. May be repeated.",
)
@flag("--outages", metavar="FILE", multiple=True, help="Where GPS is lost, in the same formats.")
@flag("--limits", metavar="FILE", help="The one area to stay inside, in the same formats.")
@flag(
    "--radars",
    metavar="FILE",
    multiple=True,
    help="A CSV table, or the points of a GeoJSON or KML file. May be repeated.",
)
@flag(
    "--radar-range",
    "radar_range_m",
    type=float,
    callback=_flags.positive,
    metavar="METRES",
    help="The range at which a radar sees 1 m² half of the time, where its list gives none.",
)
@ground_altitude
@flag("--force", "overwrite", is_flag=True, help="Replace the scenario if it exists.")
def init(scenario: str, **options: Any) -> None:
    """Write a commented scenario from your own files.

    SCENARIO is the YAML file to write; by default, scenario.yaml. It says what it assumed, and
    what you must fill in.
    """
    draft = pdvg.init_scenario(scenario, **options)
    lines = [
        f"Wrote {scenario}: {draft.contents}.",
        f"Wrote {draft.schema_path}, with which an editor completes and checks it.",
        "",
        "Assumed, for you to check:",
        *(f"  {assumption}" for assumption in draft.assumed),
    ]
    if draft.to_fill_in:
        lines += ["", "You must fill in:", *(f"  {blank}" for blank in draft.to_fill_in)]
    mission = options["mission"]
    command = ["evaluate", scenario, mission] if mission else ["validate", scenario]
    report = ["--report", "report.html"] if mission else []
    lines += ["", f"Then: {shlex.join(['pdvg', *command, *report])}"]
    write("".join(f"{printable(line)}\n" for line in lines))

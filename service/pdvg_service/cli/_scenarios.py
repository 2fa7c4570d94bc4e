"""`pdvg validate`, `pdvg example` and `pdvg schema`."""

import click

import pdvg
from pdvg._display import counted, printable
from pdvg_service.cli import _flags
from pdvg_service.cli._connection import check_scenario
from pdvg_service.cli._exit import Exit, explain
from pdvg_service.cli._inputs import load_scenario
from pdvg_service.cli._terminal import complain, write


@click.command(cls=_flags.Command)
@click.argument("files", metavar="SCENARIO...", nargs=-1, required=True)
def validate(files: tuple[str, ...]) -> Exit:
    """Check scenario files without computing anything.

    Lists every mistake, and exits with 2 if there is one.
    """
    code = Exit.OK
    for file in files:
        error: pdvg.PdvgError | None
        try:
            loaded = load_scenario(file)
            scenario = loaded.scenario
            error = check_scenario(scenario, to_plan=not _missing_ends(scenario))
            error = error and loaded.locate(error)
        except pdvg.FileError as unreadable:
            error = unreadable
        if error is None:
            write(f"{printable(file)}: OK: {_contents(scenario)}\n")
            continue
        complain(explain(error))
        code = Exit.BAD_INPUT
    return code


def _missing_ends(scenario: pdvg.Scenario) -> str:
    return " and ".join(end for end in ("start", "goal") if not scenario.HasField(end))


def _contents(scenario: pdvg.Scenario) -> str:
    parts = (
        counted(len(scenario.radars), "radar"),
        counted(len(scenario.gps_denied_regions), "GPS-denied region"),
        counted(len(scenario.no_fly_zones), "no-fly zone"),
    )
    missing = _missing_ends(scenario)
    return ", ".join(parts) + (f"; planning would need a {missing}" if missing else "")


@click.command(cls=_flags.Command)
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """Print an example scenario, or list their names."""
    if name is None:
        write("".join(f"{one}\n" for one in pdvg.example_names()))
    else:
        write(pdvg.files.example_text(name))


@click.command(cls=_flags.Command)
def schema() -> None:
    """Print the JSON Schema of a scenario file, for your editor."""
    write(pdvg.files.scenario_schema())

"""`pdvg validate`, `pdvg example` and `pdvg schema`, and the reading of scenario files."""

import os

import click

import pdvg
from pdvg._display import counted, printable
from pdvg_service.cli import _flags
from pdvg_service.cli._connection import check_scenario
from pdvg_service.cli._exit import Exit, bad_input, explain
from pdvg_service.cli._terminal import complain, write


def input_path(argument: str) -> str:
    return "/dev/stdin" if argument == "-" else argument


def load_scenario(argument: str) -> pdvg.Scenario:
    if not os.path.lexists(argument) and argument in pdvg.example_names():
        raise pdvg.FileError(
            f"{argument}: no such file\n"
            f"`pdvg example {argument} > {argument}.json` writes the example of that name."
        )
    return pdvg.load_scenario(input_path(argument))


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
            scenario = load_scenario(file)
            error = check_scenario(scenario, to_plan=not _missing_ends(scenario))
        except pdvg.FileError as unreadable:
            error = unreadable
        if error is None:
            write(f"{printable(file)}: OK: {_contents(scenario)}\n")
            continue
        first, *rest = explain(error).lines
        named = first if isinstance(error, pdvg.FileError) else f"{file}: {first}"
        complain(bad_input(named, *rest))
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

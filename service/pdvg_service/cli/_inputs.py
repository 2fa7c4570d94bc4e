"""Reading a command's scenario and its path, and the flags that say how to read the path."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import click

import pdvg
from pdvg.files._scenarios import ScenarioFile, read_scenario
from pdvg_service.cli import _flags
from pdvg_service.cli._flags import flag


def input_path(argument: str) -> str:
    return "/dev/stdin" if argument == "-" else argument


def load_scenario(argument: str) -> ScenarioFile:
    if not os.path.lexists(argument) and argument in pdvg.example_names():
        raise pdvg.FileError(
            f"{argument}: no such file\n"
            f"`pdvg example {argument} > {argument}.json` writes the example of that name."
        )
    return read_scenario(input_path(argument))


@contextmanager
def noting_file_warnings() -> Iterator[list[str]]:
    """They are shown as ever, and listed too."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if issubclass(category, pdvg.FileWarning):
            noted.append(str(message))
        show(message, category, *more, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted


@dataclass(frozen=True)
class PathReading:
    choose: str | None = None
    columns: tuple[str, ...] = ()
    ground_altitude_m: float | None = None
    level: bool = False
    ignore_fence: bool = False
    horizontal_noise_m: float | None = None
    vertical_noise_m: float | None = None

    def load(self, file: str, scenario: pdvg.Scenario) -> "pdvg.Flight":
        flight = pdvg.load_flight(
            input_path(file),
            scenario,
            choose=self.choose,
            columns=column_names(self.columns),
            ground_altitude_m=self.ground_altitude_m,
            level=self.level,
            ignore_fence=self.ignore_fence,
        )
        for field in ("horizontal_noise_m", "vertical_noise_m"):
            if (noise := getattr(self, field)) is None:
                continue
            if isinstance(flight.path, pdvg.Route):
                raise click.UsageError(f"{file} has no times, and only a trajectory can have noise")
            setattr(flight.path, field, noise)
        return flight


def column_names(arguments: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for argument in arguments:
        quantity, equals, heading = argument.partition("=")
        if not equals:
            raise click.UsageError(
                f"--column takes QUANTITY=HEADING[:UNIT], such as altitude=h:ft, not {argument!r}"
            )
        if columns.setdefault(quantity.strip().lower(), heading) != heading:
            raise click.UsageError(f"--column gives the {quantity} twice")
    return columns


def _finite(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"must be a number, not {value:g}")
    return value


ground_altitude = flag(
    "--ground-altitude",
    "ground_altitude_m",
    type=float,
    callback=_finite,
    metavar="METRES",
    help="The altitude of home and of the ground above sea level, for heights given from those.",
)
path_reading = _flags.group(
    "reading",
    PathReading,
    "Reading the route",
    flag(
        "--choose",
        metavar="NAME",
        help="The path or the aircraft to take from a file that holds several: a name or a number.",
    ),
    flag(
        "--column",
        "columns",
        metavar="QUANTITY=HEADING[:UNIT]",
        multiple=True,
        help="Which column of a table gives a quantity, such as altitude=h:ft. May be repeated.",
    ),
    ground_altitude,
    flag("--level", is_flag=True, help="Fly at the scenario's altitude and speed, not the file's."),
    flag("--ignore-fence", is_flag=True, help="Do not hold a mission to its own fence."),
    *(
        flag(
            f"--{axes}-noise",
            f"{axes}_noise_m",
            type=click.FloatRange(min=0),
            metavar="METRES",
            help=f"The sigma of the noise in a log's {what}, to which the flight is then smoothed.",
        )
        for axes, what in (("horizontal", "positions"), ("vertical", "altitudes"))
    ),
)

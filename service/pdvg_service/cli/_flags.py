"""The groups of flags that commands share. Each reaches its command as one object."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any

import click

import pdvg

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

COUNT = click.IntRange(0, 2**32 - 1)
"""What the contract can carry. The server knows which counts make sense."""


class _Flag(click.Option):
    section = "Options"

    def get_help_extra(self, ctx: click.Context) -> Any:
        return {name: text for name, text in super().get_help_extra(ctx).items() if name != "range"}


class Command(click.Command):
    """Lists its flags by section."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[getattr(parameter, "section", _Flag.section)].append(record)
        for title in sorted(sections, key=lambda title: title != _Flag.section):
            with formatter.section(title):
                formatter.write_dl(sections[title], col_max=26)


def flag(*names: str, help: str, **settings: Any) -> Decorator:
    return click.option(*names, cls=_Flag, help=help, **settings)


def group(argument: str, kind: type, section: str, *flags: Decorator) -> Decorator:
    """Adds the flags, and passes their values as `argument`: a dataclass with a field for each."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gather(**values: Any) -> Any:
            given = {one.name: values.pop(one.name) for one in fields(kind) if one.name in values}
            return command(**values, **{argument: kind(**given)})

        for add in reversed(flags):
            add(gather)
            vars(gather)["__click_params__"][-1].section = section
        return gather

    return decorate


def positive(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and (math.isnan(value) or value <= 0):
        raise click.BadParameter(f"must be above 0, not {value:g}")
    return value


@dataclass(frozen=True)
class Planning:
    method: str | None = None
    polygon_vertices: int | None = None
    initial_pd: float | None = None
    initial_rcs_m2: float | None = None
    max_iterations: int | None = None
    max_waypoints: int | None = None
    waypoint_tolerance_m: float | None = None

    def message(self) -> pdvg.PlannerOptions:
        method = self.method and f"PLANNER_METHOD_{self.method.upper()}"
        return pdvg.PlannerOptions(**{**vars(self), "method": method})


planning = group(
    "planning",
    Planning,
    "Planner",
    flag(
        "--method",
        type=click.Choice(["refined", "pdvg"], case_sensitive=False),
        help="pdvg is the published method. Default: refined.",
    ),
    flag(
        "--polygon-vertices",
        type=COUNT,
        metavar="N",
        help="Vertices of each initial radar polygon. Default: 30.",
    ),
    flag(
        "--initial-pd",
        type=float,
        metavar="P",
        help="P_D that sizes the initial polygons. Default: the threshold.",
    ),
    flag(
        "--initial-rcs",
        "initial_rcs_m2",
        type=float,
        metavar="M2",
        help="RCS that sizes the initial polygons. Default: the mean over azimuth.",
    ),
    flag("--max-iterations", type=COUNT, metavar="N", help="Default: 100."),
    flag(
        "--max-waypoints",
        type=COUNT,
        metavar="N",
        help="With the start and the goal. Default: as many as shorten the route.",
    ),
    flag(
        "--waypoint-tolerance",
        "waypoint_tolerance_m",
        type=float,
        metavar="METRES",
        help="The plan stays valid if its waypoints move this far, as by rounding. Default: 0.",
    ),
)


@dataclass(frozen=True)
class Samples:
    interval_s: float | None = None
    times_s: tuple[float, ...] = ()
    include_imu: bool = False
    include_error_state: bool = False

    def __post_init__(self) -> None:
        if self.interval_s is not None and self.times_s:
            raise click.UsageError("give --interval or --sample-at, not both")

    @property
    def times_are_chosen(self) -> bool:
        return self.interval_s is not None or bool(self.times_s)

    def message(self) -> pdvg.Sampling:
        return pdvg.Sampling(**{**vars(self), "times_s": sorted(set(self.times_s))})


_TIMES = (
    flag(
        "--interval",
        "interval_s",
        type=float,
        callback=positive,
        metavar="SECONDS",
        help="A sample this often. Default: about 1000 samples.",
    ),
    flag(
        "--sample-at",
        "times_s",
        type=float,
        multiple=True,
        metavar="SECONDS",
        help="A sample at exactly this time. May be repeated.",
    ),
)
sample_times = group("samples", Samples, "Samples", *_TIMES)
samples = group(
    "samples",
    Samples,
    "Samples",
    *_TIMES,
    flag("--include-imu", is_flag=True, help="Add the ideal IMU signals."),
    flag("--include-error-state", is_flag=True, help="Add the 15x15 error state covariance."),
)

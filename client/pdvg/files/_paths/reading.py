"""What a format's reader is asked, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pdvg._display import counted
from pdvg.files._io.input import Source, Spot, listed, shown
from pdvg.files._zones.zone import Zone
from pdvg.v1.geometry_pb2 import Point
from pdvg.v1.scenario_pb2 import Scenario
from pdvg.v1.trajectory_pb2 import Route, Trajectory

_PATHS_LISTED = 20

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    """The arguments of `load_path`, which describes them."""

    scenario: Scenario | None = None
    choose: str | int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    ground_altitude_m: float | None = None
    level: bool = False

    @property
    def scenario_altitude(self) -> float | None:
        if self.scenario is None or not self.scenario.aircraft.HasField("altitude_m"):
            return None
        return self.scenario.aircraft.altitude_m

    @property
    def scenario_speed(self) -> float | None:
        speed = self.scenario.aircraft.speed_mps if self.scenario else 0.0
        return speed if speed > 0 else None


@dataclass
class Reading:
    path: Route | Trajectory
    spot_of: Callable[[int], Spot]
    """Where the file gives the waypoint or the sample of this index."""
    fence: list[Zone] = field(default_factory=list)
    saved_origin: Point | None = None
    """The origin from which the metres of a saved result count."""


@dataclass(frozen=True)
class Candidate(Generic[T]):
    """One of the paths in a file."""

    name: str | None
    points: int
    content: T
    is_minor: bool = False
    """It is read only when chosen, as a GPX track is that stands beside a route."""


def choose(source: Source, options: Options, candidates: Sequence[Candidate[T]]) -> Candidate[T]:
    """The path that was asked for or, if none was, the only one. There is at least one."""
    if options.choose is None:
        major = [one for one in candidates if not one.is_minor]
        if len(major) == 1:
            return major[0]
        problem = f"holds {len(candidates)} paths"
    else:
        matches = _matches(options.choose, candidates)
        if len(matches) == 1:
            return matches[0]
        count = f"{len(matches)} paths" if matches else "no path"
        problem = f"has {count} called {shown(options.choose)}; it holds"
    names = [
        f"#{number} {shown(one.name) if one.name else 'unnamed'} ({counted(one.points, 'point')})"
        for number, one in enumerate(candidates, 1)
    ]
    raise source.error(
        f"{problem}: {listed(names, _PATHS_LISTED)}. Pick one by its name or its number, "
        "with --choose (in Python, choose=)"
    )


def refuse_choice(source: Source, options: Options, points: int) -> None:
    """For a format that holds one path: a choice of any other is a mistake."""
    choose(source, options, [Candidate(None, points, None)])


def _matches(wanted: str | int, candidates: Sequence[Candidate[T]]) -> list[Candidate[T]]:
    """Text is a name before it is a number, so that `#2` is needed only beside a path named 2."""
    if isinstance(wanted, str):
        for fold in (str, str.casefold):
            if named := [one for one in candidates if one.name and fold(one.name) == fold(wanted)]:
                return named
    number = str(wanted).removeprefix("#")
    return [one for index, one in enumerate(candidates, 1) if str(index) == number]

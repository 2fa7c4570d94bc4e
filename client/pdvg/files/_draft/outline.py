"""What a mission tells a scenario: its ends, its altitude and speed, and its fence."""

from dataclasses import dataclass, field, replace
from statistics import median_high

from pdvg.errors import FileError
from pdvg.files import _kinds
from pdvg.files._documents import formats
from pdvg.files._io.input import Source
from pdvg.files._kinds import Kind
from pdvg.files._mavlink import plan, wpl
from pdvg.files._mavlink.steps import steps_of
from pdvg.files._paths import globe
from pdvg.files._paths.places import Place
from pdvg.files._paths.reading import Options
from pdvg.files._zones.zone import Zone

# A mission is a round trip if it ends this much nearer to its start than its farthest point is.
_ROUND_TRIP = 0.1


@dataclass(frozen=True)
class Outline:
    start: Place
    goal: Place
    via: Place | None
    """The farthest point of a round trip, without which there would be nothing to plan."""
    altitude_m: float | None
    speed_mps: float | None
    fence: list[Zone] = field(default_factory=list)


def read(source: Source, ground_altitude_m: float | None) -> Outline:
    # What there is to say of the flight itself is said when it is evaluated.
    source = replace(source, held=[])
    kind = _kinds.of_text(source)
    if kind is Kind.WPL:
        mission = wpl.read(source)
    elif kind is None and _kinds.reads_as_document(source):
        document = formats.parse(source)
        if (kind := _kinds.of_document(document)) is not Kind.PLAN:
            raise _no_mission(source, kind)
        mission = plan.read(document)
    else:
        raise _no_mission(source, kind)
    places = [
        step.place for step in steps_of(mission, Options(ground_altitude_m=ground_altitude_m))
    ]
    start, goal = places[0], places[-1]
    farthest = max(places, key=lambda p: globe.rough_distance(start, p))
    returns = globe.rough_distance(start, goal) < _ROUND_TRIP * globe.rough_distance(
        start, farthest
    )
    heights = [p.height for p in places if p.height is not None]
    speeds = [p.speed for p in places if p.speed]
    return Outline(
        start,
        goal,
        farthest if returns else None,
        # Where most of the heights are unresolved, the rest are likely those of the ground.
        altitude_m=median_high(heights) if 2 * len(heights) > len(places) else None,
        speed_mps=median_high(speeds) if speeds else None,
        fence=mission.fence,
    )


def _no_mission(source: Source, kind: Kind | None) -> FileError:
    what = f"this is {kind.value}, but " if kind else ""
    return source.error(f"{what}a mission is a QGroundControl plan or a QGC WPL file")

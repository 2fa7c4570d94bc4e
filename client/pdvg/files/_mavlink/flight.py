"""A mission's steps as a route, with corners added where it circles or turns back."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise

from pdvg.files._io.input import Source, Spot
from pdvg.files._mavlink import manoeuvres, speeds
from pdvg.files._mavlink.mission import Mission
from pdvg.files._mavlink.performance import Performance
from pdvg.files._mavlink.steps import SAME_ALTITUDE_M, SAME_PLACE_M, Loiter, Step, steps_of
from pdvg.files._mavlink.turns import Circle, Limits
from pdvg.files._paths import globe
from pdvg.files._paths.places import Place, note_unused
from pdvg.files._paths.profile import to_route
from pdvg.files._paths.reading import Options, Reading, refuse_choice

# Wider than what the service takes. Beyond them, laying out a turn would overflow.
_SPEEDS_MPS = (1e-3, 1e5)
_MOST_TURNS = 1_000
_MOST_WAYPOINTS = 200_000
# The service drops a waypoint that is this near to the one before it.
_SAME_POINT_M = 1e-3


def read(mission: Mission, options: Options) -> Reading:
    steps = _with_defaults(mission.source, steps_of(mission, options), options)
    refuse_choice(mission.source, options, len(steps))
    performance = Performance.of(options.scenario, [step.place.speed for step in steps])
    places = _Flight(mission.source, _merged(mission.source, steps), performance).fly()
    note_unused(mission.source, ["rally points"] * mission.rally_points)
    reading = to_route(mission.source, options, speeds.with_ramps(places, performance.limits))
    reading.fence = mission.fence
    return reading


def _with_defaults(source: Source, steps: list[Step], options: Options) -> list[Step]:
    """Either every step has an altitude or none has, and the same for the speed."""
    heights = [None if options.level else step.place.height for step in steps]
    heights = [options.scenario_altitude if height is None else height for height in heights]
    given = [None if options.level else step.place.speed for step in steps]
    default = options.scenario_speed or next(filter(None, given), None)
    for step, speed in zip(steps, given, strict=True):
        if (flown := speed or default) and not _SPEEDS_MPS[0] < flown < _SPEEDS_MPS[1]:
            raise source.error(f"no aircraft flies {flown:g} m/s", step.place.spot)
    return [
        replace(
            step,
            place=step.place._replace(
                height=None if None in heights else height, speed=speed or default
            ),
        )
        for step, height, speed in zip(steps, heights, given, strict=True)
    ]


def _merged(source: Source, steps: list[Step]) -> list[Step]:
    """Without the waypoints that repeat the one before, or are straight above or below it."""
    kept = steps[:1]
    for index, step in enumerate(steps[1:], 1):
        last, here = kept[-1].place, step.place
        distance = globe.rough_distance(last, here)
        climb = (here.height or 0.0) - (last.height or 0.0)
        if step.loiter or kept[-1].loiter or distance >= SAME_PLACE_M:
            kept.append(step)
            continue
        if abs(climb) <= SAME_ALTITUDE_M:
            kept += [step] if distance > _SAME_POINT_M else []
            continue
        way = f"goes {abs(climb):.0f} m straight {'up' if climb > 0 else 'down'}"
        problem = f"{way} from {last.spot}, which a route cannot"
        if len(kept) == 1:
            source.warn(f"{problem}, so the flight starts here", here.spot)
            kept = [step]
        elif all(_is_at(later, last) for later in steps[index:]):
            source.warn(f"{problem}, so the flight ends before it", here.spot)
            break
        else:
            remedy = "move one of the two aside, or make this a loiter to altitude"
            raise source.error(f"{problem}; {remedy}", here.spot)
    return kept


def _is_at(step: Step, place: Place) -> bool:
    return step.loiter is None and globe.rough_distance(step.place, place) < SAME_PLACE_M


class _Flight:
    def __init__(self, source: Source, steps: list[Step], performance: Performance) -> None:
        self._source, self._steps, self._performance = source, steps, performance
        self._places: list[Place] = []
        self._notes: dict[str, list[Spot]] = {}

    def fly(self) -> list[Place]:
        limits = self._performance.limits
        for index, step in enumerate(self._steps):
            ahead = self._steps[index + 1 : index + 3]
            if step.loiter:
                self._loiter(step.place, step.loiter, ahead)
            else:
                self._places.append(step.place)
                if limits and ahead and len(self._places) > 1:
                    self._turn_back(limits, step.place, ahead)
            if len(self._places) > _MOST_WAYPOINTS:
                raise self._source.error(
                    f"makes over {_MOST_WAYPOINTS:,} waypoints", step.place.spot
                )
        for note, spots in self._notes.items():
            self._source.warn(note, spots)
        return self._places

    def _note(self, at: Place, note: str) -> None:
        self._notes.setdefault(note, []).append(at.spot)

    def _radius(self, at: Place, loiter: Loiter) -> float:
        if (limits := self._performance.limits) is None or at.speed is None:
            raise self._source.error(
                "a loiter is flown within the aircraft's limits, so it needs a scenario that gives "
                "the speed and the limits on turning",
                at.spot,
            )
        return math.copysign(max(abs(loiter.radius_m), limits.least_radius), loiter.radius_m or 1)

    def _circles(self, origin: Place, steps: list[Step]) -> list[Circle]:
        return [
            Circle(
                globe.offset(origin, step.place),
                self._radius(step.place, step.loiter) if step.loiter else 0.0,
            )
            for step in steps
        ]

    def _turn_back(self, limits: Limits, here: Place, ahead: list[Step]) -> None:
        before = globe.offset(here, self._places[-2])
        first, *second = self._circles(here, ahead)
        if not before or (heading := Circle(0j).heading_to(first)) is None:
            return
        corners, after = None, first.pose(heading).point
        if second and not first.radius and (onward := first.heading_to(second[0])) is not None:
            beyond = second[0].pose(onward).point
            corners = manoeuvres.turnaround_between(limits, before, after, beyond)
        corners = corners or manoeuvres.turnaround(limits, before, after)
        if not corners:
            return
        goal = ahead[0]
        height = here.height if goal.loiter and goal.loiter.to_altitude else goal.place.height
        heights = _evenly([0j, *corners, after], here.height, height)[1:-1]
        self._add(here._replace(speed=goal.place.speed), corners, heights)
        side = "right" if (corners[len(corners) // 2] / -before).imag >= 0 else "left"
        self._note(
            here,
            "the mission turns back more sharply than a corner can be cut, so the aircraft flies "
            f"over the waypoint and turns round beyond it, to the {side}, on a radius of about "
            f"{limits.least_radius:.0f} m; the autopilot's own turn may differ",
        )

    def _loiter(self, centre: Place, loiter: Loiter, ahead: list[Step]) -> None:
        radius, limits = self._radius(centre, loiter), self._performance.limits
        assert limits and centre.speed  # As `_radius` has checked.
        if abs(radius) > abs(loiter.radius_m):
            given = f"of {abs(loiter.radius_m):g} m is too tight" if loiter.radius_m else "is unset"
            self._note(
                centre, f"the loiter's radius {given}, so it is flown at {abs(radius):.0f} m"
            )
        arriving = self._places[-1].height if self._places else centre.height
        seconds = loiter.seconds
        if loiter.to_altitude and (climb := abs((centre.height or 0.0) - (arriving or 0.0))):
            rate = self._performance.climb_rate_mps
            seconds = climb / rate
            self._note(
                centre, f"the loiter to altitude is flown at about {rate:.3g} m/s up or down"
            )
        sweep = math.tau * loiter.turns + seconds * centre.speed / abs(radius)
        if sweep > math.tau * _MOST_TURNS:
            raise self._source.error(f"the loiter has over {_MOST_TURNS:,} turns", centre.spot)
        before = [globe.offset(centre, p) for p in self._places[-2:]]
        circles = self._circles(centre, ahead)
        way = manoeuvres.circling(limits, radius, sweep, before, circles)
        if way is None:
            raise self._source.error(
                "the aircraft has no room to join or to leave this loiter; move it away from the "
                "waypoints beside it",
                centre.spot,
            )
        if (way.entry and before) or way.exit:
            self._note(
                centre,
                "a waypoint is inside the loiter or hard by it, so the aircraft takes the shortest "
                "turn between the two; the autopilot's own turn may differ",
            )
        corners = way.entry + way.circle
        if way.entry and before:
            heights = _evenly([before[-1], *corners], arriving, centre.height)[1:]
        else:
            heights = _evenly(
                corners, arriving if loiter.to_altitude else centre.height, centre.height
            )
        self._add(centre, corners, heights)
        if way.exit:
            points = [*corners[-1:], *way.exit, circles[0].centre]
            heights = _evenly(points, centre.height, ahead[0].place.height)
            self._add(centre, way.exit, heights[-len(way.exit) - 1 : -1])

    def _add(self, origin: Place, corners: list[complex], heights: list[float | None]) -> None:
        self._places += [
            globe.moved(origin, corner)._replace(height=height)
            for corner, height in zip(corners, heights, strict=True)
        ]


def _evenly(points: list[complex], start: float | None, end: float | None) -> list[float | None]:
    """The altitude at each point of a steady climb or descent."""
    if start is None or end is None or start == end or len(points) < 2:
        return [end] * len(points)
    along = list(accumulate((abs(b - a) for a, b in pairwise(points)), initial=0.0))
    return [start + (end - start) * distance / along[-1] for distance in along]

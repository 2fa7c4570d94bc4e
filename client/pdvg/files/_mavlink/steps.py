"""What a mission's items ask for: places to fly to, at which altitude and speed, and loiters."""

import math
from dataclasses import dataclass

from pdvg.files._io.input import Spot, listed
from pdvg.files._mavlink import commands, sequence
from pdvg.files._mavlink.mission import Item, Mission
from pdvg.files._paths import globe, profile
from pdvg.files._paths.places import Place, place
from pdvg.files._paths.reading import Options

SAME_PLACE_M = 1.0
"""Two items this near are meant to be at one place: a ground station rounds positions as much."""
SAME_ALTITUDE_M = 0.5

_AIRSPEED, _GROUND_SPEED = 0, 1
_DEFAULT_SPEED = -2
_STRAY_ZERO_DEG = 5.0


@dataclass(frozen=True)
class Loiter:
    radius_m: float
    """Positive for clockwise. 0 leaves it to the autopilot."""
    turns: float = 0.0
    seconds: float = 0.0
    to_altitude: bool = False


@dataclass(frozen=True)
class Step:
    place: Place
    """Its height is above mean sea level, and its speed is that of the leg to it. Either is None
    where it is the scenario's."""
    loiter: Loiter | None = None


def steps_of(mission: Mission, options: Options) -> list[Step]:
    reader = _Reader(mission, options)
    for item in sequence.items_run(mission):
        reader.run(item)
    return reader.finish()


class _Reader:
    """Follows the items as an autopilot does, keeping its home, its speed and its last step."""

    def __init__(self, mission: Mission, options: Options) -> None:
        self._mission, self._source, self._options = mission, mission.source, options
        self._home = mission.home
        self._home_altitude = options.ground_altitude_m
        if self._home_altitude is None and mission.home:
            self._home_altitude = mission.home.height
        self._speed = mission.speed
        self._steps: list[Step] = []
        self._has_taken_off = False
        self._condition: Item | None = None
        self._notes: dict[str, list[Spot]] = {}
        self._passed_over: list[Item] = []
        self._unresolved: dict[str, list[Item]] = {}

    def run(self, item: Item) -> None:
        command = item.command
        if not item.continues:
            self._note(item, "the mission waits here for the operator, and that hold is not flown")
        if command in commands.MOVES:
            self._condition = None
        if command == commands.WAYPOINT:
            self._waypoint(item)
        elif command in commands.LOITERS:
            self._loiter(item)
        elif command in commands.TAKEOFFS:
            self._take_off(item)
        elif command in commands.LANDINGS:
            self._land(item)
        elif command == commands.RETURN_TO_LAUNCH:
            self._return(item)
        elif command == commands.CHANGE_SPEED:
            self._change_speed(item)
        elif command == commands.SET_HOME:
            self._set_home(item)
        elif command in commands.CONDITIONS:
            self._condition = item
        elif command in commands.LEAVE_THE_PATH_ALONE:
            self._passed_over.append(item)

    def finish(self) -> list[Step]:
        if not self._steps:
            raise self._source.error("the mission holds no waypoints")
        self._refuse_stray_zero()
        for datum, items in self._unresolved.items():
            ground = "home" if "home" in datum else "the ground"
            profile.note_unused_heights(
                self._source,
                self._options,
                [item.params[6] for item in items],
                datum,
                f"the altitude of {ground} is not known; {profile.GROUND_REMEDY}",
                [item.spot for item in items],
            )
        for note, spots in self._notes.items():
            self._source.warn(note, spots)
        home, first = self._mission.home, self._steps[0].place
        if home and not self._has_taken_off and globe.rough_distance(home, first) > SAME_PLACE_M:
            self._source.warn(
                "the mission has no take-off, and the home position is not a waypoint: the flight "
                "from it is left out"
            )
        if self._passed_over:
            numbers = dict.fromkeys(str(item.command) for item in self._passed_over)
            self._source.warn(
                "commands that do not change the path are left out: "
                f"MAV_CMD {listed(list(numbers), 10)}",
                [item.spot for item in self._passed_over],
            )
        return self._steps

    def _note(self, item: Item, note: str) -> None:
        self._notes.setdefault(note, []).append(item.spot)

    def _add(
        self, item: Item, at: Place, height: float | None, loiter: Loiter | None = None
    ) -> None:
        here = at._replace(height=height, speed=self._speed, spot=item.spot)
        self._steps.append(Step(here, loiter))

    @property
    def _last(self) -> Place | None:
        return self._steps[-1].place if self._steps else None

    def _position(self, item: Item) -> Place:
        frames = (*commands.SEA_LEVEL_FRAMES, *commands.HOME_FRAMES, *commands.TERRAIN_FRAMES)
        if item.frame not in frames:
            problem = f"MAV_FRAME {item.frame} is not latitude and longitude"
            raise self._source.error(problem, item.spot)
        if any(map(math.isnan, item.params[4:6])):
            raise self._source.error("the waypoint has no position", item.spot)
        return place(self._source, item.spot, item.params[4], item.params[5], item.param(7))

    def _altitude(self, item: Item) -> float | None:
        """Above mean sea level; None if the file does not let us resolve the item's frame."""
        height = item.params[6]
        if math.isinf(height):
            raise self._source.error(f"the altitude is {height}", item.spot)
        if math.isnan(height):
            return self._last.height if self._last else None
        if item.frame in commands.SEA_LEVEL_FRAMES:
            return height
        if item.frame in commands.TERRAIN_FRAMES:
            if item.sea_level_altitude is not None:
                return item.sea_level_altitude
            datum, base = "above terrain", self._options.ground_altitude_m
        else:
            datum, base = "relative to home", self._home_altitude
        if base is None:
            self._unresolved.setdefault(datum, []).append(item)
            return None
        return base + height

    def _altitude_in_flight(self, item: Item) -> float | None:
        if self._last and item.params[6] == 0 and item.frame not in commands.SEA_LEVEL_FRAMES:
            self._note(item, "a height of 0 is read, as ArduPilot does, as the altitude before it")
            return self._last.height
        return self._altitude(item)

    def _waypoint(self, item: Item) -> None:
        if item.param(3):
            raise self._source.error(
                f"has a pass radius of {item.param(3):g} m, which takes the aircraft past the "
                "waypoint on a path of the autopilot's own; set it to 0",
                item.spot,
            )
        if item.param(1) > 0 and self._mission.vehicle != commands.FIXED_WING:
            self._note(
                item, "the hold at the waypoint is not flown, so the flight is that much shorter"
            )
        self._add(item, self._position(item), self._altitude_in_flight(item))

    def _loiter(self, item: Item) -> None:
        centre = self._position(item) if item.has_position else self._last or self._home
        if centre is None:
            raise self._source.error("the loiter has no position", item.spot)
        amount = item.param(1)
        radius = item.param(2 if item.command == commands.LOITER_TO_ALTITUDE else 3)
        if not (0 <= amount < math.inf and math.isfinite(radius)):
            raise self._source.error("the loiter's length or its radius is no amount", item.spot)
        if item.command == commands.LOITER_TURNS:
            loiter = Loiter(radius, turns=amount)
        elif item.command == commands.LOITER_TO_ALTITUDE:
            loiter = Loiter(radius, to_altitude=True)
        elif self._mission.is_rotorcraft:
            self._note(item, "a route cannot hover, so the loiter is flown as the tightest circle")
            loiter = Loiter(0.0, seconds=amount)
        else:
            loiter = Loiter(radius, seconds=amount)
        self._add(item, centre, self._altitude_in_flight(item), loiter)

    def _take_off(self, item: Item) -> None:
        target = self._position(item) if item.has_position else self._last or self._home
        if target is None:
            self._note(item, "the take-off has no position, so the flight starts after it")
            return
        altitude = self._altitude(item)
        if not self._steps:
            self._has_taken_off = True
            self._home = self._home or target
            self._leave_home(item, self._home, target, altitude)
        self._add(item, target, altitude)

    def _leave_home(self, item: Item, home: Place, target: Place, altitude: float | None) -> None:
        ground = self._home_altitude
        climb = 0.0 if ground is None or altitude is None else abs(altitude - ground)
        is_above = globe.rough_distance(home, target) < max(climb, SAME_PLACE_M)
        is_vertical = is_above or self._is_vertical(item)
        if not is_above:
            self._add(item, home, altitude if is_vertical or ground is None else ground)
        if is_vertical and climb > SAME_ALTITUDE_M:
            self._note(
                item,
                f"a route cannot climb straight up, so the flight starts at the top of the "
                f"take-off, and its {climb:.0f} m of climb are not evaluated",
            )

    def _is_vertical(self, item: Item) -> bool:
        vertical = (commands.VTOL_TAKEOFF, commands.VTOL_LAND)
        return item.command in vertical or self._mission.is_rotorcraft

    def _land(self, item: Item) -> None:
        last = self._last
        if last is None:
            raise self._source.error("the mission lands before it flies", item.spot)
        target = self._position(item) if item.has_position else last
        distance = globe.rough_distance(last, target)
        if not self._is_vertical(item) and distance >= SAME_PLACE_M:
            ground = self._altitude(item)
            if ground is None or last.height is None or abs(last.height - ground) <= distance:
                self._add(item, target, ground)
                return
        if distance >= SAME_PLACE_M or self._steps[-1].loiter:
            self._add(item, target, last.height)
        self._note(
            item,
            "a route cannot descend straight down, so the flight ends above the landing point, "
            "and the descent is not evaluated",
        )

    def _return(self, item: Item) -> None:
        if self._home is None:
            problem = "returns to launch, but there is no home position and no take-off"
            raise self._source.error(problem, item.spot)
        self._add(item, self._home, self._last.height if self._last else None)
        rally = ", and may send it to a rally point instead" if self._mission.rally_points else ""
        self._note(
            item,
            "the return to launch is flown as a level leg that ends above home; the autopilot's "
            f"settings decide its real altitude{rally}",
        )

    def _refuse_if_held_back(self, item: Item) -> None:
        if self._condition:
            raise self._source.error(
                f"waits for the condition of {self._condition.spot}, so where on the leg it takes "
                "effect is not known; put it after a waypoint there",
                item.spot,
            )

    def _change_speed(self, item: Item) -> None:
        kind, speed = item.param(1), item.param(2)
        if kind not in (_AIRSPEED, _GROUND_SPEED):
            self._note(item, "a rate of climb or descent is not used: altitude changes evenly")
            return
        self._refuse_if_held_back(item)
        if speed == _DEFAULT_SPEED:
            self._speed = self._mission.speed
        elif 0 < speed < math.inf:
            self._speed = speed
            if (
                kind == _GROUND_SPEED
                and self._options.scenario
                and self._options.scenario.wind.speed_mps
            ):
                self._note(item, "the ground speed is flown as an airspeed, which the wind adds to")
        elif item.param(3) > 0:
            self._note(item, "a throttle setting gives no speed, so the speed stays as it was")

    def _set_home(self, item: Item) -> None:
        if not item.param(1) and item.has_position:
            self._home, self._home_altitude = self._position(item), self._altitude(item)
        elif self._last:  # Before the flight, the current position is home already.
            self._refuse_if_held_back(item)
            self._home, self._home_altitude = self._last, self._last.height
        else:
            return
        self._note(item, "home moves here, for the return and for the heights relative to home")

    def _refuse_stray_zero(self) -> None:
        reach = [math.hypot(*step.place[:2]) for step in self._steps]
        if 0 in reach and min(filter(None, reach), default=0) > _STRAY_ZERO_DEG:
            raise self._source.error(
                f"waypoint {reach.index(0) + 1} is at 0, 0, far from the others; an autopilot "
                "takes that for its current position, so give it real coordinates",
                self._steps[reach.index(0)].place.spot,
            )

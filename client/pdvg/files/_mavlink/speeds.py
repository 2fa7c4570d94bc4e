"""An autopilot changes speed as soon as it is told, but a route changes it evenly along a leg."""

import cmath

from pdvg.files._mavlink.turns import Limits
from pdvg.files._paths import globe
from pdvg.files._paths.places import Place

# Between a fixed wing's 1 m/s² or so and a multirotor's 3 m/s². A mission does not give it.
ACCELERATION_MPS2 = 2.0
# A leg is left whole if the change of speed takes most of it anyway.
_MOST_OF_A_LEG = 0.8


def ramp_length(start: Place, end: Place) -> float:
    """The distance in which the aircraft goes from the speed of one place to that of the other."""
    return abs((end.speed or 0.0) ** 2 - (start.speed or 0.0) ** 2) / (2 * ACCELERATION_MPS2)


def is_prompt(start: Place, end: Place) -> bool:
    """Whether an even change of speed along this leg is what an autopilot would fly."""
    ramp = ramp_length(start, end)
    return not ramp or ramp > _MOST_OF_A_LEG * globe.rough_distance(start, end)


def with_ramps(places: list[Place], limits: Limits | None) -> list[Place]:
    """With a waypoint where each change of speed is complete, if the turns leave room."""
    flown = places[:1]
    for index in range(1, len(places)):
        start, end = places[index - 1], places[index]
        if not is_prompt(start, end):
            length = abs(globe.offset(start, end))
            ramp = max(ramp_length(start, end), _turn_room(places, index - 1, limits))
            if ramp < min(length - _turn_room(places, index, limits), _MOST_OF_A_LEG * length):
                complete = globe.on_geodesic(start, end, ramp / length)
                flown.append(complete._replace(speed=end.speed, spot=end.spot))
        flown.append(end)
    return flown


def _turn_room(places: list[Place], index: int, limits: Limits | None) -> float:
    """How far from a waypoint another must stay, to leave its fillet whole."""
    if limits is None:
        return 0.0
    turn = 0.0
    if 0 < index < len(places) - 1:
        before, after = (globe.offset(places[index], places[index + side]) for side in (-1, 1))
        turn = cmath.phase(after / -before) if before else 0.0
    return limits.setback(turn) + limits.setback(0)

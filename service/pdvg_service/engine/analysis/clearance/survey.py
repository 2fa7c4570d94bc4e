"""Bounds the slack from one forbidden region over a whole span, from three instants of it.

Each wall is bounded on its own, so that a near one cannot hide another that juts out between two
of the instants. The distance's bound is proved. That on the sigma is allowed for as it is in the
search for peaks of risk, by a second difference, which shrinks as the span is halved.
"""

import math

from pdvg_service.engine.airspace.boundaries import (
    FAR,
    NO_WALL,
    RIM,
    Bearing,
    Boundaries,
    Solid,
    bearing_to,
    edges_near,
    is_within_outline,
    nearest_wall,
    normal_of,
    runs_of,
)
from pdvg_service.engine.airspace.edges import Point, nearest
from pdvg_service.engine.analysis.clearance.passage import (
    Passage,
    Rule,
    bend,
    lowest,
)
from pdvg_service.engine.analysis.clearance.room import (
    Room,
    best_parting,
    cap_room,
    height_outside,
    open_space,
    room_across,
    room_toward,
    tighter,
    zone_room,
)
from pdvg_service.engine.compiled.jit import inner

_SMALL_SWING = math.cos(0.25)
"""While a bearing turns by less than this angle from one instant to the next, σ(u) has at most one
crest among the three, and their second difference shows it."""


Rooms = tuple[Room, Room, Room]


Bearings = tuple[Bearing, Bearing, Bearing]


@inner
def survey(
    boundaries: Boundaries, solid: Solid, rule: Rule, passage: Passage, interest: float
) -> tuple[float, Rooms]:
    """A bound under the slack throughout a passage, and the room at its three places.

    A slack may be given too high if it is `interest` or more, or if another of the three is lower.
    """
    if solid.floor == -FAR and solid.ceiling == FAR:
        return _survey_walls(boundaries, solid, rule, passage, interest)
    a, b, c = passage.places
    caps = cap_room(solid, rule, a), cap_room(solid, rule, b), cap_room(solid, rule, c)
    cap_bound = _slack_bound(caps, passage)
    heights = height_outside(solid, a), height_outside(solid, b), height_outside(solid, c)
    stays_outside = lowest(heights) - passage.bulge >= -boundaries.touch
    if not solid.is_limits and stays_outside and cap_bound >= interest:
        return cap_bound, (open_space(), open_space(), open_space())
    bound, walls = _survey_walls(boundaries, solid, rule, passage, interest)
    if solid.is_limits:
        return min(bound, cap_bound), _tighter_of_each(walls, caps)
    edges = boundaries.edges
    over = (
        is_within_outline(edges, solid, a.point),
        is_within_outline(edges, solid, b.point),
        is_within_outline(edges, solid, c.point),
    )
    if over[0] or over[1] or over[2]:
        bound = cap_bound if stays_outside else min(bound, cap_bound)
    elif stays_outside:
        bound = max(bound, cap_bound)
    return bound, (
        zone_room(walls[0], caps[0], over[0], heights[0] >= -boundaries.touch),
        zone_room(walls[1], caps[1], over[1], heights[1] >= -boundaries.touch),
        zone_room(walls[2], caps[2], over[2], heights[2] >= -boundaries.touch),
    )


@inner
def highest_slack(rooms: Rooms) -> float:
    """That a passage is likely to hold between its three places."""
    return -lowest((-rooms[0].slack, -rooms[1].slack, -rooms[2].slack))


@inner
def _survey_walls(
    boundaries: Boundaries, solid: Solid, rule: Rule, passage: Passage, interest: float
) -> tuple[float, Rooms]:
    first, middle, last = passage.places
    half_length = max(_apart(first.point, middle.point), _apart(middle.point, last.point))
    scale = max(first.scale, middle.scale, last.scale)
    within = half_length + passage.bulge + scale * (passage.need + interest)
    guide = nearest_wall(boundaries, solid, middle.point, within)
    if guide == NO_WALL:
        return interest, (open_space(), open_space(), open_space())
    to_guide = _bearings(boundaries, solid, guide, passage)
    # The nearest wall at either end is no further than the guide, which is nearest at the middle.
    to_nearest = (
        _bearing_to_nearest(boundaries, solid, first.point, to_guide[0]),
        to_guide[1],
        _bearing_to_nearest(boundaries, solid, last.point, to_guide[2]),
    )
    rooms = _rooms_toward(solid, rule, passage, to_nearest)
    bound = _bound_toward(solid, rule, passage, to_guide)
    if solid.radius > 0.0 and guide != RIM:
        to_rim = _bearings(boundaries, solid, RIM, passage)
        if _may_be_nearer(boundaries, passage, to_rim, to_guide):
            bound = min(bound, _bound_toward(solid, rule, passage, to_rim))

    interest = min(interest, rooms[0].slack, rooms[1].slack, rooms[2].slack)
    off_chord = nearest(first.point, last.point, middle.point)[1] + passage.bulge
    reach = off_chord + scale * (passage.need + interest)
    for run in runs_of(solid):
        for i in edges_near(boundaries.edges, solid, run, first.point, last.point, reach):
            if i == guide:
                continue
            to_edge = _bearings(boundaries, solid, i, passage)
            if _distance_bound(passage, to_edge) - passage.need >= interest:
                continue
            if _may_be_nearer(boundaries, passage, to_edge, to_guide):
                bound = min(bound, _bound_toward(solid, rule, passage, to_edge))
            if not _is_parted(boundaries, solid, i, rule, passage, to_guide[1], interest):
                parted = (
                    best_parting(boundaries, solid, i, rule, first, to_edge[0], to_nearest[0]),
                    best_parting(boundaries, solid, i, rule, middle, to_edge[1], to_nearest[1]),
                    best_parting(boundaries, solid, i, rule, last, to_edge[2], to_nearest[2]),
                )
                rooms = _tighter_of_each(rooms, parted)
                bound = min(bound, _bound_if_smooth(passage, to_edge, parted))
    return bound, rooms


@inner
def _bearings(boundaries: Boundaries, solid: Solid, wall: int, passage: Passage) -> Bearings:
    first, middle, last = passage.places
    return (
        bearing_to(boundaries, solid, wall, first.point),
        bearing_to(boundaries, solid, wall, middle.point),
        bearing_to(boundaries, solid, wall, last.point),
    )


@inner
def _bearing_to_nearest(
    boundaries: Boundaries, solid: Solid, point: Point, known: Bearing
) -> Bearing:
    wall = nearest_wall(boundaries, solid, point, known.distance)
    return known if wall == NO_WALL else bearing_to(boundaries, solid, wall, point)


@inner
def _may_be_nearer(
    boundaries: Boundaries, passage: Passage, wall: Bearings, guide: Bearings
) -> bool:
    """Whether a wall could be nearer than the guide at some time, by more than a touch."""
    own = wall[0].distance, wall[1].distance, wall[2].distance
    other = guide[0].distance, guide[1].distance, guide[2].distance
    lead = min(own[0] - other[0], own[1] - other[1], own[2] - other[2])
    return lead - bend(own) - bend(other) - 2 * passage.bulge < -boundaries.touch


@inner
def _rooms_toward(solid: Solid, rule: Rule, passage: Passage, ways: Bearings) -> Rooms:
    first, middle, last = passage.places
    return (
        room_toward(solid, rule, first, ways[0]),
        room_toward(solid, rule, middle, ways[1]),
        room_toward(solid, rule, last, ways[2]),
    )


@inner
def _is_parted(
    boundaries: Boundaries,
    solid: Solid,
    i: int,
    rule: Rule,
    passage: Passage,
    guide: Bearing,
    interest: float,
) -> bool:
    """Whether one fixed plane shows that edge i leaves a slack of `interest` all along. The plane
    at the nearest point does so for most edges of a convex zone, and its own for most others."""
    first, middle, last = passage.places
    for way in ((guide.north, guide.east), normal_of(boundaries.edges, i)):
        rooms = (
            room_across(boundaries, solid, i, rule, first, way),
            room_across(boundaries, solid, i, rule, middle, way),
            room_across(boundaries, solid, i, rule, last, way),
        )
        if _slack_bound(rooms, passage) >= interest:
            return True
    return False


@inner
def _bound_toward(solid: Solid, rule: Rule, passage: Passage, ways: Bearings) -> float:
    """Under the slack toward the nearest point of one wall."""
    return _bound_if_smooth(passage, ways, _rooms_toward(solid, rule, passage, ways))


@inner
def _bound_if_smooth(passage: Passage, ways: Bearings, rooms: Rooms) -> float:
    """Where the bearing of a wall swings fast, three values may miss a crest of σ(u)."""
    sure = _distance_bound(passage, ways) - passage.need
    for way in (ways[0], ways[2]):
        if way.north * ways[1].north + way.east * ways[1].east < _SMALL_SWING:
            return sure
    return max(sure, _slack_bound(rooms, passage))


@inner
def _distance_bound(passage: Passage, ways: Bearings) -> float:
    first, middle, last = passage.places
    distance = lowest((ways[0].distance, ways[1].distance, ways[2].distance)) - passage.bulge
    return max(distance, 0.0) / max(first.scale, middle.scale, last.scale)


@inner
def _slack_bound(rooms: Rooms, passage: Passage) -> float:
    """The distance and the need each get their own allowance, lest their bends cancel."""
    first, middle, last = rooms
    distances = first.distance, middle.distance, last.distance
    needs = first.distance - first.slack, middle.distance - middle.slack, last.distance - last.slack
    least = min(first.slack, middle.slack, last.slack)
    return least - bend(distances) - bend(needs) - passage.bulge


@inner
def _apart(a: Point, b: Point) -> float:
    return math.hypot(b[0] - a[0], b[1] - a[1])


@inner
def _tighter_of_each(ones: Rooms, others: Rooms) -> Rooms:
    return tighter(ones[0], others[0]), tighter(ones[1], others[1]), tighter(ones[2], others[2])

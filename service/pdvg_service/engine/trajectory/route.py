"""Flies waypoints: straight legs joined by fillets, with their altitudes, speeds and wind."""

import math
from dataclasses import replace

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.models.wind import NorthAngle, downwind_course
from pdvg_service.engine.trajectory import flyability
from pdvg_service.engine.trajectory.legs import (
    PIECES_PER_LEG,
    Legs,
    fillet_middles,
    legs_within,
    level_motion,
)
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.profile import Profile, Waypoints
from pdvg_service.engine.trajectory.tabulation import Table, tabulate
from pdvg_service.engine.trajectory.turn_limits import least_gains, limits_at, turn_limits
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.scenario import Aircraft

__all__ = [
    "PIECES_PER_LEG",
    "SAME_POINT",
    "Legs",
    "distinct_waypoints",
    "fly_legs",
    "fly_route",
    "measure_legs",
    "turn_limits",
]

SAME_POINT = 1e-3
"""Metres within which a waypoint repeats the one before it."""
_MAX_WIDENINGS = 6
"""Fillets that bank too far are widened and flown again. Two rounds are usually enough."""
_BANK_ROUNDING = 1e-6
"""The share by which a turn may pass its limits before it is widened."""
_OVERSHOOT = 1.003
"""A fillet is widened by this much more than it needs, since that moves its blends a little."""
_WIDEST = 2.0
"""How many times its radius a fillet may grow for its bank. Beyond that the turn is not the cause:
a crabbed aircraft banks to change its speed, even on a straight track."""


def measure_legs(aircraft: Aircraft, waypoints: Floats) -> Legs:
    return legs_within(waypoints, turn_limits(aircraft))


def distinct_waypoints(waypoints: Floats) -> Ints:
    """Indices of the waypoints that are more than 1 mm from the last one kept."""
    if (np.hypot(*(waypoints[1:] - waypoints[:-1]).T) > SAME_POINT).all():
        return np.arange(len(waypoints))
    points, kept = waypoints.tolist(), [0]
    for i, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) > SAME_POINT:
            kept.append(i)
    return np.array(kept)


def fly_route(
    aircraft: Aircraft,
    waypoints: Floats,
    altitudes: Floats | None = None,
    speeds: Floats | None = None,
    control: Control | None = None,
    north_angle: NorthAngle | None = None,
) -> Flight:
    """Raises RouteNotFlyable. Without `altitudes` or `speeds`, the aircraft's own are flown."""
    count, kept = len(waypoints), distinct_waypoints(waypoints)
    distinct = waypoints[kept if len(kept) > 1 else [0, 0]]
    if altitudes is None and speeds is None and aircraft.wind.speed == 0:
        legs, flight = _fly_level(aircraft, distinct, kept)
    else:
        altitudes = np.full(count, float(aircraft.altitude)) if altitudes is None else altitudes
        speeds = np.full(count, float(aircraft.speed)) if speeds is None else speeds
        flyability.check_repeats(kept, altitudes, speeds)
        asked = Waypoints(kept, altitudes[kept], speeds[kept], north_angle)
        varies = aircraft.wind.speed > 0 or np.ptp(asked.altitudes) or np.ptp(asked.airspeeds)
        if varies and len(kept) > 1:
            legs, flight = _fly_profile(aircraft, distinct, asked, control or Control())
        else:
            legs, flight = _fly_level(_cruising(aircraft, altitudes[0], speeds[0]), distinct, kept)
    if len(kept) < max(count, 2):
        repeated = np.searchsorted(kept, np.arange(count), side="right") - 1
        flight = replace(flight, waypoint_times=flight.waypoint_times[repeated])
    warnings = flyability.missed_waypoints(flight, legs, kept)
    return replace(flight, warnings=flight.warnings + warnings) if warnings else flight


def fly_legs(aircraft: Aircraft, legs: Legs, north_angle: NorthAngle | None = None) -> Flight:
    """Flies legs at the aircraft's own altitude and airspeed, in its wind.

    Fillets that do not fit are shrunk, past the aircraft's limits: check `legs.flyable`.
    """
    if aircraft.wind.speed == 0 or not legs.lengths.any():
        return _level_flight(aircraft, legs)
    count = len(legs.waypoints)
    altitudes, speeds = np.full((2, count), [[aircraft.altitude], [aircraft.speed]], dtype=float)
    profile = Profile(aircraft, legs, Waypoints(np.arange(count), altitudes, speeds, north_angle))
    return _tabulated_flight(aircraft, profile, tabulate(profile, Control()))


def _cruising(aircraft: Aircraft, altitude: float, speed: float) -> Aircraft:
    """The same aircraft at another altitude and airspeed."""
    curvature, rate = limits_at(aircraft, np.array([speed]))[0]
    return replace(
        aircraft, altitude=altitude, speed=speed, max_curvature=curvature, max_curvature_rate=rate
    )


def _fly_level(aircraft: Aircraft, waypoints: Floats, kept: Ints) -> tuple[Legs, Flight]:
    legs = measure_legs(aircraft, waypoints)
    flyability.check_fillets(legs, kept)
    return legs, _level_flight(aircraft, legs)


def _level_flight(aircraft: Aircraft, legs: Legs) -> Flight:
    motion = level_motion(legs, aircraft.speed, aircraft.altitude, aircraft.pitch)
    duration = float(motion.times[-1])
    length = duration * motion.speed
    return Flight(motion, length, 0.0, duration, fillet_middles(motion.times), motion.times)


def _fly_profile(
    aircraft: Aircraft, waypoints: Floats, asked: Waypoints, control: Control
) -> tuple[Legs, Flight]:
    """A fillet is first sized for level flight at its waypoint's airspeed. The aircraft may be
    faster elsewhere in it, or have less lift as it levels off, and then the fillet is widened."""
    airspeeds, widening = asked.airspeeds, np.ones(len(waypoints))
    widest = np.full(len(waypoints), _WIDEST)
    for _ in range(_MAX_WIDENINGS):
        legs = _fitted_legs(aircraft, waypoints, asked, airspeeds, widening)
        if not legs.flyable and widening.max() > 1:
            # The turns are within the curvature limits, so they are flown, and warned of below.
            short = legs.spare < 0
            cramped = np.append(short, False) | np.append(False, short)
            widening[cramped] = widest[cramped] = 1.0
            legs = _fitted_legs(aircraft, waypoints, asked, airspeeds, widening)
        flyability.check_fillets(legs, asked.indices)
        profile = Profile(aircraft, legs, asked)
        table = tabulate(profile, control)
        flyability.check_profile(aircraft, profile, table, asked.indices)

        fastest, overbank = _hardest_in_turns(aircraft, profile, table)
        by_speed = aircraft.limited_by_bank or aircraft.limited_by_roll_rate
        faster = by_speed & (fastest > airspeeds * (1 + _BANK_ROUNDING))
        steeper = ~faster & (overbank > 1 + _BANK_ROUNDING) & (widening < widest)
        if not (faster | steeper).any():
            break
        airspeeds = np.where(faster, fastest * _OVERSHOOT, airspeeds)
        widening = np.where(steeper, np.minimum(widening * overbank * _OVERSHOOT, widest), widening)
    flight = _tabulated_flight(aircraft, profile, table)
    return legs, replace(flight, warnings=flyability.steep_turns(flight, overbank, asked.indices))


def _fitted_legs(
    aircraft: Aircraft, waypoints: Floats, asked: Waypoints, airspeeds: Floats, widening: Floats
) -> Legs:
    """Fillets for these airspeeds, each `widening` times as large as the limits ask.

    In wind a fillet is sized for the ground speed downwind, whatever its courses, so that the shape
    of a route does not depend on which way it points. Where a leg is too short for that, its
    fillets shrink towards the size that their own courses need.
    """

    def sized_for(gains: Floats) -> Legs:
        scale = np.column_stack([widening, widening**2])
        return legs_within(waypoints, limits_at(aircraft, airspeeds, gains) / scale)

    wind = aircraft.wind
    most = 1 + wind.speed / airspeeds
    roomy = sized_for(most)
    if roomy.flyable or wind.speed == 0:
        return roomy
    middle_courses = np.append(roomy.headings[0], roomy.headings) + roomy.turns / 2
    downwind = downwind_course(wind, asked.north_angle, asked.indices.astype(float))
    off_downwind = np.arccos(np.cos(middle_courses - downwind)) - np.abs(roomy.turns) / 2
    least = least_gains(wind.speed, airspeeds, np.maximum(off_downwind, 0.0))
    tight = sized_for(least)
    if not tight.flyable:
        return tight
    shares = np.ones(len(roomy.lengths))
    short = roomy.spare < np.minimum(tight.spare, 0.0)
    shares[short] = np.maximum(tight.spare, 0.0)[short] / (tight.spare - roomy.spare)[short]
    share = np.minimum(np.append(shares, 1.0), np.append(1.0, shares)).clip(max=1.0)
    between = sized_for(least + share * (most - least))
    return between if between.flyable else tight


def _hardest_in_turns(aircraft: Aircraft, profile: Profile, table: Table) -> Floats:
    """(2, n) for each waypoint's fillet: its highest airspeed, and the tangent of its steepest
    bank as a share of the limit's. Both are 0 where there is no fillet."""
    airspeed, roll = table.states.airspeed, table.states.attitude[:, 0]
    steepest = airspeed**2 * limits_at(aircraft, airspeed)[:, 0] / GRAVITY
    measures = np.column_stack([airspeed, np.abs(np.tan(roll)) / steepest])
    hardest = np.zeros((len(profile.waypoint_distances), 2))
    # A point at which a fillet meets a straight belongs to the fillet, so look to both sides.
    for side in ("left", "right"):
        part = np.searchsorted(profile.part_distances[1:-1], table.distances, side=side)
        turning = part % PIECES_PER_LEG != 0
        np.maximum.at(hardest, part[turning] // PIECES_PER_LEG + 1, measures[turning])
    return hardest.T


def _tabulated_flight(aircraft: Aircraft, profile: Profile, table: Table) -> Flight:
    start = table.states
    motion = table.motion._replace(
        speed=float(start.airspeed[0]),
        down=float(start.position[0, 2]),
        pitch=float(aircraft.pitch),
    )
    return Flight(
        motion,
        float(table.distances[-1]),
        0.0,
        float(motion.times[-1]),
        table.times_at(profile.waypoint_distances),
        table.times_at(profile.part_distances),
    )

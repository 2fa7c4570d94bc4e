"""Says why a route cannot be flown, naming the leg, and warns where it is not flown as meant."""

import math

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.trajectory.legs import ROUNDING, Legs
from pdvg_service.engine.trajectory.motion import Flight
from pdvg_service.engine.trajectory.profile import Profile
from pdvg_service.engine.trajectory.tabulation import Table
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.errors import RouteNotFlyable
from pdvg_service.engine.types.scenario import Aircraft

_SAME_VALUE = 1e-3
"""Metres, or metres per second, within which a repeated waypoint asks for no change."""
_RATE_ROUNDING = 1e-9
"""The share by which a climb may pass the limit, so that one exactly at the limit is flown."""
_HARDEST_PULL = 10 * GRAVITY
"""No aircraft pulls out of a dive or changes its speed harder than this."""
_FAR_MISS = 2.0
"""Turn radii. A fillet cuts this far inside its waypoint at a corner of about 140 degrees."""
_LISTED_MISSES = 5
_NOTABLE_OVERBANK = 1.02
"""The tangent of a bank, over that of the limit, from which it is warned of."""


def check_repeats(kept: Ints, altitudes: Floats, airspeeds: Floats) -> None:
    """A waypoint that repeats the one before it cannot ask for another altitude or speed."""
    repeated = kept[np.searchsorted(kept, np.arange(len(altitudes)), side="right") - 1]
    for values, name, unit in ((altitudes, "altitude", "m"), (airspeeds, "speed", "m/s")):
        changes = np.abs(values - values[repeated])
        for i in np.flatnonzero(changes > _SAME_VALUE)[:1].tolist():
            raise RouteNotFlyable(
                f"The leg from waypoint {i - 1} to {i} cannot be flown: it changes {name} by "
                f"{changes[i]:.6g} {unit} and covers no distance.",
                (i - 1, i),
            )


def check_fillets(legs: Legs, kept: Ints) -> None:
    if legs.flyable:
        return
    short = np.flatnonzero(legs.spare < -ROUNDING)
    i = short[0]
    if np.abs(legs.turns[i : i + 2]).max() > math.pi - 1e-9:
        cause = "the route doubles straight back, which no turn can do"
    else:
        needed = legs.setbacks[i] + legs.setbacks[i + 1]
        cause = f"it is {legs.lengths[i]:.6g} m long and its turns need {needed:.6g} m"
    raise _refusal(short, kept, cause, "too short")


def check_profile(aircraft: Aircraft, profile: Profile, table: Table, kept: Ints) -> None:
    states, leg = table.states, profile.legs_at(table.distances)
    climb_rates = -states.velocity[:, 2]
    too_fast = np.abs(climb_rates) > aircraft.max_climb_rate * (1 + _RATE_ROUNDING)
    if too_fast.any():
        rates = climb_rates[too_fast]
        blamed = _steeper_leg(profile, table.distances[too_fast], rates)
        rates = rates[blamed == blamed.min()]
        cause = (
            f"it {'climbs' if rates[0] > 0 else 'descends'} at up to {np.abs(rates).max():.4g} "
            f"m/s, and the aircraft's limit is {aircraft.max_climb_rate:g} m/s"
        )
        raise _refusal(np.unique(blamed), kept, cause, "too steep")

    directions = states.velocity / np.linalg.norm(states.velocity, axis=1, keepdims=True)
    speeding_up = np.abs((states.acceleration * directions).sum(axis=1))
    downward = states.acceleration[:, 2]
    for abrupt, cause in (
        (downward > GRAVITY, "it is too short to change its slope in, short of free fall"),
        (downward < -_HARDEST_PULL, "it is too short to change its slope in, under 10 g"),
        (speeding_up > _HARDEST_PULL, "it changes speed at over 10 g"),
    ):
        if abrupt.any():
            raise _refusal(np.unique(leg[abrupt]), kept, cause, "too abrupt")


def missed_waypoints(flight: Flight, legs: Legs, kept: Ints) -> tuple[str, ...]:
    """Warnings of the sharp corners whose fillets turn back long before their waypoints."""
    radii = 1 / legs.limits[:, 0]
    (sharp,) = (legs.setbacks > _FAR_MISS * radii).nonzero()
    if not len(sharp):
        return ()
    times = flight.waypoint_times[kept[sharp]]
    misses = np.linalg.norm(flight.states(times)[:, :2] - legs.waypoints[sharp], axis=1)
    far = np.flatnonzero(misses > _FAR_MISS * radii[sharp])
    warnings = [
        f"At {times[i]:.0f} s the flight misses waypoint {kept[sharp[i]]} by {misses[i]:,.0f} m, "
        f"as it cuts inside a corner of {math.degrees(abs(legs.turns[sharp[i]])):.0f} degrees. "
        "To pass nearer, split the corner between two waypoints."
        for i in far[np.argsort(-misses[far], kind="stable")][:_LISTED_MISSES]
    ]
    if len(far) > len(warnings):
        warnings.append(f"In all, {len(far):,} waypoints are missed by more than two turn radii.")
    return tuple(warnings)


def steep_turns(flight: Flight, overbank: Floats, kept: Ints) -> tuple[str, ...]:
    """Warns of fillets that could not be widened enough. `overbank` has, for each, the tangent of
    its steepest bank over that of the limit."""
    count, worst = np.count_nonzero(overbank > _NOTABLE_OVERBANK), overbank.argmax()
    if not count:
        return ()
    others = f" In all, {count:,} turns are too steep." if count > 1 else ""
    return (
        f"At {flight.waypoint_times[worst]:.0f} s the turn at waypoint {kept[worst]} banks about "
        f"{overbank[worst] - 1:.0%} past the aircraft's limit, since the climb or the speed "
        f"changes in it too.{others}",
    )


def _steeper_leg(profile: Profile, distances: Floats, climb_rates: Floats) -> Ints:
    """The leg to blame for each rate. A blend carries a leg's slope a little way into its
    neighbour, so within one it is the steeper of the two legs at the nearest waypoint."""
    leg, ends = profile.legs_at(distances), profile.waypoint_distances
    towards_next = distances - ends[leg] > ends[leg + 1] - distances
    neighbour = np.clip(np.where(towards_next, leg + 1, leg - 1), 0, len(profile.slopes) - 1)
    sign = np.sign(climb_rates)
    blended = np.abs(profile.slope_at(distances) - profile.slopes[leg]) > 0
    steeper = sign * profile.slopes[neighbour] > sign * profile.slopes[leg]
    return np.where(blended & steeper, neighbour, leg)


def _refusal(bad_legs: Ints, kept: Ints, cause: str, fault: str) -> RouteNotFlyable:
    """`cause` describes the first of the legs, and `fault` all of them."""
    first = bad_legs[0]
    others = f" ({len(bad_legs)} legs in all are {fault})" if len(bad_legs) > 1 else ""
    return RouteNotFlyable(
        f"The leg from waypoint {kept[first]} to {kept[first + 1]} cannot be flown: "
        f"{cause}{others}.",
        tuple(kept[np.union1d(bad_legs, bad_legs + 1)].tolist()),
    )

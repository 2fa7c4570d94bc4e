"""A route's altitude, airspeed and wind along its track, and the state of flight that they give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.models.earth import GRAVITY
from pdvg_service.engine.models.wind import NorthAngle, downwind_course, ground_speed
from pdvg_service.engine.trajectory.attitude import coordinated_attitude
from pdvg_service.engine.trajectory.legs import (
    PIECES_PER_LEG,
    ROUNDING,
    Legs,
    fillet_middles,
    level_motion,
)
from pdvg_service.engine.trajectory.motion import states_along
from pdvg_service.engine.types.arrays import Floats, Ints
from pdvg_service.engine.types.scenario import Aircraft

_BLEND_ACCELERATION = 0.1 * GRAVITY
"""The vertical acceleration with which a climb begins or ends, where the legs leave room."""
_SHORTEST_BLEND = 2.0
"""Seconds on each side of a waypoint over which a change of slope is spread, at least."""
_PEAK_OF_BLEND = 0.75
"""A blend of half-width b across a change of slope Δ has a second derivative of 0.75 Δ / b."""
_VEER_STEP = 1.0
"""Metres over which the turning of the wind's direction is differenced."""


@dataclass(frozen=True, eq=False)
class Waypoints:
    """What is asked of the flight at each of a route's n distinct waypoints."""

    indices: Ints
    """Among the caller's waypoints."""
    altitudes: Floats
    airspeeds: Floats
    north_angle: NorthAngle | None = None


class States(NamedTuple):
    """At some distances along the track. A vector has its components on the last axis."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    attitude: Floats
    airspeed: Floats
    ground_speed: Floats


@dataclass(frozen=True, eq=False)
class Blended:
    """A quantity that changes evenly with distance between waypoints, but for a blend about each.

    Across a blend the slope goes from one leg's to the next's as 3 u² - 2 u³, so the second
    derivative is continuous too. The result is a weighted mean of the unblended values on both
    sides, and so never leaves their range.
    """

    distances: Floats
    values: Floats
    slopes: Floats
    """(n - 1,) of each leg."""
    bends: Floats
    """(n,) the change of slope at each waypoint."""
    half_widths: Floats

    def at(self, distance: Floats, leg: Ints) -> tuple[Floats, Floats, Floats]:
        """The value and its first two derivatives in distance."""
        slope = self.slopes[leg]
        value = self.values[leg] + slope * (distance - self.distances[leg])
        second = np.zeros(distance.shape)
        if not self.bends.any():
            return value, slope, second
        for corner, side in ((leg, -1.0), (leg + 1, 1.0)):
            bend, width = self.bends[corner], 2 * self.half_widths[corner]
            width = np.where(width > 0, width, 1.0)
            u = np.maximum(0.5 - np.abs(distance - self.distances[corner]) / width, 0.0)
            value = value + bend * width * u**3 * (1 - u / 2)
            slope = slope + side * bend * u**2 * (3 - 2 * u)
            second = second + bend * 6 * u * (1 - u) / width
        return value, slope, second

    @property
    def breaks(self) -> Floats:
        """The distances at which blends begin, peak and end."""
        bent = self.bends != 0
        middles, half_widths = self.distances[bent], self.half_widths[bent]
        return np.concatenate([middles - half_widths, middles, middles + half_widths])


class Profile:
    """The flight along a route, as a function of the distance over the ground."""

    def __init__(self, aircraft: Aircraft, legs: Legs, waypoints: Waypoints) -> None:
        self._aircraft, self._waypoints = aircraft, waypoints
        # At one metre per second, the times of a level flight are distances.
        self._track = level_motion(legs, 1.0, 0.0, 0.0)
        self.part_distances = self._track.times
        self.waypoint_distances = fillet_middles(self.part_distances)

        fillets = self.waypoint_distances[1:-1] - self.part_distances[1:-1:PIECES_PER_LEG]
        fastest = waypoints.airspeeds + aircraft.wind.speed
        shortest = np.maximum(np.pad(fillets, 1), _SHORTEST_BLEND * fastest)
        gentle = _PEAK_OF_BLEND * fastest**2 / _BLEND_ACCELERATION
        self._altitude = _blended(self.waypoint_distances, waypoints.altitudes, shortest, gentle)
        self._airspeed = _blended(self.waypoint_distances, waypoints.airspeeds, shortest, 0.0)

    @property
    def breaks(self) -> Floats:
        """The ascending distances between which the flight is smooth."""
        blends = self._altitude.breaks, self._airspeed.breaks
        every = np.concatenate([self.part_distances, *blends])
        return np.unique(np.clip(every, 0.0, self.part_distances[-1]))

    @property
    def slopes(self) -> Floats:
        """The height that each leg gains for each metre over the ground."""
        return self._altitude.slopes

    def slope_at(self, distance: Floats) -> Floats:
        return self._altitude.at(distance, self.legs_at(distance))[1]

    def legs_at(self, distance: Floats) -> Ints:
        """The index of the waypoint last passed, short of the final one."""
        return np.searchsorted(self.waypoint_distances[1:-1], distance, side="right")

    def states(self, distance: Floats) -> States:
        """`distance` may have any shape. Below, a prime is a derivative in distance."""
        leg, wind_speed = self.legs_at(distance), self._aircraft.wind.speed
        pose = states_along(self._track, distance.ravel()).T.reshape(-1, *distance.shape)
        north, east, _, bank, _, course = pose[:6]
        curvature = GRAVITY * np.tan(bank)
        altitude, slope, slope_rate = self._altitude.at(distance, leg)
        airspeed, airspeed_rate, _ = self._airspeed.at(distance, leg)
        downwind, veer = self._downwind(distance, leg)
        tailwind = wind_speed * np.cos(downwind - course)
        crosswind = wind_speed * np.sin(downwind - course)
        speed = ground_speed(airspeed, wind_speed, tailwind, slope)

        # G' comes from the derivative of the wind triangle, (1 + m²) G² - 2 (w·u) G + w² = V².
        speed_rate = (
            airspeed * airspeed_rate
            - speed**2 * slope * slope_rate
            + speed * crosswind * (curvature - veer)
        ) / ((1 + slope**2) * speed - tailwind)
        ahead, right = speed * speed_rate, speed**2 * curvature
        cos, sin = np.cos(course), np.sin(course)
        upward = ahead * slope + speed**2 * slope_rate
        acceleration = np.stack([ahead * cos - right * sin, ahead * sin + right * cos, -upward], -1)
        crab = np.arctan2(-crosswind, speed - tailwind)
        climb = np.arctan2(speed * slope, np.hypot(crosswind, speed - tailwind))
        return States(
            np.stack([north, east, -altitude], axis=-1),
            np.stack([speed * cos, speed * sin, -speed * slope], axis=-1),
            acceleration,
            coordinated_attitude(course + crab, climb, acceleration, self._aircraft.pitch),
            airspeed,
            speed,
        )

    def _downwind(self, distance: Floats, leg: Ints) -> tuple[Floats | float, Floats | float]:
        """The direction in which the air moves, and how fast that turns with distance."""
        wind, north_angle = self._aircraft.wind, self._waypoints.north_angle
        if north_angle is None or wind.speed == 0:
            return wind.from_direction + np.pi, 0.0
        start = self.waypoint_distances[leg]
        end = np.maximum(self.waypoint_distances[leg + 1], start + ROUNDING)
        before = np.maximum(distance - _VEER_STEP, start)
        after = np.minimum(distance + _VEER_STEP, end)
        # The repeats of a waypoint are dropped, so a leg leaves the last of them.
        first_place = self._waypoints.indices[leg + 1] - 1
        places = first_place + (np.stack([before, distance, after]) - start) / (end - start)
        early, now, late = downwind_course(wind, north_angle, places)
        return now, (np.unwrap([early, late], axis=0)[1] - early) / (after - before)


def _blended(
    distances: Floats, values: Floats, shortest: Floats, per_bend: Floats | float
) -> Blended:
    """Each blend's half-width is `per_bend` times its change of slope, and `shortest` at least.
    Where the blends at the two ends of a leg would overlap, both are narrowed."""
    lengths = np.maximum(np.diff(distances), ROUNDING)
    slopes = np.diff(values) / lengths
    bends = np.pad(np.diff(slopes), 1)
    wanted = np.where(bends != 0, np.maximum(shortest, per_bend * np.abs(bends)), 0.0)
    fits = lengths / np.maximum(wanted[:-1] + wanted[1:], lengths)
    scales = np.minimum(np.append(fits, 1.0), np.append(1.0, fits))
    return Blended(distances, values, slopes, bends, wanted * scales)

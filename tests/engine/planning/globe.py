"""Scenarios on WGS 84, and a check of their plans by plain earth-fixed geometry.

The check shares nothing with the engine's own geodesy. It takes only the attitude and the
covariance at each sample from an evaluation.
"""

from dataclasses import replace

import numpy as np
from pyproj import Geod, Proj, Transformer
from scipy.spatial.transform import Rotation
from scipy.special import erfc

from pdvg_service.engine.airspace.charting import with_regions_redrawn
from pdvg_service.engine.analysis.evaluation import evaluate
from pdvg_service.engine.trajectory import fly
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.inputs import Route, Sampling
from pdvg_service.engine.types.scenario import Region, RoundEarth

GEOD = Geod(ellps="WGS84")
BOLTZMANN = 1.380649e-23
_TO_EARTH_FIXED = Transformer.from_crs(4979, 4978)


def earth_at(latitude, longitude, horizon_factor=None):
    return RoundEarth(np.array([latitude, longitude], dtype=float), horizon_factor)


def _projection(earth):
    return Proj(proj="aeqd", ellps="WGS84", lat_0=earth.origin[0], lon_0=earth.origin[1])


def named(earth, places):
    """North and east, from latitudes and longitudes."""
    latitudes, longitudes = np.array(places, dtype=float).T
    count = len(latitudes)
    origin = np.full(count, earth.origin[1]), np.full(count, earth.origin[0])
    azimuths, _, lengths = GEOD.inv(*(c.tolist() for c in (*origin, longitudes, latitudes)))
    azimuths = np.radians(azimuths)
    return np.column_stack([lengths * np.cos(azimuths), lengths * np.sin(azimuths)])


def places(earth, points):
    longitudes, latitudes = _projection(earth)(*points[:, 1::-1].T.tolist(), inverse=True)
    return np.column_stack([latitudes, longitudes])


def lat_lon_box(earth, south, west, north, east, name="box"):
    return Region(name, named(earth, [[south, west], [south, east], [north, east], [north, west]]))


def moved(scenario, stops, earth, move):
    """The scenario on another earth, with all its (n, 2) points put through `move`."""
    radars = tuple(
        replace(one, position=np.append(move(one.position[None, :2]), one.position[2]))
        for one in scenario.radars
    )
    scenario = with_regions_redrawn(scenario, lambda one: replace(one, vertices=move(one.vertices)))
    return replace(scenario, radars=radars, earth=earth), move(stops)


def placed(scenario, stops, latitude, longitude):
    """A flat scenario on the globe, with the middle of its route at the given place."""
    middle = stops.mean(axis=0)
    return moved(scenario, stops, earth_at(latitude, longitude), lambda points: points - middle)


def distances(starts, ends):
    starts, ends = np.broadcast_arrays(np.atleast_2d(starts), np.atleast_2d(ends))
    return np.array(GEOD.inv(*starts.T[::-1].tolist(), *ends.T[::-1].tolist())[2])


def sampled(scenario, waypoints, step=5.0):
    """An evaluation every `step` seconds, and five times in each part of a turn."""
    flight = fly(scenario.aircraft, Route(waypoints), earth=scenario.earth)
    parts = len(flight.part_times) - 1
    in_parts = np.interp(np.arange(0, parts, 0.2), np.arange(parts + 1), flight.part_times)
    times = np.union1d(np.arange(0, flight.duration, step), np.append(in_parts, flight.duration))
    return evaluate(scenario, flight, Sampling(times=times), Control())


def flown_places(scenario, waypoints, step=5.0):
    """Of a route that an evaluation of its own must find valid."""
    evaluation = sampled(scenario, waypoints, step)
    assert evaluation.valid
    return places(scenario.earth, evaluation.pose)


def _earth_fixed(where, heights):
    heights = np.broadcast_to(heights, len(where))
    return np.column_stack(_TO_EARTH_FIXED.transform(*where.T.tolist(), heights.tolist()))


def _from_ned(where):
    latitudes, longitudes = where.T
    return Rotation.from_euler("ZY", np.column_stack([longitudes, -90 - latitudes]), degrees=True)


def _pd(scenario, radar, site, position, level, attitude):
    """For an ellipsoid, with the aircraft at earth-fixed positions."""
    to_earth = level * Rotation.from_euler("ZYX", attitude[:, ::-1])
    x, y, z = to_earth.inv().apply(site - position).T
    azimuth, elevation = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    a, b, c = (getattr(scenario.aircraft.rcs, axis) for axis in "abc")
    across = (a * np.cos(elevation)) ** 2 + (b * np.sin(elevation)) ** 2
    rcs = np.pi * (a * b * c / (across * np.sin(azimuth) ** 2 + (c * np.cos(azimuth)) ** 2)) ** 2
    snr = radar.constant * rcs / (BOLTZMANN * (x**2 + y**2 + z**2) ** 2)
    return erfc(np.sqrt(-np.log(radar.false_alarm_probability)) - np.sqrt(snr + 0.5)) / 2


def plain_risks(scenario, evaluation):
    """(radars, samples) P_D + m σ_pd, with the gradient of P_D by differences."""
    earth, attitude = scenario.earth, evaluation.pose[:, 3:]
    where = places(earth, evaluation.pose)
    position, level = _earth_fixed(where, -evaluation.pose[:, 2]), _from_ned(where)
    poses, steps = [], np.repeat([1.0, 1e-6], 3)
    for error in np.diag(steps):
        there = position + level.apply(error[:3])
        geodetic = _TO_EARTH_FIXED.transform(*there.T, direction="INVERSE")
        poses.append((there, _from_ned(np.column_stack(geodetic[:2])), attitude + error[3:]))
    risks = []
    for radar in scenario.radars:
        site_place = places(earth, radar.position[None])
        site = _earth_fixed(site_place, -radar.position[2])
        pd = _pd(scenario, radar, site, position, level, attitude)
        own = np.column_stack([_pd(scenario, radar, site, *pose) - pd for pose in poses]) / steps
        variance = np.einsum("ni,nij,nj->n", own, evaluation.pose_covariance, own)
        sites = site + _from_ned(site_place)[0].apply(np.eye(3))
        its = np.column_stack(
            [_pd(scenario, radar, one, position, level, attitude) - pd for one in sites]
        )
        variance += np.einsum("ni,ij,nj->n", its, radar.position_covariance, its)
        louder = replace(radar, constant=radar.constant + 1e-3 * radar.constant_sigma)
        variance += (1e3 * (_pd(scenario, louder, site, position, level, attitude) - pd)) ** 2
        risks.append(pd + scenario.limit.sigma_multiple * np.sqrt(variance))
    return np.array(risks)


def assert_plainly_valid(scenario, found):
    """The samples lie on the geodesics between the waypoints, and are under the limit there."""
    evaluation = sampled(scenario, found.waypoints)
    assert evaluation.valid
    corners = places(scenario.earth, found.waypoints)
    lengths = distances(corners[:-1], corners[1:])
    aloft = 1 + scenario.aircraft.altitude / 6371e3
    assert abs(evaluation.length / (aloft * lengths.sum()) - 1) < 1e-3

    flight = fly(scenario.aircraft, Route(found.waypoints), earth=scenario.earth)
    parts = np.searchsorted(flight.part_times[1:-1], evaluation.time)
    legs, where = (
        parts[parts % 4 == 0] // 4,
        places(scenario.earth, evaluation.pose)[parts % 4 == 0],
    )
    longitudes, latitudes = corners.T[::-1]
    azimuths = GEOD.inv(
        longitudes[legs], latitudes[legs], longitudes[legs + 1], latitudes[legs + 1]
    )
    ahead = GEOD.fwd(
        longitudes[legs], latitudes[legs], azimuths[0], distances(corners[legs], where)
    )
    assert distances(np.column_stack(ahead[1::-1]), where).max() < 0.05

    if scenario.radars:
        peak = plain_risks(scenario, evaluation).max()
        assert peak < scenario.limit.threshold
        assert abs(peak / found.evaluation.peak.risk - 1) < 0.01

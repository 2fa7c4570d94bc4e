"""A route's altitudes and speeds: from each format's frames, and out to each format and back."""

import json
import math
from itertools import pairwise

import numpy as np
import pyproj
import pytest
from pymavlink import mavwp

import pdvg
from tests.client.files.missions import (
    CHANGE_SPEED,
    HOME,
    LAND,
    LOITER_TO_ALT,
    LOITER_TURNS,
    RETURN,
    SET_HOME,
    TAKEOFF,
    airframe,
    at,
    do,
    entries,
    flown,
    item,
    landing_pattern,
    north_east,
    plan,
    wpl,
)
from tests.client.files.support import CASES, degrees, load_noting, refusal, route, scenario
from tests.client.files.test_route_writing import gdal

A, B, C, D = HOME, at(0, 3000), at(3000, 3000), at(3000, 0)
ABOVE_HOME, ABOVE_TERRAIN = 3, 10
GEOD = pyproj.Geod(ellps="WGS84")

# Home is at 12 m.
ALTITUDES = {
    "sea level": ([item(A, height=100), item(B, frame=5, height=200)], [100, 200]),
    "above home": ([item(A, frame=3, height=100), item(B, frame=6, height=200)], [112, 212]),
    "take-off ahead": ([item(B, TAKEOFF, 3, 100), item(C, frame=3, height=150)], [12, 112, 162]),
    "take-off on the spot": ([item(A, TAKEOFF, 3, 100), item(B, height=150)], [112, 150]),
    "vertical take-off": ([item(B, 84, 3, 100), item(C, height=150)], [112, 112, 150]),
    "landing": ([item(A, height=100), item(B, LAND, 3, 0)], [100, 12]),
    "vertical landing": ([item(A, height=100), item(B, 85, 3, 0)], [100, 100]),
    "return": ([item(A), item(B), item(C, height=90), do(RETURN)], [300, 300, 90, 90]),
    "new home": (
        [item(A, frame=3, height=100), item(D, SET_HOME, 0, 50), item(B, frame=3, height=100)],
        [112, 150],
    ),
    "zero above home": ([item(A, height=100), item(B, frame=3, height=0)], [100, 100]),
    "terrain": ([item(A, height=100), item(B, frame=ABOVE_TERRAIN, height=50)], [100, 300]),
}


@pytest.mark.parametrize("write", [wpl, plan])
@pytest.mark.parametrize("name", ALTITUDES)
def test_altitudes_of_a_mission(file, write, name):
    items, altitudes = ALTITUDES[name]
    assert load_noting(file("m", write(items)), airframe())[0].altitudes_m == altitudes


def test_a_frame_that_cannot_be_resolved_is_the_first_warning(file):
    items = [
        item(B, params=[9]),
        item(C, frame=ABOVE_TERRAIN, height=50),
        item(D, frame=3, height=7),
    ]
    path = file("m.txt", wpl(items))
    first, *others = load_noting(path, airframe())[1].split("\n")
    assert "line 4: the file's altitudes (50 m above terrain) are NOT USED" in first and others
    assert load_noting(path, airframe(), ground_altitude_m=40)[0].altitudes_m == [300, 90, 47]
    level, said = load_noting(path, airframe(), level=True)
    assert not level.altitudes_m and "NOT USED" not in said


def test_a_plan_may_resolve_the_terrain_itself(file):
    [entry] = entries([item(A, frame=ABOVE_TERRAIN, height=50)])
    text = plan([{**entry, "AMSLAltAboveTerrain": 470}, item(B)])
    assert pdvg.load_path(file("m", text), airframe()).altitudes_m == [470, 300]


def test_the_landing_pattern_descends(client):
    loaded, _ = load_noting(CASES / "fw-landing.plan", airframe())
    assert degrees(loaded)[-2:] == [(44.503, -20.5), HOME]
    assert loaded.altitudes_m[-2:] == [40, 0]
    assert flown(client, loaded)[0].trajectory.altitude_m[-1] == pytest.approx(0, abs=1e-6)


def test_a_landing_pattern_that_circles_down(client, file):
    pattern = landing_pattern(
        [*B, 60],
        [*C, 0],
        altitudesAreRelative=True,
        useLoiterToAlt=True,
        loiterRadius=200,
        loiterClockwise=False,
        useDoChangeSpeed=True,
        finalApproachSpeed=18,
    )
    loaded, _ = load_noting(file("m", plan([item(A), pattern])), airframe())
    evaluation, points = flown(client, loaded)
    altitude = evaluation.trajectory.altitude_m[np.abs(points - 3000j) < 210]
    assert (altitude[0], altitude[-1]) == pytest.approx((300, 72), abs=4)
    assert np.diff(np.unwrap(np.angle(points[np.abs(points - 3000j) < 210] - 3000j))).max() < 0
    assert (loaded.altitudes_m[-1], loaded.speeds_mps[-1]) == (12, 18)


def test_a_loiter_to_altitude_keeps_the_climb_limit(client, file):
    where = airframe()
    where.aircraft.max_climb_rate_mps = 2
    items = [item(A), item(B, LOITER_TO_ALT, height=700, params=[0, 150]), item(C, height=700)]
    states = flown(client, load_noting(file("m", wpl(items)), where)[0], where)[0].trajectory
    assert 1 < (np.diff(states.altitude_m) / np.diff(states.time_s)).max() <= 2


@pytest.mark.parametrize("wind", [0, 10])
def test_turns_are_laid_out_for_a_bank_limit(client, file, wind):
    where = airframe()
    where.aircraft.ClearField("max_curvature_per_m")
    where.aircraft.ClearField("max_curvature_rate_per_m2")
    where.aircraft.max_bank_deg, where.aircraft.max_roll_rate_degps = 30, 20
    if wind:
        where.wind.from_deg, where.wind.speed_mps = 200, wind
    items = [item(A), do(CHANGE_SPEED, 0, 32), item(B), item(A), do(CHANGE_SPEED, 0, 18)]
    items += [item(D, LOITER_TURNS, params=[1, 0, 50]), item(C)]
    states = flown(client, load_noting(file("m", wpl(items)), where)[0], where)[0].trajectory
    assert 10 < np.degrees(np.abs(states.roll_rad).max()) < 30.01


@pytest.mark.parametrize("write", [wpl, plan])
def test_a_change_of_speed_takes_effect_at_once(client, file, write):
    items = [item(A), item(B), do(CHANGE_SPEED, 1, 15), item(at(0, 6000)), do(CHANGE_SPEED, 0, -2)]
    loaded = pdvg.load_path(file("m", write([*items, item(at(0, 9000))])), airframe())
    assert loaded.speeds_mps == [25, 25, 15, 15, 25, 25]
    # At 2 m/s², each change takes 100 m and 5 s.
    np.testing.assert_allclose(
        north_east(loaded)[:, 1], [0, 3000, 3100, 6000, 6100, 9000], atol=0.01
    )
    expected = 3000 / 25 + 5 + 2900 / 15 + 5 + 2900 / 25
    assert flown(client, loaded)[0].duration_s == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(("vehicle", "speed"), [(1, 18), (2, 6)])
def test_a_plan_has_a_speed_of_its_own(file, vehicle, speed):
    mission = {"vehicleType": vehicle, "cruiseSpeed": 18, "hoverSpeed": 6}
    path = file("m", plan([item(A), item(B)], mission=mission))
    assert pdvg.load_path(path, airframe()).speeds_mps == [speed, speed]
    assert not pdvg.load_path(path, airframe(), level=True).speeds_mps


def test_a_tables_altitudes_and_speeds(file):
    path = file("r.csv", "north_m,east_m,altitude_ft,speed_kt\n0,0,1000,36\n0,900,,72")
    loaded, said = load_noting(path)
    assert loaded.altitudes_m == [304.8, 1200.5] and "no altitude for 1 of its 2" in said
    assert loaded.speeds_mps == pytest.approx([18.52, 37.04])


def test_altitudes_that_are_all_zero_are_not_flown(file):
    loaded, said = load_noting(file("r.csv", "north_m,east_m,altitude_m\n0,0,0\n0,900,0"))
    assert not loaded.altitudes_m and "NOT USED" in said


def climbing():
    climb = route([A, B, C, D])
    climb.altitudes_m.extend([100, 350.25, 350.25, 80])
    climb.speeds_mps.extend([20, 20, 30.5, 30.5])
    return climb


@pytest.mark.parametrize("extension", ["csv", "geojson", "kml", "gpx", "json", "yaml"])
def test_altitudes_and_speeds_come_back(tmp_path, extension):
    pdvg.save_route(climbing(), path := tmp_path / f"r.{extension}", airframe())
    for where in (airframe(), None):
        loaded = pdvg.load_path(path, where)
        assert (loaded.altitudes_m, loaded.speeds_mps) == (
            climbing().altitudes_m,
            climbing().speeds_mps,
        )
    level = pdvg.load_path(path, airframe(), level=True)
    assert not level.altitudes_m and not level.speeds_mps


@pytest.mark.parametrize("extension", ["plan", "waypoints"])
def test_a_mission_comes_back_as_an_autopilot_flies_it(tmp_path, extension):
    path = tmp_path / f"r.{extension}"
    with pytest.warns(pdvg.FileWarning, match="evenly along leg 2, but an autopilot"):
        pdvg.save_route(climbing(), path, airframe())
    loaded = pdvg.load_path(path, airframe())
    # The third waypoint is new: there the change of speed is complete.
    assert loaded.altitudes_m == [100, 350.25, 350.25, 350.25, 80]
    assert loaded.speeds_mps == [20, 20, 30.5, 30.5, 30.5]
    np.testing.assert_allclose(north_east(loaded)[2], [(30.5**2 - 20**2) / 4, 3000], atol=0.01)
    pdvg.save_route(loaded, path, airframe())
    again = pdvg.load_path(path, airframe())
    assert (again.altitudes_m, again.speeds_mps) == (loaded.altitudes_m, loaded.speeds_mps)
    np.testing.assert_allclose(degrees(again), degrees(loaded), rtol=0, atol=1e-9)


def test_other_programs_read_the_altitudes_and_speeds(tmp_path):
    with pytest.warns(pdvg.FileWarning, match="r.waypoints"):
        for name in ("r.kml", "r.gpx", "r.waypoints"):
            pdvg.save_route(climbing(), tmp_path / name, airframe())
    assert list(gdal(tmp_path / "r.kml")[0][:, 2]) == climbing().altitudes_m
    fields = gdal(tmp_path / "r.gpx", "route_points")[1]
    assert list(fields["ele"]) == climbing().altitudes_m
    loader = mavwp.MAVWPLoader()
    loader.load(str(tmp_path / "r.waypoints"))
    listed = [
        (one.command, one.z if one.command == 16 else one.param2) for one in loader.wpoints[1:]
    ]
    assert listed == [(178, 20), (16, 100), (16, 350.25), (178, 30.5), (16, 350.25), (16, 80)]


def test_uneven_columns_are_not_written(tmp_path):
    uneven = climbing()
    del uneven.speeds_mps[0]
    assert "3 speeds_mps for 4" in refusal(pdvg.save_route, uneven, tmp_path / "r.kml", airframe())


LONG = {
    "north": [(60, -30), (61, -10), (55, -9)],
    "across the equator": [(-20, -40), (20, -10)],
    "across the antimeridian": [(50, 170), (52, -165)],
    "past the pole": [(85, 10), (86, -171)],
    "over the pole": [(85, 10), (86, -170)],
}


def on_wgs84(places):
    where = scenario(places[0])
    where.earth = pdvg.EarthModel.EARTH_MODEL_WGS84
    long = route(places)
    long.altitudes_m.extend(1000.0 * number for number in range(1, len(places) + 1))
    return long, where


def metres_off(places, latitude, longitude):
    """From the point of the nearest leg that is as far from its start, by pyproj."""
    best = math.inf
    for (lat1, lon1), (lat2, lon2) in pairwise(places):
        bearing, _, length = GEOD.inv(lon1, lat1, lon2, lat2)
        along = min(GEOD.inv(lon1, lat1, longitude, latitude)[2], length)
        best = min(
            best, GEOD.inv(*GEOD.fwd(lon1, lat1, bearing, along)[:2], longitude, latitude)[2]
        )
    return best


@pytest.mark.parametrize("name", LONG)
def test_geojson_follows_the_geodesics(tmp_path, name):
    long, where = on_wgs84(LONG[name])
    pdvg.save_route(long, path := tmp_path / "r.geojson", where)
    geometry = json.loads(path.read_text())["features"][0]["geometry"]
    parts = geometry["coordinates"] if "Multi" in geometry["type"] else [geometry["coordinates"]]
    drawn = [
        start + (end - start) * fraction
        for part in map(np.array, parts)
        for start, end in pairwise(part)
        for fraction in (0.1, 0.3, 0.5, 0.7, 0.9)
    ]
    assert max(metres_off(LONG[name], latitude, longitude) for longitude, latitude in drawn) < 10


@pytest.mark.parametrize("extension", ["geojson", "kml", "gpx", "plan"])
@pytest.mark.parametrize("name", LONG)
def test_a_drawn_geodesic_reads_back_as_its_waypoints(tmp_path, name, extension):
    long, where = on_wgs84(LONG[name])
    pdvg.save_route(long, path := tmp_path / f"r.{extension}", where)
    loaded = pdvg.load_path(path, where)
    np.testing.assert_allclose(degrees(loaded), LONG[name], rtol=0, atol=1e-9)
    assert loaded.altitudes_m == long.altitudes_m


def test_kml_does_not_sag_between_its_points(tmp_path):
    long, where = on_wgs84([(0, 0), (0, 10)])
    pdvg.save_route(long, path := tmp_path / "r.kml", where)
    longitude, _, altitude = gdal(path)[0].T
    assert (np.radians(np.diff(longitude)).max() ** 2 / 8) * 6_378_137 < 10
    np.testing.assert_allclose(altitude, 1000 + 100 * longitude, atol=0.001)


def test_an_edited_line_keeps_its_edit(tmp_path):
    _, where = on_wgs84(LONG["north"])
    pdvg.save_route(route(LONG["north"]), path := tmp_path / "r.geojson", where)
    tree = json.loads(path.read_text())
    line = tree["features"][0]["geometry"]["coordinates"]
    line[5][1] += 0.01
    path.write_text(json.dumps(tree))
    loaded, said = load_noting(path, where)
    assert degrees(loaded) == [(b, a) for a, b in line] and "has been edited" in said

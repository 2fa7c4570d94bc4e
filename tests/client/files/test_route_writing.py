import csv
import json
import struct

import numpy as np
import pyogrio.raw
import pyproj
import pytest
from pymavlink import mavwp

import pdvg
from pdvg.files._paths.api import check_route_output
from tests.client.files.support import (
    ALTITUDE,
    GEODETIC,
    PLACES,
    degrees,
    metres,
    refusal,
    route,
    scenario,
)

CASES = {
    "open sea": ((44.5, -20.25), PLACES),
    "antimeridian": ((-17, 180), [(-17, 179.8), (-17.1, -179.9), (-16.9, 179.95), (-17, -179.7)]),
    "on the antimeridian": ((10, 180), [(10, 179.9), (10, 180), (10, -179.9), (10.1, -180)]),
    "along the antimeridian": ((10, 180), [(10, 180), (10.1, -180), (10.2, -179.9)]),
    "pole": ((89.9, 0), [(89.8, 10), (89.95, 170), (89.7, -120)]),
    "zero": ((0, 0), [(0, 0), (1e-6, -1e-5), (0.1, 0.1)]),
    "one point": ((44.5, -20.25), PLACES[:1]),
    "closed": ((44.5, -20.25), [*PLACES, PLACES[0]]),
}


def distances(a, b):
    a, b = np.array(a), np.array(b)
    assert a.shape == b.shape
    geod = pyproj.Geod(ellps="WGS84")
    return [geod.inv(p[1], p[0], q[1], q[0])[2] for p, q in zip(a, b, strict=True)]


@pytest.mark.parametrize("extension", [*GEODETIC, "csv", "json", "yaml"])
@pytest.mark.parametrize("case", CASES)
def test_round_trip(tmp_path, extension, case):
    origin, places = CASES[case]
    path = tmp_path / f"r.{extension}"
    pdvg.save_route(route(places), path, scenario(origin))
    limit = 0.012 if case == "zero" else 1e-4
    assert max(distances(degrees(pdvg.load_path(path, scenario(origin))), places)) < limit
    nameless = path.rename(tmp_path / "r")
    assert max(distances(degrees(pdvg.load_path(nameless)), places)) < limit


@pytest.mark.parametrize("extension", [*GEODETIC, "csv"])
def test_metres_are_projected_as_pyproj_does(tmp_path, extension):
    rows = [(0.0, 0.0), (12_000.0, -3_000.0), (25_000.5, 30_000.25)]
    projection = pyproj.Proj(proj="aeqd", lat_0=44.5, lon_0=-20.25, ellps="WGS84")
    expected = [projection(east, north, inverse=True)[::-1] for north, east in rows]
    pdvg.save_route(rows, path := tmp_path / f"r.{extension.upper()}", scenario())
    assert max(distances(degrees(pdvg.load_path(path, scenario())), expected)) < 1e-3


@pytest.mark.parametrize("extension", ["csv", "json", "yaml"])
def test_metres_need_no_origin(tmp_path, extension):
    rows = [(0.1 + 0.2, -1e6), (1.234, 5e-7)]
    pdvg.save_route(rows, path := tmp_path / f"r.{extension}")
    assert metres(pdvg.load_path(path, scenario(None))) == rows


def gdal(path, layer=None):
    """Each feature's coordinates, from well-known binary, and the fields."""
    meta, _, geometries, fields = pyogrio.raw.read(path, layer=layer)
    lines = []
    for wkb in geometries:
        (kind,) = struct.unpack_from("<I", wkb, 1)
        start = 5 if kind & 0xFF == 1 else 9
        lines.append(np.frombuffer(wkb[start:], "<f8").reshape(-1, 3 if kind >> 31 else 2))
    return np.vstack(lines), dict(zip(meta["fields"], fields, strict=True))


def test_gdal_reads_geojson(tmp_path):
    pdvg.save_route(route(), path := tmp_path / "r.geojson", scenario())
    coordinates, fields = gdal(path)
    assert coordinates.tolist() == [[b, a] for a, b in PLACES]  # No ellipsoidal height is claimed.
    assert fields["altitude_msl_m"] == [ALTITUDE]


def test_gdal_reads_kml(tmp_path):
    pdvg.save_route(route(), path := tmp_path / "r.kml", scenario())
    assert gdal(path)[0].tolist() == [[b, a, ALTITUDE] for a, b in PLACES]
    assert "<altitudeMode>absolute</altitudeMode>" in path.read_text()


def test_gdal_reads_gpx(tmp_path):
    pdvg.save_route(route(), path := tmp_path / "r.gpx", scenario())
    coordinates, fields = gdal(path, "route_points")
    assert coordinates.tolist() == [[b, a] for a, b in PLACES]
    assert list(fields["ele"]) == [ALTITUDE] * 3


def test_gdal_reads_csv(tmp_path):
    pdvg.save_route(route(), path := tmp_path / "r.csv", scenario())
    meta, _, _, columns = pyogrio.raw.read(path)
    latitudes = columns[list(meta["fields"]).index("latitude_deg")]
    assert list(map(float, latitudes)) == [a for a, _ in PLACES]


def test_pymavlink_reads_waypoints(tmp_path):
    pdvg.save_route(route(), path := tmp_path / "r.waypoints", scenario())
    loader = mavwp.MAVWPLoader()
    assert loader.load(str(path)) == 4
    home, *items = loader.wpoints
    assert (home.x, home.y, home.current) == (*PLACES[0], 1)
    assert [(item.x, item.y, item.z) for item in items] == [(*p, ALTITUDE) for p in PLACES]
    assert {(item.command, item.frame, item.autocontinue) for item in items} == {(16, 0, 1)}


def test_plan_has_what_its_format_requires(tmp_path):
    pdvg.save_route(route(), path := tmp_path / "r.plan", scenario())
    root = json.loads(path.read_text())
    mission = root["mission"]
    assert (root["fileType"], root["version"], mission["version"]) == ("Plan", 1, 2)
    assert root.keys() >= {"groundStation", "geoFence", "rallyPoints"}
    assert mission.keys() >= {"firmwareType", "globalPlanAltitudeMode", "vehicleType", "hoverSpeed"}
    assert (mission["cruiseSpeed"], mission["plannedHomePosition"]) == (25, [*PLACES[0], 0])
    for number, (item, place) in enumerate(zip(mission["items"], PLACES, strict=True), 1):
        assert item["params"] == [0, 0, 0, None, *place, ALTITUDE]
        assert (item["type"], item["doJumpId"]) == ("SimpleItem", number)
        assert (item["command"], item["frame"], item["AltitudeMode"]) == (16, 0, 2)


def test_geojson_is_cut_at_the_antimeridian(tmp_path):
    path = tmp_path / "r.geojson"
    pdvg.save_route(route([(10, 179.75), (11, -179.25)]), path, scenario((10, 180)))
    assert json.loads(path.read_text())["features"][0]["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [[[179.75, 10], [180, 10.25]], [[-180, 10.25], [-179.25, 11]]],
    }


@pytest.mark.parametrize(("extension", "layer"), [("kml", None), ("gpx", "routes")])
def test_names_stay_text(tmp_path, extension, layer):
    path = tmp_path / f"r.{extension}"
    pdvg.save_route(route(), path, scenario(name="</name><b>&é\x00\x1b\uffff]]>"))
    fields = {key.lower(): value for key, value in gdal(path, layer)[1].items()}
    assert fields["name"] == ["</name><b>&é\\x00\\x1b\\uffff]]>"]


def test_a_trajectory_is_written_as_a_table(tmp_path):
    trajectory = pdvg.Trajectory(time_s=[0, 1.5], north_m=[0, 1], east_m=[2, 3])
    pdvg.save_route(trajectory, path := tmp_path / "t.csv")
    assert next(csv.reader(path.read_text().splitlines())) == ["time_s", "north_m", "east_m"]
    assert pdvg.load_path(path) == trajectory
    assert "for routes" in refusal(pdvg.save_route, trajectory, tmp_path / "t.gpx", scenario())


def test_long_legs_are_not_great_circles(tmp_path):
    # Along x = d, a geodesic bows outward by about d L² / (12 R²): 2.05 km here.
    with pytest.warns(pdvg.FileWarning, match=r"strays up to 20\d\d m from leg 1"):
        pdvg.save_route([(1e6, -5e5), (1e6, 5e5)], tmp_path / "r.gpx", scenario())


@pytest.mark.parametrize("extension", GEODETIC)
def test_geodetic_formats_need_an_origin(tmp_path, extension):
    path = tmp_path / f"r.{extension}"
    assert "a scenario with an origin" in refusal(check_route_output, path, scenario(None))
    assert "a scenario with an origin" in refusal(pdvg.save_route, [(0, 0)], path, scenario(None))
    assert not path.exists()


def test_what_cannot_be_written(tmp_path):
    assert "use .geojson, .kml" in refusal(check_route_output, tmp_path / "r.shp", scenario())
    path = tmp_path / "r.kml"
    assert "no waypoints" in refusal(pdvg.save_route, pdvg.Route(), path, scenario())
    assert "waypoint 2" in refusal(pdvg.save_route, [(0, 0), (np.nan, 0)], path, scenario())
    with pytest.raises(TypeError, match="expected a Route"):
        pdvg.save_route("route", path, scenario())
    assert not list(tmp_path.iterdir())

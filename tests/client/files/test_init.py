"""A scenario drafted from a user's own zones, radars and mission."""

import json
import warnings

import jsonschema
import numpy as np
import pyproj
import pytest
import yaml

import pdvg
from tests.cli.scenarios import AWKWARD_NAMES
from tests.client.files.missions import HOME, RETURN, at, do, item, plan, wpl
from tests.client.files.support import CASES, refusal

GEOD = pyproj.Geod(ellps="WGS84")
SQUARE = [[10, 50], [10.01, 50], [10.01, 50.01], [10, 50.01], [10, 50]]
HOLE = [[10.004, 50.004], [10.006, 50.004], [10.005, 50.006], [10.004, 50.004]]


@pytest.fixture
def draft(tmp_path):
    """The scenario that is drafted from some files, and the warnings a line each."""

    def load(**inputs):
        path = tmp_path / "drafted.yaml"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pdvg.init_scenario(path, overwrite=True, radar_range_m=9000, **inputs)
        return pdvg.load_scenario(path), "\n".join(str(one.message) for one in caught)

    return load


def feature(kind="Polygon", coordinates=(SQUARE,), **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def ring(corners, height=0):
    text = " ".join(f"{x},{y},{height}" for x, y in corners)
    return f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"


def polygon(height=0, inner="", corners=SQUARE):
    return f"<Polygon>{inner}<outerBoundaryIs>{ring(corners, height)}</outerBoundaryIs></Polygon>"


def kml(*bodies):
    marks = "".join(f"<Placemark><name>P</name>{body}</Placemark>" for body in bodies)
    return f"<kml><Document>{marks}</Document></kml>"


def corners(region):
    return [[point.longitude_deg, point.latitude_deg] for point in region.vertices]


def band(region):
    return tuple(
        round(getattr(region, name), 6) if region.HasField(name) else None
        for name in ("floor_m", "ceiling_m")
    )


def test_the_cases_are_imported(draft):
    scenario, said = draft(
        mission=CASES / "fenced.plan", zones=CASES / "zones.geojson", radars=CASES / "radars.csv"
    )
    assert not said and scenario.earth == pdvg.EarthModel.EARTH_MODEL_WGS84
    assert [
        (one.name, one.position.latitude_deg, one.altitude_m, one.detection_range.range_m)
        for one in scenario.radars
    ] == [("buoy", 44.68, 20, 9000), ("rig", 44.3, 40, 9000)]
    circle, zone = scenario.no_fly_zones
    assert (circle.circle.center.longitude_deg, circle.circle.radius_m) == (-20.468563, 500)
    assert (zone.name, corners(zone)[2]) == ("range", [-20.41, 44.52])
    assert len(scenario.planning_limits.vertices) == 4
    assert (scenario.start.longitude_deg, scenario.goal.latitude_deg) == (-20.5, 44.526998)
    assert (scenario.aircraft.speed_mps, scenario.aircraft.altitude_m) == (25, 300)
    assert scenario.navigation.altimeter.bias_sigma_m == 15
    with pytest.warns(pdvg.FileWarning, match="take-off"):
        assert pdvg.load_flight(CASES / "fenced.plan", scenario).scenario == scenario


def test_what_must_be_filled_in_is_told_once(tmp_path):
    path = tmp_path / "s.yaml"
    drafted = pdvg.init_scenario(path, radars=CASES / "radars.csv")
    [blank] = drafted.to_fill_in
    line = blank.partition(":")[0]
    assert refusal(pdvg.load_scenario, path) == (
        f"{path}, {line}: radars[0].detection_range.range_m: replace FILL_IN with a number"
    )
    assert path.read_text().count("FILL_IN") == 1
    assert path.read_text().count("# ASSUMED") == len(drafted.assumed)


def test_a_scenario_from_nothing(tmp_path, client):
    path = tmp_path / "s.yaml"
    assert len(pdvg.init_scenario(path).to_fill_in) == 2
    text = path.read_text()
    for value in ("50", "10", "50", "10.1"):
        text = text.replace("FILL_IN", value, 1)
    path.write_text(text)
    length = GEOD.inv(10, 50, 10.1, 50)[2]
    assert client.plan_path(pdvg.load_scenario(path)).evaluation.length_m == pytest.approx(
        length, abs=1
    )


def test_the_draft_suits_its_schema_and_any_yaml_reader(tmp_path, file):
    radars = file("r.csv", "lat,lon,radar_constant\n1,2,1e-5")
    drafted = pdvg.init_scenario(tmp_path / "s.yaml", mission=CASES / "fenced.plan", radars=radars)
    text = (tmp_path / "s.yaml").read_text()
    assert text.startswith("# yaml-language-server: $schema=pdvg-scenario.schema.json\n")
    with open(drafted.schema_path) as schema:
        jsonschema.validate(yaml.safe_load(text), json.load(schema))


NAMES = [
    *AWKWARD_NAMES,
    "no",
    "1e3",
    "{}",
    "*range",
    "a: b # c",
    '"\\',
    "x\u2028- y\x85",
    "FILL_IN",
]


def test_names_stay_text(draft, file, tmp_path):
    zones = file("z\n- x: [.geojson", geojson(*(feature(name=name) for name in NAMES)))
    sites = [feature("Point", [10, 50], name=name, **{name + " x": 1}) for name in NAMES]
    scenario, _ = draft(outages=zones, radars=file("r.geojson", geojson(*sites)))
    tree = yaml.safe_load((tmp_path / "drafted.yaml").read_text())
    expected = [name.strip() for name in NAMES]
    for key in ("gps_denied_regions", "radars"):
        assert [one.name for one in getattr(scenario, key)] == expected
        assert [one["name"] for one in tree[key]] == expected
    assert "\x1b" not in (tmp_path / "drafted.yaml").read_text()


def test_nothing_is_overwritten_unasked(file):
    path = file("s.yaml", geojson(feature()))
    assert "exists already" in refusal(pdvg.init_scenario, path)
    assert "never overwritten" in refusal(pdvg.init_scenario, path, zones=path, overwrite=True)
    assert "no such file" in refusal(pdvg.init_scenario, path, zones="gone", overwrite=True)
    assert "use .yaml" in refusal(pdvg.init_scenario, path.with_suffix(".json"))
    assert path.read_text() == geojson(feature()) and len(list(path.parent.iterdir())) == 1


def test_a_round_trip_is_planned_by_way_of_its_far_end(draft, file):
    items = [item(HOME), item(at(0, 3000)), item(at(900, 900)), do(RETURN)]
    scenario, _ = draft(mission=file("m.txt", wpl(items)))
    assert scenario.start == scenario.goal
    assert scenario.via[0].longitude_deg == pytest.approx(at(0, 3000)[1])


@pytest.mark.parametrize(
    "text",
    [
        geojson(feature(coordinates=[SQUARE, HOLE], name="P")),
        geojson(feature("MultiPolygon", [[SQUARE, HOLE]], NAME="P")),
        kml(polygon(inner=f"<innerBoundaryIs>{ring(HOLE)}</innerBoundaryIs>")),
    ],
    ids=range(3),
)
def test_a_polygon_keeps_its_name_and_its_holes(draft, file, text):
    scenario, said = draft(zones=file("z", text))
    [zone] = scenario.no_fly_zones
    assert (zone.name, corners(zone), corners(zone.holes[0])) == ("P", SQUARE[:-1], HOLE[:-1])
    assert not said and band(zone) == (None, None)


@pytest.mark.parametrize(
    ("properties", "expected", "warning"),
    [
        ({"floor_m": 100, "ceiling_m": "450.5"}, (100, 450.5), ""),
        ({"lower": "SFC", "upper": "2,500 ft MSL"}, (None, 762), ""),
        ({"Floor (ft AMSL)": 1000, "Ceiling": "UNL"}, (304.8, None), ""),
        ({"lower_limit": "1000ft", "upper_limit": "FL100"}, (304.8, 3048), "a flight level"),
        ({"min_alt_m": 10, "max_altitude_m": 90}, (10, 90), "taken as above mean sea level"),
        ({"floor": 100, "ceiling": 400}, (None, None), "metres or feet"),
        ({"ceiling_ft": 999999}, (None, None), ""),
        ({"ceiling": "high"}, (None, None), "cannot be read"),
        ({"floor": "0 AGL", "ceiling": "120 m AGL"}, (None, None), "--ground-altitude"),
        # The FAA's, ED-269's and openAIP's.
        (
            {"LOWER_VAL": 1000, "LOWER_UOM": "FT", "LOWER_CODE": "MSL", "UPPER_VAL": -9998},
            (304.8, None),
            "",
        ),
        (
            {"upperLimit": 100, "upperVerticalReference": "AMSL", "uomDimensions": "FT"},
            (None, 30.48),
            "",
        ),
        ({"upperLimit": {"value": 1000, "unit": 1, "referenceDatum": 1}}, (None, 304.8), ""),
    ],
    ids=range(12),
)
def test_altitude_bands(draft, file, properties, expected, warning):
    scenario, said = draft(zones=file("z", geojson(feature(**properties))))
    assert band(scenario.no_fly_zones[0]) == expected
    assert warning in said if warning else not said


def test_a_band_above_the_ground(draft, file):
    zones = file("z", geojson(feature(floor_m_agl=30, ceiling="100 ft AGL", ceiling_note="x")))
    assert band(draft(zones=zones, ground_altitude_m=500)[0].no_fly_zones[0]) == (530, 530.48)


ABSOLUTE = "<altitudeMode>absolute</altitudeMode>"
BOTTOM, LID = polygon(200, ABSOLUTE), polygon(500, ABSOLUTE)
WALL = polygon(500, ABSOLUTE, [SQUARE[0], SQUARE[1], SQUARE[1], SQUARE[0]])


@pytest.mark.parametrize(
    ("body", "expected", "warning"),
    [
        (polygon(500, ABSOLUTE + "<extrude>1</extrude>"), (None, 500), ""),
        (
            f"<MultiGeometry>{BOTTOM}{WALL}{LID}</MultiGeometry>",
            (200, 500),
            "",
        ),
        (polygon(500, ABSOLUTE), (None, None), "not extruded"),
        (polygon(50, "<altitudeMode>relativeToGround</altitudeMode>"), (None, None), "the ground"),
        (
            '<ExtendedData><SchemaData><SimpleData name="ceiling_m">70</SimpleData></SchemaData>'
            f'<Data name="floor_m"><value>20</value></Data></ExtendedData>{ring(SQUARE)}',
            (20, 70),
            "",
        ),
    ],
    ids=range(5),
)
def test_altitude_bands_in_kml(draft, file, body, expected, warning):
    scenario, said = draft(zones=file("z", kml(body)))
    assert [band(zone) for zone in scenario.no_fly_zones] == [expected]
    assert warning in said if warning else not said


def test_a_point_with_a_radius_is_a_circle(draft, file):
    text = geojson(feature("Point", [10, 50], radius_nm=2), feature("Point", [11, 50]))
    scenario, said = draft(outages=file("z", text))
    assert [one.circle.radius_m for one in scenario.gps_denied_regions] == [3704]
    assert "points without a radius (1)" in said


def test_geojson_edges_stay_straight_in_degrees(draft, file):
    triangle = [[0, 60], [4, 60], [4, 62], [0, 60]]
    [zone] = draft(zones=file("z", geojson(feature(coordinates=[triangle]))))[0].no_fly_zones
    vertices = corners(zone)
    assert vertices[:3] == triangle[:3]  # A parallel and a meridian need no help.
    for a, b in zip(vertices[2:], [*vertices[3:], vertices[0]], strict=True):
        for longitude, latitude in GEOD.npts(*a, *b, 3):
            # The edge climbs 1° of latitude in 2° of longitude, which is at about 45°.
            assert abs(latitude - (60 + longitude / 2)) * 111_400 * np.cos(np.radians(47)) < 1


def test_kml_edges_stay_geodesics(draft, file):
    text = kml(polygon(corners=[[0, 60], [4, 60], [4, 62]]))
    vertices = corners(draft(zones=file("z", text))[0].no_fly_zones[0])
    assert len(vertices) == 4 and vertices[1] == pytest.approx(GEOD.npts(0, 60, 4, 60, 1)[0])


FENCE = [(y, x) for x, y in SQUARE]
LINES = "".join(f"{y} {x}\n" for y, x in FENCE)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("f.fen", f"50.005 10.005\n{LINES}"),
        ("f", f"#saved by APM Planner 1.3.80\n50.005 10.005\n{LINES}"),
        ("f.poly", f"#saved by Mission Planner 1.3.80\n{LINES}"),
        ("f", wpl([item(one, 5001, params=[4]) for one in FENCE[:4]])),
        ("f", plan([do(31000)], geoFence={"polygons": [{"inclusion": True, "polygon": FENCE}]})),
    ],
    ids=range(5),
)
def test_a_fence_to_stay_inside_becomes_the_limits(draft, file, name, text):
    scenario, _ = draft(zones=file(name, text))
    assert corners(scenario.planning_limits) == SQUARE[:-1] and not scenario.no_fly_zones


def test_limits_are_one_area(draft, file):
    assert corners(draft(limits=file("z", geojson(feature())))[0].planning_limits) == SQUARE[:-1]
    assert "holds 2 areas" in refusal(draft, limits=file("z", geojson(feature(), feature())))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (geojson(feature("LineString", SQUARE)), "holds no polygon"),
        (geojson(feature(coordinates=[SQUARE[:2]])), "at least 3 corners"),
        (geojson(feature(coordinates=[[[179, 0], [-179, 0], [-179, 1]]])), "over 180°"),
        (geojson(feature(floor_m=500, ceiling_m=100)), "is not below the ceiling"),
        (geojson(feature("Point", [1, 2], radius="wide")), "not a number above 0"),
        ("#saved by APM Planner\n1 2\n3 x", "line 3: expected a latitude and a longitude"),
        ("<gpx/>", "this is a GPX file, but zones are read from"),
    ],
    ids=range(7),
)
def test_zones_that_are_refused(draft, file, text, cause):
    assert cause in refusal(draft, zones=file("z", text))


@pytest.mark.parametrize(
    "text",
    [
        "Site;Lat;Lon;Altitude (ft);Range (km);range_sigma_m;Position sigma (m)\n"
        "mast;50,5;-10,25;100;12,5;300;40\nother;51;-10;;;;",
        geojson(
            feature(
                "Point",
                [-10.25, 50.5, 30.48],
                name="mast",
                range_km="12.5",
                range_sigma_m=300,
                position_sigma_m=40,
            ),
            feature("Point", [-10, 51], name="other", range_km=None),
        ),
    ],
    ids=["csv", "geojson"],
)
def test_a_radars_own_values(draft, file, text):
    scenario, said = draft(radars=file("r", text))
    mast, other = scenario.radars
    assert not said and mast == pdvg.Radar(
        name="mast",
        position={"latitude_deg": 50.5, "longitude_deg": -10.25},
        altitude_m=30.48,
        position_sigma_m=40,
        detection_range={"range_m": 12_500, "range_sigma_m": 300},
    )
    assert (other.name, other.detection_range.range_m) == ("other", 9000)


def test_radars_get_names_of_their_own(draft, file):
    scenario, said = draft(radars=file("r.csv", "name,lat,lon,band\na,1,2,X\n,1,3,\na,1,4,"))
    assert [one.name for one in scenario.radars] == ["a (1)", "radar-2", "a (3)"]
    assert "not used: 'band'" in said and "share a name" in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,range\n1,2,30", "line 1: 'range' needs a unit"),
        ("lat,lon\n1,2\n3,", "line 3: column 'lon': the cell is empty"),
        ("x,y\n1,2", "names a latitude and a longitude"),
        (geojson(feature()), "holds no points"),
        (geojson(feature("Point", [1, 2], range_m="far")), "'range_m' is 'far'"),
    ],
    ids=range(5),
)
def test_radars_that_are_refused(draft, file, text, cause):
    assert cause in refusal(draft, radars=file("r", text))

import json
import zipfile

import pytest

import pdvg
from tests.client.files.support import PLACES, degrees, load_noting, refusal, scenario

LINE = [[b, a] for a, b in PLACES]


def feature(kind="LineString", coordinates=LINE, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def kml(*geometries):
    marks = "".join(f"<Placemark><name>P</name>{g}</Placemark>" for g in geometries)
    namespaces = 'xmlns="http://earth.google.com/kml/2.1" xmlns:gx="urn:gx"'
    return f"<kml {namespaces}><Document><Folder>{marks}</Folder></Document></kml>"


def line_string(height=0, mode="", comma=","):
    coordinates = "\n\t".join(f"{b}{comma}{a}{comma}{height}" for a, b in PLACES)
    mode = mode and f"<altitudeMode>{mode}</altitudeMode>"
    return f"<LineString>{mode}<coordinates>\n{coordinates}\n</coordinates></LineString>"


def gpx(body):
    return f'<gpx version="1.0" xmlns="http://www.topografix.com/GPX/1/0">{body}</gpx>'


def points(tag, inner="", places=PLACES):
    return "".join(
        f'<{tag} lat="{a}" lon="{b}">{inner.format(n)}</{tag}>' for n, (a, b) in enumerate(places)
    )


def track(inner=""):
    return f"<trk><trkseg>{points('trkpt', inner)}</trkseg></trk>"


RTE = f"<rte><name>R</name>{points('rtept')}</rte>"
TIME = "<time>2030-01-01T12:0{}:00Z</time>"
READ = [
    (json.dumps({"type": "LineString", "coordinates": LINE}), ""),
    (json.dumps(feature(coordinates=[[b + 360, a] for b, a in LINE])), ""),
    (geojson(feature("MultiLineString", [LINE[:2], LINE[1:]])), ""),
    (geojson(feature(), crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}), ""),
    (geojson(feature(coordinates=[[*p, 1200.5] for p in LINE])), "1200.5 m above the ellipsoid"),
    (geojson(feature(), feature("Polygon", [LINE]), feature("Point", LINE[0])), "polygons (1), po"),
    (geojson(*(feature("Point", p) for p in LINE)), "3 points are joined"),
    (kml(line_string()), ""),
    (kml(line_string(comma=" , ")), ""),
    (kml(f"<MultiGeometry>{line_string(1200.5, 'absolute')}</MultiGeometry>"), ""),
    (kml(line_string(1200.5, "relativeToGround")), "'relativeToGround'"),
    (kml(line_string(1200.5)), "'clampToGround'"),
    (kml(line_string(), "<Polygon/>"), "polygons (1)"),
    (kml(*(f"<Point><coordinates>{b},{a}</coordinates></Point>" for a, b in PLACES)), "joined"),
    (gpx(RTE), ""),
    (gpx(track("<ele>1200.5</ele>")), ""),
    (gpx(track(TIME.format(0))), ""),
    (gpx(f"<rte>{points('rtept', TIME)}</rte>"), "times (3)"),
    (gpx(points("wpt")), "3 points are joined"),
    (gpx(points("wpt") + RTE + track()), "waypoints (3), tracks (1)"),
    (gpx(track().replace("</trkpt>", "</trkpt></trkseg><trkseg>", 1)), "2 segments are joined"),
]


@pytest.mark.parametrize(("text", "warning"), READ, ids=range(len(READ)))
def test_what_is_not_honoured_is_said(file, text, warning):
    loaded, said = load_noting(file("route", text))
    assert degrees(loaded) == [pytest.approx(place, abs=1e-12) for place in PLACES]
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("text", "altitudes"),
    [
        (geojson(feature(altitude_msl_m=300)), [300] * 3),
        (geojson(feature(coordinates=[[*p, 90] for p in LINE], altitude="300")), [300] * 3),
        (geojson(feature(coordinates=[[*p, 90] for p in LINE])), [90] * 3),
        (geojson(feature(coordinates=[[*p, 0] for p in LINE])), []),
        (kml(line_string(500, "absolute")), [500] * 3),
        (kml(line_string(500)), []),
        (gpx(track("<ele>{}00</ele>")), [0, 100, 200]),
        (gpx(track("<ele>1200.5</ele>")), []),
    ],
    ids=range(8),
)
def test_a_route_has_the_files_altitudes_unless_they_are_the_scenarios(file, text, altitudes):
    assert load_noting(file("route", text))[0].altitudes_m == altitudes


REFUSED = [
    (
        geojson(feature(name="a"), feature(name="b")),
        "2 paths: #1 'a' (3 points), #2 'b' (3 points)",
    ),
    (geojson(feature("MultiLineString", [LINE, LINE])), "2 paths"),
    (geojson(feature(), crs={"properties": {"name": "EPSG:3857"}}), "EPSG:3857"),
    (geojson(feature(coordinates=[[10, 120], [11, 121]])), "swapped"),
    (geojson(feature(coordinates=[[10, "1"]])), "features[0].geometry.coordinates[0]"),
    (geojson(feature("Polygon", [LINE])), "only polygons"),
    ('{"type": "LineString", "coordinates": [],\n"coordinates": []}', "line 2: repeated key"),
    (kml(line_string(), line_string()), "2 paths"),
    (kml("<LineString><coordinates>8,5,47,3</coordinates></LineString>"), "decimal points"),
    (kml("<LineString/>"), "no waypoints"),
    ("<kml><NetworkLink/></kml>", "only network links"),
    ('<?xml version="1.0"?>\n<kml>\n<a></kml>', "line 3: not valid XML"),
    (gpx(RTE + RTE), "2 paths: #1 'R' (3 points), #2 'R'"),
    (gpx(track() + track()), "2 paths"),
    (gpx('<rte><rtept lat="44,5" lon="1"/></rte>'), "not valid GPX"),
    (gpx('<rte>\n<rtept lon="1"/></rte>'), "line 2: not valid GPX"),
    (gpx('<rte><rtept lat="nan" lon="1"/></rte>'), "latitude nan"),
    (gpx(track("<time>noon {}</time>")), "ISO 8601"),
    (gpx(track(TIME).replace(TIME.format(1), "")), "only 2 of the 3 points have a time"),
    (gpx(""), "no route"),
    ('{"waypoint": []}', "did you mean 'waypoints'"),
    ('{"name": "a", "aircraft": {}}', "a scenario, not a route"),
    ('{"budget": {}}', "holds no path"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_refusals(file, text, cause):
    assert cause in refusal(pdvg.load_path, file("route", text), scenario())


def test_timed_tracks_are_trajectories(file):
    expected = pdvg.Trajectory(
        time_s=[0, 60, 120],
        latitude_deg=[a for a, _ in PLACES],
        longitude_deg=[b for _, b in PLACES],
        altitude_m=[0, 100, 200],
    )
    assert pdvg.load_path(file("t.gpx", gpx(track("<ele>{0}00</ele>" + TIME.format("{0}"))))) == (
        expected
    )
    samples = "".join(
        f"<when>2030-01-01T12:0{n}:00Z</when><gx:coord>{b} {a} {n}00</gx:coord>"
        for n, (a, b) in enumerate(PLACES)
    )
    text = kml(f"<gx:Track><altitudeMode>absolute</altitudeMode>{samples}</gx:Track>")
    assert pdvg.load_path(file("t.kml", text)) == expected
    loaded, said = load_noting(file("t.kml", text.replace("absolute", "relativeToGround")))
    assert not loaded.altitude_m and "relativeToGround" in said


def test_kmz(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "r.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml(line_string()))
    assert degrees(pdvg.load_path(path)) == PLACES


def test_a_corner_on_the_antimeridian_is_kept(file):
    parts = [[[179, 10], [180, 12]], [[-180, 12], [-179, 10]]]
    path = file("r.geojson", geojson(feature("MultiLineString", parts)))
    loaded, said = load_noting(path)
    assert degrees(loaded) == [(10, 179), (12, 180), (10, -179)]
    assert "not straight in longitude and latitude as GeoJSON draws it" in said


def test_swapped_axes_are_noticed(file):
    _, said = load_noting(file("r.geojson", geojson(feature(coordinates=PLACES))))
    assert "latitude and longitude swapped" in said


def test_degrees_need_an_origin(file):
    assert "has no origin" in refusal(pdvg.load_path, file("r.gpx", gpx(RTE)), scenario(None))

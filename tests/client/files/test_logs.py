"""Flight logs as their tools save them. Each gives the same flight, east at 25 m/s."""

import json
import zipfile

import numpy as np
import pytest

import pdvg
from tests.client.files.support import load_noting, refusal

TIMES = [0, 10, 20, 30]
LONGITUDES = [-20.5, -20.49685, -20.4937, -20.49055]
ALTITUDES = [304.8, 609.6, 914.4, 1219.2]
EPOCH = 1_903_860_000  # 2030-05-01T10:00:00Z


def rows(template, before=(), after=()):
    """A row for each sample, from the ways in which loggers write its values."""
    lines = [
        template.format(
            s=time,
            unix=EPOCH + time,
            late=EPOCH + time + 1,
            ms=70_000 + 1000 * time,
            us=70_000_000 + 1_000_000 * time,
            iso=f"2030-05-01T10:00:{time:02}Z",
            lon=longitude,
            lon7=round(longitude * 1e7),
            m=altitude,
            ft=round(altitude / 0.3048),
            cm=round(altitude * 100),
            mm=round(altitude * 1000),
        )
        for time, longitude, altitude in zip(TIMES, LONGITUDES, ALTITUDES, strict=True)
    ]
    return "\n".join([*before, *lines, *after]) + "\n"


def backwards(text):
    header, *lines = text.splitlines()
    return "\n".join([header, *reversed(lines)])


def kml(body):
    namespaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="urn:gx"'
    return f"<kml {namespaces}><Folder>{body}</Folder></kml>"


def track(inner="", name="T"):
    samples = rows("<when>{iso}</when><gx:coord>{lon} 44.5 {m}</gx:coord>")
    mode = "<altitudeMode>absolute</altitudeMode>"
    return (
        f"<Placemark><name>{name}</name><gx:Track>{mode}\n{samples}{inner}</gx:Track></Placemark>"
    )


def line_string(text):
    return f"<Placemark><LineString><coordinates>{text}</coordinates></LineString></Placemark>"


def timed_line(**properties):
    coordinates = [[x, 44.5, z] for x, z in zip(LONGITUDES, ALTITUDES, strict=True)]
    geometry = {"type": "LineString", "coordinates": coordinates}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


FR24 = "Timestamp,UTC,Callsign,Position,Altitude,Speed,Direction"
OPENSKY = "time,icao24,lat,lon,callsign,baroaltitude,geoaltitude,lastposupdate"
PLAIN = "time_s,lat,lon,alt_m"
POINT = (
    "<Point><altitudeMode>absolute</altitudeMode><coordinates>{lon},44.5,{m}</coordinates></Point>"
)
DATAFLASH = [
    "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns",
    "FMT, 94, 51, GPS, QBBIHLLe, TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt",
    "GPS, 1000000, 0, 1, 0, 0, 0, 0, 0",
]
LOGS = {
    "Flightradar24": (rows('{unix},{iso},T1,"44.5,{lon}",{ft},49,90', [FR24]), ""),
    "Flightradar24, newest first": (
        backwards(rows('{unix},{iso},T1,"44.5,{lon}",{ft},49,90', [FR24])),
        "read backwards",
    ),
    "Flightradar24, in milliseconds": (
        rows('{unix}000,{iso},T1,"44.5,{lon}",{ft},49,90', [FR24]),
        "as milliseconds since 1970",
    ),
    "PX4, through a spreadsheet": (
        rows("{us};0;445.000.000;{lon7},0;{mm},0", ["timestamp;time_utc_usec;lat;lon;alt"]),
        "",
    ),
    "OpenSky": (rows("{late},abc123,44.5,{lon},T1,1,{m},{unix}", [OPENSKY]), ""),
    "OpenSky, barometric": (rows("{unix},abc123,44.5,{lon},T1,{m},,{unix}", [OPENSKY]), ""),
    "OpenSky, stale and unsorted": (
        rows("{unix},abc123,44.5,{lon},T1,1,{m},{unix}", [OPENSKY])
        + f"{EPOCH + 5},abc123,44.5,-20.5,,1,304.8,{EPOCH}\n{EPOCH + 6},abc123,,,,,,\n",
        "dropped 1 sample with the same time",
    ),
    "traffic": (
        rows(
            "{iso},abc123,44.5,{lon},49,90,0,{ft}",
            ["timestamp,icao24,latitude,longitude,groundspeed,track,vertical_rate,altitude"],
        ),
        "",
    ),
    "readsb": (rows("{unix},abc123,{ft},49,44.5,{lon}", ["now,hex,alt_baro,gs,lat,lon"]), ""),
    "PX4 sensor_gps": (
        rows(
            "{us},0,445000000,{lon7},{mm},3,0.5",
            ["timestamp,time_utc_usec,lat,lon,alt,fix_type,heading", "1000,0,445100000,1,0,0,nan"],
        ),
        "line 2: dropped 1 row without a position fix",
    ),
    "PX4 1.15": (
        rows(
            "{us},1,44.5,{lon},{m},9",
            [
                "timestamp,timestamp_sample,latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m"
            ],
        ),
        "",
    ),
    "PX4 global position": (
        rows("{us},44.5,{lon},{m},1.57,1,1", ["timestamp,lat,lon,alt,yaw,eph,epv"]),
        "",
    ),
    "MAVLink": (
        rows(
            "{late},{ms},445000000,{lon7},{mm},5",
            [
                "timestamp,"
                + ",".join(
                    f"GLOBAL_POSITION_INT.{name}"
                    for name in ["time_boot_ms", "lat", "lon", "alt", "relative_alt"]
                )
            ],
        ),
        "",
    ),
    "ArduPilot": (
        rows(
            "{late},{us},0,3,1,44.5,{lon},{m},0", ["timestamp,TimeUS,I,Status,GMS,Lat,Lng,Alt,Yaw"]
        ),
        "",
    ),
    "ArduPilot, unscaled": (
        rows("{us},9,445000000,{lon7},{cm}", ["TimeUS,NSats,Lat,Lng,Alt"]),
        "as cm",
    ),
    "ArduPilot's text log": (
        rows(
            "ATT, 1, 2\nGPS, {us}, 0, 3, 1, 1, 44.5, {lon}, {m}",
            DATAFLASH,
            ["GPS, 200000000, 0, 3"],
        ),
        "the last row is cut short",
    ),
    "bare microseconds": (rows("{us},44.5,{lon},{m}", ["time,lat,lon,alt_m"]), "as microseconds"),
    "bare milliseconds": (rows("{ms},44.5,{lon},{m}", ["time,lat,lon,alt_m"]), "as milliseconds"),
    "bare seconds": (rows("{s},44.5,{lon},{m}", ["time,lat,lon,alt_m"]), "seconds are assumed"),
    "bare integers": (rows("{s},445000000,{lon7},{mm}", ["time_s,lat,lon,alt"]), "times 10^7"),
    "two clocks": (rows("{late},{s},44.5,{lon},{m}", ["t," + PLAIN]), "'time_s' is used"),
    "a steady course": (rows("{s},44.5,{lon},{m},90", [PLAIN + ",track"]), "not used: 'track'"),
    "a late callsign": (
        rows("{s},44.5,{lon},{m},T1", [PLAIN + ",callsign"]).replace("T1", "", 1),
        "",
    ),
    "a missing height": (
        rows("{s},44.5,{lon},{m}", [PLAIN]).replace("609.6", "NaN"),
        "line 3: no altitude is given for 1 of the 4",
    ),
    "a lost fix": (rows("{s},44.5,{lon},{m}\n{s}.5,0,0,0", [PLAIN]), "4 samples at 0°, 0°"),
    "cut short": (
        rows("{s},44.5,{lon},{m}", [PLAIN]) + "40,44.5,-2",
        "line 6: the last row is cut",
    ),
    "KML track": (kml(track()), ""),
    "KML, undeclared prefix": (kml(track()).replace(' xmlns:gx="urn:gx"', ""), ""),
    "KML, empty coordinates": (
        kml(track("<when>2030-05-01T10:00:40Z</when><gx:coord/>")),
        "line 6: dropped 1 sample without a position",
    ),
    "KML, offset": (
        kml(
            "<Placemark><gx:MultiTrack><altitudeMode>absolute</altitudeMode><gx:Track>"
            + "<gx:altitudeOffset>-1000</gx:altitudeOffset>"
            + "".join(
                f"<when>2030-05-01T10:00:{t:02}Z</when><gx:coord>{x} 44.5 {z + 1000}</gx:coord>"
                for t, x, z in zip(TIMES, LONGITUDES, ALTITUDES, strict=True)
            )
            + "</gx:Track></gx:MultiTrack></Placemark>"
        ),
        "",
    ),
    "KML, drawn again": (kml(line_string(rows("{lon},44.5")) + track()), ""),
    "KML, time spans": (
        kml(rows("<Placemark><TimeSpan><begin>{iso}</begin></TimeSpan>" + POINT + "</Placemark>")),
        "",
    ),
    "GPX, a missing height": (
        rows(
            '<trkpt lat="44.5" lon="{lon}"><ele>{m}</ele><time>{iso}</time></trkpt>',
            ["<gpx><trk><trkseg>"],
            ["</trkseg></trk></gpx>"],
        ).replace("<ele>914.4</ele>", ""),
        "line 4: no altitude",
    ),
    "GeoJSON": (timed_line(coordTimes=rows("{iso}").split()), "above the ellipsoid"),
    "GeoJSON, milliseconds": (
        timed_line(coordinateProperties={"times": [1000 * (EPOCH + time) for time in TIMES]}),
        "above the ellipsoid",
    ),
}


def assert_is_the_flight(loaded, altitudes=ALTITUDES):
    np.testing.assert_allclose(loaded.time_s, TIMES, atol=1e-9)
    np.testing.assert_allclose(loaded.latitude_deg, [44.5] * 4, rtol=0, atol=1e-9)
    np.testing.assert_allclose(loaded.longitude_deg, LONGITUDES, rtol=0, atol=1e-9)
    np.testing.assert_allclose(loaded.altitude_m, altitudes, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", LOGS)
def test_logs(file, name):
    text, warning = LOGS[name]
    loaded, said = load_noting(file("log", text))
    assert_is_the_flight(loaded)
    assert warning in said if warning else not said


def test_flightradar24_gives_no_altitude_on_the_ground(file):
    text = LOGS["Flightradar24"][0].replace(",1000,", ",0,")
    loaded, said = load_noting(file("f.csv", text))
    assert_is_the_flight(loaded, [609.6, *ALTITUDES[1:]])
    assert "no altitude is given for 1" in said


def test_clock_times_pass_midnight(file):
    text = "time,north_m,east_m\n23:59:50,0,0\n00:00:00,0,250\n00:00:10,0,500"
    loaded, said = load_noting(file("t.csv", text))
    assert np.diff(loaded.time_s).tolist() == [10, 10]
    assert "line 3: the clock passes midnight" in said


def test_a_slow_flight_keeps_its_seconds(file):
    text = "time,north_m,east_m\n" + "\n".join(f"{t},0,{t / 10}" for t in range(50))
    assert load_noting(file("t.csv", text))[0].time_s[-1] == 49


def test_a_flight_through_zero_keeps_that_sample(file):
    path = file("t.csv", "time_s,lat,lon\n0,0,-0.002\n10,0,0\n20,0,0.002")
    assert len(pdvg.load_path(path).time_s) == 3


IGC = """AXXX001
HFDTEDATE:010530,01
I023636LAD3737LOD
B2359404430000N02030000WV000000000000
B2359504430000N02030000WA001000030500
B0000004430000N02029811WA001000061000
B0000104430000N02029622WA001000091400
B0000204430000S02029433EA00100-001255
GSIGNATURE
"""


def test_igc(file):
    loaded, said = load_noting(file("log", IGC))
    assert loaded.time_s == TIMES
    assert loaded.altitude_m == [305, 610, 914, -12]
    assert loaded.latitude_deg == pytest.approx([44.5] * 3 + [-44 - 30.0005 / 60], abs=1e-12)
    assert loaded.longitude_deg == pytest.approx([*LONGITUDES[:3], 20 + 29.4335 / 60], abs=1e-12)
    assert "line 4: dropped 1 sample" in said and "passes midnight" in said


def test_igc_without_a_gnss_altitude(file):
    text = "B1000004430000N02030000WA0030500000\nB1000104430000N02029811WA0061000000\nB10002"
    loaded, said = load_noting(file("log.igc", text))
    assert loaded.altitude_m == [305, 610]
    assert "pressure altitude" in said and "line 3: the last fix is cut short" in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (IGC.replace("N02029811W", "N0202981W"), "line 6: 'B000000"),
        ("AXXX\nHFDTE010530\n", "holds no fixes"),
        (rows("{s},44.5,{lon},{m}", [PLAIN], ["5,44.5,-20.4,1"]), "line 6: times must ascend"),
        (rows("{s},44.5,{lon},{m}\n{s},45,-20,1", [PLAIN]), "line 3: has the time of the sample"),
        (rows("{s},44.5,{lon},{m}", [PLAIN], ["40,44.5,,1"]), "line 6: column 'lon'"),
        (rows("{us},0,0,0,0,0", ["timestamp,time_utc_usec,lat,lon,alt,fix_type"]), "no row has"),
        (rows('{unix},{iso},T1,"44,5,{lon}",{ft},49,90', [FR24]), "line 2: column 'Position'"),
        (kml(track("<when>2030-05-01T10:00:40Z</when>")), "line 1: the track has 5 times for 4"),
        (kml(track()).replace("10:00:10Z", "noon"), "line 3: '2030-05-01Tnoon' is not"),
        (kml(line_string("\n1,2\n3,4\n5,95")), "line 4: latitude 95"),
        (rows("{unix};{iso};T1;44.5,{lon};9.850;49;90", [FR24.replace(",", ";")]), "ambiguous"),
        (timed_line(times=[1, 2]), "2 times for 4 positions"),
        (b"ULog\x01\x12\x35\x01", "ulog2csv"),
    ],
    ids=lambda value: value[:30] if len(value) < 45 else "",
)
def test_what_cannot_be_mended(file, text, cause):
    assert cause in refusal(pdvg.load_path, file("log", text))


def test_unused_altitudes_are_the_first_warning(file):
    text = rows("{s},44.5,{lon},{m},7\n{s},44.5,{lon},{m},7", ["time,lat,lon,BaroHeight,volts"])
    loaded, said = load_noting(file("t.csv", text.encode() + b"# \xe9"))
    first, *rest = said.split("\n")
    assert "altitudes ('BaroHeight') are NOT USED" in first and "1200.5 m" in first
    assert len(rest) == 4 and not loaded.altitude_m


def test_heights_above_the_ground_need_its_altitude(file):
    path = file("t.kml", kml(track()).replace("absolute", "relativeToGround"))
    assert "--ground-altitude" in load_noting(path)[1]
    assert_is_the_flight(pdvg.load_path(path, ground_altitude_m=50), np.add(ALTITUDES, 50))
    assert not pdvg.load_path(path, level=True).altitude_m


@pytest.mark.parametrize(
    ("others", "warning"),
    [
        (["__MACOSX/._doc.kml", "._doc.kml", ".DS_Store"], ""),
        (["files/legend.kml"], "only doc.kml"),
    ],
)
def test_a_kmz_with_other_entries(tmp_path, others, warning):
    with zipfile.ZipFile(path := tmp_path / "t.kmz", "w") as archive:
        for name in others:
            archive.writestr(name, b"\x00\x05\x16\x07")
        archive.writestr("doc.kml", kml(track()))
    loaded, said = load_noting(path)
    assert_is_the_flight(loaded)
    assert warning in said if warning else not said


ODD = rows("7;{ms};{lon};44.5;{ft};9", ["n;stamp;x;y;h [ft];alt"])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (ODD, {"time": "stamp:ms", "latitude": "y", "longitude": "X", "altitude": "h [ft]"}),
        (ODD, {"time": "2:ms", "latitude": "4", "longitude": "3", "altitude": "5:feet"}),
        (
            ODD.partition("\n")[2],
            {"time": "2:ms", "latitude": 4, "longitude": 3, "altitude": "5:ft"},
        ),
        (
            rows("{ms},44.5,{lon},{ft}", ["time,lat,lon,alt"]),
            {"time": "time:ms", "altitude": "alt:ft"},
        ),
        (rows('{ms},"44.5, {lon}",{m}', ["t_ms,where,alt_m"]), {"position": "where"}),
        (rows("{ms},44.5,{lon},{m},1", ["t_ms,lat,lon,alt_m,alt_ft"]), {"altitude": "alt_m"}),
    ],
    ids=range(6),
)
def test_columns_by_name_or_number(file, text, columns):
    loaded, said = load_noting(file("t.csv", text), columns=columns)
    loaded.time_s[:] = np.subtract(loaded.time_s, 70)
    assert_is_the_flight(loaded)
    assert "no unit" not in said


def test_columns_overrule_a_log(file):
    path = file("t.csv", LOGS["OpenSky"][0])
    assert pdvg.load_path(path, columns={"altitude": "baroaltitude"}).altitude_m == [1] * 4
    assert not pdvg.load_path(path, columns={"altitude": ""}).altitude_m


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"altitud": "alt"}, "did you mean 'altitude'"),
        ({"altitude": "alt_m:fathoms"}, "'fathoms' is not a unit of altitude"),
        ({"altitude": "h"}, "no column 'h' for the altitude; the columns are 'time_s', 'lat'"),
        ({"yaw": "alt"}, "needs a unit"),
    ],
)
def test_columns_that_are_wrong(file, columns, cause):
    path = file("t.csv", rows("{s},44.5,{lon},{m}", [PLAIN]))
    assert cause in refusal(pdvg.load_path, path, columns=columns)


def test_only_a_table_has_columns(file):
    assert "not a table" in refusal(pdvg.load_path, file("t", kml(track())), columns={"time": "t"})


GPX_TRACK = rows(
    '<trkpt lat="44.5" lon="{lon}"><ele>{m}</ele><time>{iso}</time></trkpt>',
    ["<trk><name>two</name><trkseg>"],
    ["</trkseg></trk>"],
)
SEVERAL = {
    "aircraft": rows("{s},1,2,3,one\n{s},44.5,{lon},{m},two", [PLAIN + ",icao24"]),
    "callsigns": rows("{s},1,2,3,one\n{s},44.5,{lon},{m},two", [PLAIN + ",callsign"]),
    "tracks": rows("{s},1,2,3,one\n{s},44.5,{lon},{m},two", [PLAIN + ",track"]),
    "KML": kml(track(name="one").replace("44.5", "45") + track(name="two")),
    "GPX": f"<gpx>{GPX_TRACK.replace('44.5', '45').replace('two', 'one')}{GPX_TRACK}</gpx>",
}


@pytest.mark.parametrize("name", SEVERAL)
def test_one_of_several_paths_is_chosen(file, name):
    path = file("t", SEVERAL[name])
    listing = "#1 'one' (4 points), #2 'two' (4 points). Pick one"
    assert f"holds 2 paths: {listing}" in refusal(pdvg.load_path, path)
    assert f"no path called 'three'; it holds: {listing}" in refusal(
        pdvg.load_path, path, choose="three"
    )
    for choice in ("two", "TWO", 2, "2", "#2"):
        assert_is_the_flight(pdvg.load_path(path, choose=choice))


def test_numbered_tracks_are_not_courses(file):
    first = rows("{s},44.5,{lon},{m},2", [PLAIN + ",track"])
    path = file("t.csv", first + rows("1{s}0,45,{lon},{m},1"))
    assert "#1 '2' (4 points), #2 '1' (4 points)" in refusal(pdvg.load_path, path)
    assert_is_the_flight(pdvg.load_path(path, choose="2"))
    assert_is_the_flight(pdvg.load_path(path, choose="#1"))


def test_the_tracks_of_a_multitrack_that_overlap_are_two_flights(file):
    both = (track().replace("44.5", "45") + track()).replace("</Placemark><Placemark>", "")
    text = both.replace("<Placemark>", "<Placemark><gx:MultiTrack>")
    path = file("t.kml", kml(text.replace("</Placemark>", "</gx:MultiTrack></Placemark>")))
    assert "holds 2 paths" in refusal(pdvg.load_path, path)
    assert_is_the_flight(pdvg.load_path(path, choose=2))


def test_a_track_beside_a_route_can_be_chosen(file):
    path = file("t.gpx", f'<gpx><rte><rtept lat="1" lon="2"/></rte>{GPX_TRACK}</gpx>')
    assert_is_the_flight(pdvg.load_path(path, choose="two"))

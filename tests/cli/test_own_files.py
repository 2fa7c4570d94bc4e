"""A user's own files, from the command line to a verdict."""

import csv
import re
import shutil
from pathlib import Path

import pytest
from pyproj import Geod

import pdvg
from tests.client.files import missions
from tests.client.files.missions import HOME, at, item
from tests.client.files.support import CASES


@pytest.fixture(autouse=True)
def cases(folder):
    shutil.copytree(CASES, folder, dirs_exist_ok=True)


def evaluated(cli, arguments):
    ran = cli(f"evaluate scenario.yaml {arguments} --json")
    assert ran.code in (0, 3), ran.err
    return ran.json["evaluation"], ran.err


@pytest.mark.parametrize(
    ("arguments", "length_m", "duration_s", "altitude_m", "warning"),
    [
        ("multitrack-absolute.kml", 1250, 50, 3000, ""),
        ("multitrack-two.kml", 1250, 50, 3000, "2 segments are joined"),
        ("opensky-style.csv", 1250, 50, 3020, ""),
        ("track-column.csv", 1250, 50, 9850 * 0.3048, "not used: 'groundspeed', 'track'"),
        ("fr24-style.csv", 1250, 50, 9850 * 0.3048, ""),
        ("fr24-style.kml", 750, 30, 3000, ""),
        ("dup-time.gpx", 1250, 50, 3000, "dup-time.gpx, line 5: dropped 1 sample"),
        ("nofix.csv", 1250, 50, 300, "nofix.csv, line 2, line 3: dropped 2 samples at 0°, 0°"),
        ("px4-global.csv", 1250, 50, 3000, "read as microseconds"),
        ("two-aircraft.csv --choose bbb222", 1000, 40, 3000, ""),
        ("no-home-from0.waypoints", 22_960, 918, 300, "row 0 has a height above home"),
        ("px4-takeoff-rtl.waypoints", 16_730, 669, 300, "the return to launch"),
        ("out-and-back.waypoints", 10_470, 419, 300, "line 4: the mission turns back"),
    ],
)
def test_cases(cli, arguments, length_m, duration_s, altitude_m, warning):
    evaluation, said = evaluated(cli, arguments)
    assert evaluation["length_m"] == pytest.approx(length_m, rel=0.005)
    assert evaluation["duration_s"] == pytest.approx(duration_s, rel=0.005)
    assert evaluation["trajectory"]["altitude_m"][0] == pytest.approx(altitude_m)
    assert warning in said if warning else "warning" not in said


@pytest.mark.parametrize("name", ["px4-takeoff-rtl.waypoints", "out-and-back.waypoints"])
def test_a_return_ends_where_the_flight_took_off(cli, name):
    states = evaluated(cli, name)[0]["trajectory"]
    assert (states["latitude_deg"][-1], states["longitude_deg"][-1]) == pytest.approx(HOME)


def test_two_aircraft_are_refused_by_name(cli):
    ran = cli("evaluate scenario.yaml two-aircraft.csv")
    assert ran.code == 2
    assert all(word in ran.err for word in ("'bbb222'", "'aaa111'", "--choose"))


def test_a_plan_is_held_to_its_own_fence(cli):
    ran = cli("evaluate scenario.yaml fenced.plan")
    assert ran.code == 3 and "held to the mission's 2 zones" in ran.out
    [violation] = evaluated(cli, "fenced.plan")[0]["violations"]
    assert violation["subject"] == "fence exclusion circle 1"
    # The circle lies from 2 km to 3 km along the first leg, which is flown at 25 m/s.
    assert (violation["start_time_s"], violation["end_time_s"]) == pytest.approx((80, 120), abs=0.1)
    assert cli("evaluate scenario.yaml fenced.plan --ignore-fence").code == 0


def test_a_landing_pattern_is_flown(cli):
    evaluation, said = evaluated(cli, "fw-landing.plan --ignore-fence")
    states = evaluation["trajectory"]
    assert (states["north_m"][-1], states["east_m"][-1]) == pytest.approx((0, 0), abs=1e-6)
    # The last leg runs due south, from the approach point.
    assert states["east_m"][-5] == pytest.approx(0, abs=1e-6) and states["north_m"][-5] > 0
    assert "its approach and landing points" in said


def test_the_flags_for_reading_reach_every_command(cli):
    Path("odd.csv").write_text("id,y,x,h,t\na,0,0,1000,0\nb,9,9,9,0\na,0,250,1000,10000\n")
    flags = "--column north=y:m --column east=x:m --column altitude=h:ft --column time=t:ms "
    flags += "--column path=id --choose a"
    evaluation, said = evaluated(cli, f"odd.csv {flags}")
    assert (evaluation["duration_s"], evaluation["trajectory"]["altitude_m"][0]) == (10, 304.8)
    assert not said
    assert cli(f"budget scenario.yaml odd.csv {flags}").code == 0
    assert "holds 2 paths" in cli("monte-carlo scenario.yaml two-aircraft.csv --level").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate scenario.yaml nofix.csv --column alt", "QUANTITY=HEADING"),
        ("evaluate scenario.yaml nofix.csv --column time=a --column time=b", "twice"),
        ("evaluate scenario.yaml fenced.plan --ground-altitude nan", "must be a number"),
        ("evaluate scenario.yaml fenced.plan --choose other", "no path called 'other'"),
        ("budget scenario.yaml --choose a", "no use without a ROUTE"),
        ("plan fenced.plan", "this is a QGroundControl mission, not a scenario. `pdvg init"),
        ("plan out-and-back.waypoints", "this is a QGC WPL mission, not a scenario"),
        ("validate zones.geojson", "this is a GeoJSON file, not a scenario. `pdvg init --zones`"),
        ("evaluate fr24-style.kml scenario.yaml", "this is a KML file, not a scenario"),
        ("plan dup-time.gpx", "this is a GPX file, not a scenario"),
        ("plan radars.csv", "this is a table, not a scenario. `pdvg init --radars`"),
        ("evaluate around.json hop.json", "this is a path, not a scenario"),
        ("evaluate scenario.yaml zones.geojson", "only polygons; `pdvg init --zones`"),
    ],
)
def test_mistakes_are_called_what_they_are(cli, line, words):
    ran = cli(line)
    assert ran.code == 2 and words in ran.err


TIGHT = [at(0, 0), at(0, 1000), at(20, 1000), at(20, 2000)]
BOW_TIE = [at(500, 0), at(600, 100), at(500, 100), at(600, 0)]
FOUND_BY_THE_SERVER = {
    "tight.txt": (missions.wpl(map(item, TIGHT)), "tight.txt, line 4, line 5: The leg here"),
    "tight.csv": (
        "# A title\nlat,lon\n" + "\n".join(f"{a},{b}\n" for a, b in TIGHT),
        "tight.csv, line 5, line 7: The leg here",
    ),
    "tight.kml": (
        "<kml><Placemark><LineString><coordinates>\n"
        + "\n".join(f"{b},{a}" for a, b in TIGHT)
        + "</coordinates></LineString></Placemark></kml>",
        "tight.kml, line 3, line 4: The leg here",
    ),
    "tight.yaml": (
        "waypoints:\n"
        + "".join(f"- {{latitude_deg: {a}, longitude_deg: {b}}}\n" for a, b in TIGHT),
        "tight.yaml, line 3 (point 2), line 4 (point 3): The leg here",
    ),
    "high.csv": (
        "time_s,lat,lon,alt_m\n0,0,0,0\n1,44.5,-20.5,9\n200,44.5,-20.49,200000\n",
        "high.csv, line 4: trajectory.altitude_m: must be from",
    ),
    "crossed.plan": (
        missions.plan(
            map(item, TIGHT[:2]), geoFence={"polygons": [{"inclusion": False, "polygon": BOW_TIE}]}
        ),
        "(geoFence.polygons[0]): scenario.no_fly_zones[0]",
    ),
}


@pytest.mark.parametrize("name", FOUND_BY_THE_SERVER)
def test_the_servers_refusal_names_the_file_and_the_line_once(cli, name):
    text, words = FOUND_BY_THE_SERVER[name]
    Path(name).write_text(text)
    ran = cli(f"evaluate scenario.yaml {name}")
    refusal = ran.err[ran.err.index("error:") :]
    assert ran.code == 2 and words in refusal
    assert refusal.count(name) == 1 and "scenario.yaml" not in refusal


@pytest.mark.parametrize("command", ["validate bad.yaml", "evaluate bad.yaml fenced.plan"])
def test_a_refused_scenario_is_located_too(cli, command):
    Path("bad.yaml").write_text(Path("scenario.yaml").read_text().replace("4e-6", "-1"))
    assert "bad.yaml, line 5: scenario.radars[0].radar_constant: must be" in cli(command).err


def test_the_report_holds_the_files_warnings_as_text(cli):
    Path("<b>.csv").write_text("north_m,east_m,<i>\n0,0,1\n0,2000,1\n")
    assert cli("evaluate scenario.yaml <b>.csv --report r.html").code == 0
    page = Path("r.html").read_text()
    assert "&lt;b&gt;.csv, line 1: columns that are not used: &#39;&lt;i&gt;" in page


def test_a_files_own_altitude_and_speed_are_shown(cli):
    Path("r.csv").write_text("north_m,east_m,altitude_m,speed_mps\n0,0,900,18\n0,2000,900,18\n")
    ran = cli("evaluate scenario.yaml r.csv --report r.html -o series.csv")
    assert re.search(r"Altitude +900 m\n +Airspeed +18.0 m/s", ran.out)
    assert "<th>speed (m/s)</th>" in Path("r.html").read_text()
    assert "ground_speed_mps,course_rad" in Path("series.csv").read_text()
    assert not cli("evaluate scenario.yaml series.csv").err
    assert "Altitude" not in cli("evaluate scenario.yaml r.csv --level").out


def test_the_time_series_holds_the_clearance(cli):
    with open("scenario.yaml", "a") as scenario:
        scenario.write("clearance: {margin_m: 50}\n")
    cli("evaluate scenario.yaml fenced.plan --sample-at 40 --sample-at 60 -o series.csv")
    first = next(csv.DictReader(Path("series.csv").read_text().splitlines()))
    to_the_circle = Geod(ellps="WGS84").inv(-20.5, 44.5, -20.468563, 44.5)[2] - 500
    assert float(first["clearance_m"]) == pytest.approx(to_the_circle - 40 * 25, abs=0.01)
    assert float(first["clearance_required_m"]) == 50
    assert "not used" not in cli("evaluate scenario.yaml series.csv").err


def test_a_report_on_wgs84_lists_true_legs(cli):
    with open("scenario.yaml", "a") as scenario:
        scenario.write("earth: EARTH_MODEL_WGS84\n")
    Path("r.csv").write_text("lat,lon\n60,10\n60.5,10\n")
    assert cli("evaluate scenario.yaml r.csv --report r.html").code == 0
    page, length = Path("r.html").read_text(), Geod(ellps="WGS84").inv(10, 60, 10, 60.5)[2]
    assert f"<td>{length / 1000:.3f}</td><td>0.0</td>" in page
    assert "legs are geodesics" in page and "flat earth" not in page


def test_stated_noise_smooths_a_log(cli):
    rows = (f"{t},{3 * (-1) ** t},{25 * t}" for t in range(60))
    Path("t.csv").write_text("\n".join(["time_s,north_m,east_m", *rows]))
    for flag, strays in (("", True), ("--horizontal-noise 3", False)):
        north = evaluated(cli, f"t.csv --sample-at 30 {flag}")[0]["trajectory"]["north_m"][0]
        assert north == pytest.approx(3 if strays else 0, abs=1)
    assert "only a trajectory" in cli("evaluate scenario.yaml fenced.plan --vertical-noise 1").err


def test_the_schema_is_printed(local):
    assert local("schema").out == pdvg.files.scenario_schema()


def test_init_says_what_is_left_to_do(local):
    line = "init mine.yaml --mission fenced.plan --zones zones.geojson --radars radars.csv"
    ran = local(line)
    assert ran.code == 0 and "Wrote mine.yaml: 2 radars, 2 no-fly zones" in ran.out
    assert "a barometric altimeter" in ran.out and "You must fill in:\n  line " in ran.out
    assert ran.out.endswith("Then: pdvg evaluate mine.yaml fenced.plan --report report.html\n")
    assert "replace FILL_IN" in local("validate mine.yaml").err
    assert "--force" in local(line).err
    assert "fill in" not in local(f"{line} --force --radar-range 9000").out
    assert local("validate mine.yaml").code == 0

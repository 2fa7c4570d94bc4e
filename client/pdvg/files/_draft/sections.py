"""The parts of a drafted scenario, with what each assumes."""

from collections.abc import Sequence

from pdvg.files._documents.yaml_text import quoted
from pdvg.files._draft.outline import Outline
from pdvg.files._draft.page import Page, in_line, number
from pdvg.files._draft.sites import Site
from pdvg.files._zones.regions import to_point
from pdvg.v1.geometry_pb2 import Region

_SPEED_MPS = 25.0
_ALTITUDE_M = 300.0
_RANGE_FIELDS = ("range_m", "range_sigma_m", "rcs_m2", "pd")
_CONSTANT_FIELDS = ("radar_constant", "radar_constant_sigma")


def earth(page: Page) -> None:
    page.add("earth: EARTH_MODEL_WGS84")


def aircraft(page: Page, mission: Outline | None) -> None:
    page.add("", "aircraft:")
    page.comment("For planning, and wherever a route does not give its own.", 2)
    speed, altitude = (mission.speed_mps, mission.altitude_m) if mission else (None, None)
    if speed is None:
        page.assume(f"a speed of {_SPEED_MPS:g} m/s", indent=2)
    page.add(f"  speed_mps: {number(speed or _SPEED_MPS)}")
    if altitude is None:
        page.assume(f"an altitude of {_ALTITUDE_M:g} m above mean sea level", indent=2)
    page.add(f"  altitude_m: {number(_ALTITUDE_M if altitude is None else altitude)}")
    page.assume("turns at up to 30° of bank, rolled into at 30°/s", indent=2)
    page.add("  max_bank_deg: 30", "  max_roll_rate_degps: 30")
    page.assume(
        "a radar cross section of 0.1 m² from every side",
        "A radar's reach goes with its fourth root. An ellipsoid or a table gives it by aspect.",
        2,
    )
    page.add("  rcs:", "    constant: {area_m2: 0.1}")


def navigation(page: Page) -> None:
    page.add("", "navigation:")
    page.comment(
        "A sigma is one standard deviation. A sensor's noise is new in each measurement. Its bias "
        "wanders slowly, and takes about bias_time_s to change.",
        2,
    )
    page.assume("an industrial IMU", "IMU_GRADE_TACTICAL is better; `imu` takes a data sheet.", 2)
    page.add("  imu_grade: IMU_GRADE_INDUSTRIAL")
    page.assume("GPS without corrections, with a bias of 1.5 m across and 3 m in height", indent=2)
    page.add(
        "  gps:",
        "    horizontal_sigma_m: 0.5",
        "    vertical_sigma_m: 1",
        "    horizontal_bias_sigma_m: 1.5",
        "    vertical_bias_sigma_m: 3",
        "    bias_time_s: 600",
    )
    page.assume("a barometric altimeter, with a bias of 15 m", indent=2)
    page.add("  altimeter: {sigma_m: 1, bias_sigma_m: 15, bias_time_s: 600}")
    page.assume("a magnetic compass, with a bias of 2°, that works without GPS", indent=2)
    page.add(
        "  heading:",
        "    sigma_deg: 1",
        "    bias_sigma_deg: 2",
        "    bias_time_s: 600",
        "    available_when_denied: true",
    )
    page.assume("a start that is known to 3 m, 0.1 m/s and 0.5°", indent=2)
    page.add("  initial: {position_sigma_m: 3, velocity_sigma_mps: 0.1, attitude_sigma_deg: 0.5}")


def limit(page: Page) -> None:
    page.add("")
    page.assume(
        "a limit of 0.1 on the probability of detection plus 3 sigma",
        "A path is valid while it stays below that for every radar.",
    )
    page.add("limit: {threshold: 0.1, sigma_multiple: 3}")


def radars(page: Page, sites: Sequence[Site], range_m: float | None) -> None:
    page.add("")
    if not sites:
        page.assume("there are no radars", "Add each like this:")
        page.add(
            "# radars:",
            "#   - name: buoy",
            "#     position: {latitude_deg: 44.68, longitude_deg: -20.5}",
            "#     altitude_m: 20",
            "#     detection_range: {range_m: 15000, range_sigma_m: 500}",
        )
        return
    page.comment(
        "A radar's detection_range is the distance at which it sees a cross section of 1 m² half "
        "of the time."
    )
    if any("altitude_m" not in site.values for site in sites):
        page.assume("a radar without an altitude is at sea level")
    sigmas = ("position_sigma_m", "range_sigma_m", "radar_constant_sigma")
    if not any(field in site.values for site in sites for field in sigmas):
        page.assume(
            "each radar's position and range are known exactly",
            "position_sigma_m and range_sigma_m say how well they really are.",
        )
    page.add("radars:")
    shares_a_range = False
    for site in sites:
        own = {field: value for field, value in site.values.items() if field not in _RANGE_FIELDS}
        of_range = {field: site.values[field] for field in _RANGE_FIELDS if field in site.values}
        page.add(f"  - name: {quoted(site.name)}", f"    position: {in_line(to_point(site.place))}")
        page.add(*(f"    {field}: {number(value)}" for field, value in own.items()))
        pairs = [f"{field}: {number(value)}" for field, value in of_range.items()]
        if "range_m" in of_range:
            page.add(f"    detection_range: {{{', '.join(pairs)}}}")
        elif not own.keys() & set(_CONSTANT_FIELDS):
            _shared_range(page, pairs, range_m, is_first=not shares_a_range)
            shares_a_range = True


def _shared_range(page: Page, pairs: list[str], range_m: float | None, *, is_first: bool) -> None:
    """For a radar whose list gives no range. One edit gives it to all of them."""
    if not is_first:
        page.add(f"    detection_range: {{{', '.join(['range_m: *range', *pairs])}}}")
        return
    page.comment("Every radar below that says *range has this range too.", 4)
    value = "{}" if range_m is None else number(range_m)
    line = f"    detection_range: {{{', '.join([f'range_m: &range {value}', *pairs])}}}"
    if range_m is None:
        page.blank(line, "the range in metres at which a radar sees 1 m² half of the time")
    else:
        page.add(line)


def ends(page: Page, mission: Outline | None, *, is_placed: bool) -> None:
    """`is_placed` if anything else puts the scenario somewhere on the earth."""
    page.add("")
    page.comment(
        "Where `pdvg plan` starts and ends. `pdvg evaluate` follows the route it is given."
    )
    if mission:
        page.add(f"start: {in_line(to_point(mission.start))}")
        if mission.via:
            page.assume("a plan must pass the farthest point of the mission, which is a round trip")
            page.add("via:", f"  - {in_line(to_point(mission.via))}")
        page.add(f"goal: {in_line(to_point(mission.goal))}")
        return
    for end in ("start", "goal"):
        if is_placed:
            page.add(f"# {end}: {{latitude_deg: 44.5, longitude_deg: -20.5}}")
        else:
            page.blank(f"{end}: {{latitude_deg: {{}}, longitude_deg: {{}}}}", f"the {end}")


def regions(
    page: Page, limits: Region | None, zones: Sequence[Region], outages: Sequence[Region]
) -> None:
    if limits:
        page.add("", "# The flight stays inside this.", "planning_limits:")
        page.fields(limits, 2)
    if zones:
        page.add("", "# The flight stays out of these.", "no_fly_zones:")
        for zone in zones:
            page.fields(zone, 2, as_item=True)
    page.add("")
    if outages:
        page.add("# GPS is lost inside these, so the navigation drifts.", "gps_denied_regions:")
        for outage in outages:
            page.fields(outage, 2, as_item=True)
    else:
        page.assume("GPS works everywhere", "gps_denied_regions lists where it does not.")

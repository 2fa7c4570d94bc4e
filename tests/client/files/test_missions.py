"""Which waypoints a mission's items lead to, and which items are refused."""

import numpy as np
import pytest

import pdvg
from tests.client.files.missions import (
    CHANGE_SPEED,
    HOME,
    JUMP,
    LAND,
    LAND_START,
    LOITER_TURNS,
    RETURN,
    SET_HOME,
    TAKEOFF,
    airframe,
    at,
    do,
    item,
    landing_pattern,
    plan,
    survey,
    wpl,
)
from tests.client.files.support import degrees, load_noting, refusal

A, B, C, D = HOME, at(0, 3000), at(3000, 3000), at(3000, 0)
either_format = pytest.mark.parametrize("write", [wpl, plan])

FLOWN = {
    "plain": ([item(A), item(B, frame=5)], [A, B], ""),
    "repeated waypoint": ([item(A), item(B), item(B), item(C)], [A, B, C], ""),
    "same speed": ([item(A), do(CHANGE_SPEED, 0, 25), item(B)], [A, B], ""),
    "no take-off": ([item(B), item(C)], [B, C], "the flight from it is left out"),
    "hold": ([item(A), item(B, params=[30])], [A, B], "the hold"),
    "camera": ([item(A), item(C, command=195), do(206, 20), item(B)], [A, B], "MAV_CMD 195, 206"),
    "take-off on the spot": ([item(command=TAKEOFF), item(B)], [A, B], "288 m of climb"),
    "take-off ahead": ([item(B, TAKEOFF), item(C)], [A, B, C], None),
    "delay on the ground": ([do(93, 10), item(command=TAKEOFF), item(B)], [A, B], None),
    "landing on the spot": ([item(A), item(B), item(command=LAND)], [A, B], "ends above"),
    "climb at the start": ([item(A, height=50), item(A), item(B)], [A, B], "flight starts here"),
    "descent at the end": ([item(A), item(B), item(B, height=20)], [A, B], "flight ends before"),
    "return": ([item(A), item(B), item(C), do(RETURN)], [A, B, C, A], "return to launch"),
    "after a return": (
        [item(A), item(B), item(C), do(RETURN), item(D), do(31000)],
        [A, B, C, A],
        "follows the return",
    ),
    "home set to a place": (
        [item(A), item(D, SET_HOME), item(B), item(C), do(RETURN)],
        [A, B, C, D],
        "home moves",
    ),
    "home set to here": (
        [item(A), item(B), do(SET_HOME, 1), item(C), item(D), do(RETURN)],
        [A, B, C, D, B],
        "home moves",
    ),
    "loop": (
        [item(A), item(B), item(C), item(D), do(JUMP, 2, 2), item(A)],
        [A, B, C, D, B, C, D, B, C, D, A],
        "",
    ),
    "jump of no repeats": ([item(A), item(B), do(JUMP, 1, 0), item(C)], [A, B, C], ""),
    "jump ahead": ([item(A), do(JUMP, 4, 1), do(31000), item(C)], [A, C], ""),
    "jump to a tag": (
        [item(A), do(600, 7), item(B), item(C), item(D), do(601, 7, 1)],
        [A, B, C, D, B, C, D],
        "",
    ),
    "second landing sequence": (
        [item(A), do(LAND_START), item(B, LAND), do(LAND_START), item(D), item(A, LAND)],
        [A, B],
        "another landing sequence",
    ),
}


@either_format
@pytest.mark.parametrize("name", FLOWN)
def test_items(file, write, name):
    items, places, warning = FLOWN[name]
    loaded, said = load_noting(file("mission", write(items)), airframe())
    np.testing.assert_allclose(degrees(loaded), places, rtol=0, atol=1e-12)
    if warning is not None:
        assert warning in said if warning else not said


REFUSED = {
    "payload": ([item(A), item(B, 30001)], "MAV_CMD 30001 cannot be flown"),
    "user's waypoint": ([item(A), item(B, 31000)], "MAV_CMD 31000 cannot be flown"),
    "unknown": ([item(A), do(44444)], "not known to leave the path as it is"),
    "mode": ([item(A), do(176, 1, 11), item(B)], "a change of flight mode"),
    "standard mode": ([item(A), do(262, 5), item(B)], "a change of flight mode"),
    "altitude alone": ([item(A), do(186, 50), item(B)], "a change of altitude"),
    "spline": ([item(A), item(B, 82)], "a curved leg"),
    "delay in the air": ([item(A), do(93, 10), item(B)], "a delay in the air"),
    "endless loiter": ([item(A), item(B, 17)], "a loiter without end"),
    "long loiter": ([item(A), item(B, LOITER_TURNS, params=[1e9, 0, 200])], "over 1,000 turns"),
    "pass radius": ([item(A), item(B, params=[0, 0, 80]), item(C)], "a pass radius of 80 m"),
    "after a landing": ([item(A), item(B, LAND), item(B, TAKEOFF), item(C)], "after the landing"),
    "endless jump": ([item(A), item(B), do(JUMP, 1, -1)], "repeats for ever"),
    "jump to nowhere": ([item(A), item(B), do(JUMP, 9, 1)], "item 9, which is not in the mission"),
    "long jump": ([item(A), item(B), do(JUMP, 1, 1e9)], "over 100,000 items"),
    "loop in a loop": (
        [item(A), item(B), item(C), do(JUMP, 2, 1), item(D), do(JUMP, 1, 1)],
        "autopilots differ",
    ),
    "return or landing sequence": (
        [item(A), item(B), do(RETURN), do(LAND_START), item(A, LAND)],
        "a landing sequence too",
    ),
    "straight up": ([item(A), item(B), item(B, height=400), item(C)], "100 m straight up"),
    "speed on a condition": (
        [item(A), do(114, 500), do(CHANGE_SPEED, 0, 15), item(B)],
        "waits for the condition",
    ),
    "absurd speed": ([item(A), do(CHANGE_SPEED, 0, 1e300), item(B)], "no aircraft flies 1e+300"),
    "local frame": ([item(A), item(B, frame=1)], "MAV_FRAME 1"),
    "stray zero": ([item(A), item()], "waypoint 2 is at 0, 0"),
    "empty": ([], "no waypoints"),
}


@either_format
@pytest.mark.parametrize("name", REFUSED)
def test_refused_items(file, write, name):
    items, cause = REFUSED[name]
    assert cause in refusal(pdvg.load_path, file("mission", write(items)), airframe())


def test_a_refusal_names_the_line_of_each_item(file):
    items = [item(A), item(B, 30001), item(C), do(176)]
    first, second = refusal(pdvg.load_path, file("m.txt", wpl(items))).split("\n")
    assert "m.txt, line 4: MAV_CMD 30001" in first and "m.txt, line 6: MAV_CMD 176" in second
    text = plan(items)
    line = text[: text.index('"command": 30001')].count("\n") - 1  # Of the brace that opens it.
    assert f"m.plan, line {line} (item 2): " in refusal(pdvg.load_path, file("m.plan", text))


def test_a_loiter_needs_the_aircraft(file):
    path = file("m.txt", wpl([item(A), item(B, LOITER_TURNS, params=[1, 0, 200])]))
    assert "needs a scenario" in refusal(pdvg.load_path, path)


@pytest.mark.parametrize("kind", ["survey", "CorridorScan"])
def test_a_survey_is_its_own_waypoints(file, kind):
    path = file("m.plan", plan([item(A), survey([B, C, D], kind), item(A)]))
    assert degrees(pdvg.load_path(path, airframe())) == [A, B, C, D, A]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (survey([]), "(item 2): is a 'survey' pattern that does not carry its waypoints"),
        ({"type": "ComplexItem", "complexItemType": "StructureScan"}, "'StructureScan' pattern"),
        (landing_pattern([*B, 50], None), "does not give its approach and landing points"),
    ],
)
def test_patterns_without_points_are_refused(file, entry, cause):
    assert cause in refusal(pdvg.load_path, file("m.plan", plan([item(A), entry])), airframe())


def test_rally_points_may_take_a_return_elsewhere(file):
    text = plan([item(A), item(B), item(C), do(RETURN)], rallyPoints={"points": [[*D, 3]]})
    _, said = load_noting(file("m.plan", text), airframe())
    assert "rally points (1)" in said and "to a rally point instead" in said


def test_wpl_forms(file):
    clean = wpl([item(A), item(B)])
    header, _, *rows = clean.splitlines()
    for text in (
        clean.replace("\t", "  "),
        clean.replace(".", ","),
        clean.replace("\n", "\n# a note\n\n"),
        wpl([item(A), item(B)], home=(0, 0)),
        "\n".join([header, *rows]),
    ):
        assert degrees(pdvg.load_path(file("m.txt", text), airframe())) == [A, B]
    renumbered = clean.replace("\n2\t", "\n5\t")
    assert "not numbered" in load_noting(file("m.txt", renumbered), airframe())[1]
    jumping = wpl([item(A), item(B), do(JUMP, 1, 1)]).replace("\n2\t", "\n5\t")
    assert "this jump is in doubt" in refusal(pdvg.load_path, file("m", jumping))
    assert "found 'QGC WPL 100'" in refusal(pdvg.load_path, file("m", clean.replace("110", "100")))
    assert "line 4: expected 12 values" in refusal(pdvg.load_path, file("m", clean[:-8]))


def test_version_120_has_no_home_row(file):
    text = wpl([item(B), item(C)], home=D, ground=300).replace("WPL 110", "WPL 120")
    assert degrees(pdvg.load_path(file("m.mavlink", text), airframe())) == [D, B, C]

"""What the summary, the report and the plots show of regions and of the clearance."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pdvg
from tests.end_to_end.places import ALTITUDE, box, circle, point, route, scenario

LINE = route((0, 0), (0, 10e3))


def beside_a_zone(margin):
    return scenario(circle(1000, 5000, 900, name="park"), clearance={"margin_m": margin})


@pytest.mark.parametrize(
    ("margin", "words"),
    [(60, ["VALID", "40 m to spare"]), (100.5, ["0.5 m short", "does not keep clear of a no-fly"])],
)
def test_the_summary_and_the_report_give_the_tightest_place(cli, margin, words):
    pdvg.save_scenario(beside_a_zone(margin), "park.json")
    pdvg.save_route(LINE, "line.json")
    out = " ".join(cli("evaluate park.json line.json --report park.html").out.split())
    for part in ["100 m from park at 100.0 s", *words]:
        assert part in out
    assert 'alt="Clearance"' in Path("park.html").read_text()


def test_the_plot_draws_both_series_and_says_when_there_are_none(client):
    result = client.evaluate_path(beside_a_zone(150), LINE)
    ax = pdvg.plot.clearance(result, ax=Figure().add_subplot())
    distance, required = (line.get_ydata() for line in ax.lines[:2])
    assert_allclose(distance, np.hypot(1000, result.trajectory.east_m - 5000) - 900)
    assert_allclose(required, 150)
    assert "50 m short, park" in [text.get_text() for text in ax.get_legend().get_texts()]
    ax = pdvg.plot.clearance(client.evaluate_path(scenario(), LINE), ax=Figure().add_subplot())
    assert [text.get_text() for text in ax.texts] == ["no clearance to hold"]


def test_the_map_fills_a_region_but_not_its_hole_or_one_that_is_overflown():
    outages = [
        circle(0, 3000, 2000, holes=[box(200, 2500, 1200, 3500)]),
        circle(0, 8000, 1500, ceiling_m=ALTITUDE - 1),
    ]
    canvas = FigureCanvasAgg(Figure())
    ax = pdvg.plot.route_map(scenario(gps_denied_regions=outages), ax=canvas.figure.add_subplot())
    ax.grid(False)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    places = ax.transData.transform([(3000, -1000), (3000, 700), (8000, -700)]).astype(int)
    assert [bool((pixels[y, x] < 255).any()) for x, y in places] == [True, False, False]


def test_the_map_draws_the_range_of_a_radar_that_is_given_by_it():
    seen = {"range_m": 1300, "rcs_m2": 2, "pd": 0.1}
    given = scenario(
        radars=[{"position": point(0, 0), "detection_range": seen}],
        aircraft={"rcs": {"constant": {"area_m2": 2}}},
    )
    (ring,) = pdvg.plot.route_map(given, ax=Figure().add_subplot()).collections[0].get_paths()
    assert_allclose(np.hypot(*ring.vertices.T), 1200)

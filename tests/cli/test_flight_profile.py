"""The summary, the report and the plots show altitude and ground speed where they vary."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import pdvg
from pdvg import plot
from tests.end_to_end.test_flight import MISSION, small


@pytest.mark.parametrize(
    ("changes", "facts"),
    [
        ({}, []),
        ({"scenario.wind": MISSION["scenario.wind"]}, ["Ground speed"]),
        (MISSION, ["Altitude", "Ground speed"]),
    ],
)
def test_the_summary_and_the_report(local, folder, server_address, changes, facts):
    scenario, route = small(changes)
    pdvg.save_scenario(scenario, "mission.json")
    pdvg.save_route(route, "route.json")
    ran = local(
        "evaluate", "mission.json", "route.json", "--server", server_address, "--report", "out.html"
    )
    assert [name for name in ("Altitude", "Ground speed") if name in ran.out] == facts
    assert ("200 to 600 m" in ran.out) == ("Altitude" in facts)
    assert ('alt="Ground speed"' in (folder / "out.html").read_text()) == bool(facts)


def test_the_plots(client):
    result = client.evaluate_path(*small(MISSION))
    states = result.trajectory
    for quantity, values in (
        ("altitude", states.altitude_m),
        ("ground_speed", states.ground_speed_mps),
    ):
        ax = plot.flight_profile(result, quantity=quantity, ax=Figure().add_subplot())
        assert np.array_equal(ax.lines[0].get_xydata(), np.column_stack([states.time_s, values]))
    with pytest.raises(ValueError, match="unknown quantity"):
        plot.flight_profile(result, quantity="height")

"""The graph searches and the drift model, against networkx and cases worked by hand."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import shapely

from pdvg_service.engine.airspace.edges import edges_of
from pdvg_service.engine.analysis.risk import exposure_of
from pdvg_service.engine.planning.detection_range import NO_RADARS
from pdvg_service.engine.planning.outages import DriftCurve
from pdvg_service.engine.planning.refined.roadmap import search
from pdvg_service.engine.planning.refined.roadmap.drift_limits import limit_links
from pdvg_service.engine.planning.refined.roadmap.graph import graph_of
from pdvg_service.engine.types.control import Control
from tests.engine.support import example

NO_MARKERS = np.empty((0, 2))


@pytest.mark.parametrize("entries_per_label", [0, 8], ids=["a heap of one", "the usual heap"])
@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_shortest_path(seed, entries_per_label, monkeypatch):
    monkeypatch.setattr(search, "_HEAP_ENTRIES_PER_LABEL", entries_per_label)
    rng = np.random.default_rng(seed)
    points, ends = rng.uniform(0, 1, (80, 2)), np.argwhere(rng.random((80, 80)) < 0.08)
    plain = nx.DiGraph()
    plain.add_weighted_edges_from((a, b, np.linalg.norm(points[a] - points[b])) for a, b in ends)
    graph = graph_of(points, ends, NO_MARKERS, Control())
    found = next(search.shortest_paths(graph, 2, 1, np.inf, search.NO_BARRIERS, Control()))
    assert found.nodes == nx.dijkstra_path(plain, 0, 1)


def test_a_link_counts_every_outage_that_it_crosses():
    strips = shapely.union_all([shapely.box(-1, east, 1, east + 1) for east in range(1, 200, 2)])
    points = np.array([[0.0, 0.0], [0.0, 199.25]])
    graph = graph_of(points, np.array([[0, 1]]), NO_MARKERS, Control())
    curve = DriftCurve(np.array([1.0, 2.0]), np.array([1.0, 2.0]))
    exposure = exposure_of(example("two-radar")[0])
    limit_links(graph, np.zeros(2, bool), edges_of([strips]), NO_RADARS, exposure, curve, Control())
    assert graph.links["unaided_tail"] == pytest.approx([0.25])


def test_networkx_is_imported_only_to_plan():
    code = "import sys, pdvg_service.engine.planning; sys.exit('networkx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

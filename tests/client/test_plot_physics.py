"""The plots draw a cross section with no server, so the SDK has formulas of its own for it. These
tests hold them to the engine's, for every model that the contract has."""

import numpy as np
import pytest

import pdvg
from pdvg.plot._rcs import azimuths, cross_section
from pdvg_service.api.cross_sections import read_cross_section
from pdvg_service.api.problems import Problems
from pdvg_service.engine.models.cross_sections.pattern import MODELS, cross_sections, pattern_of

CONTRACT = [field.name for field in pdvg.CrossSection.DESCRIPTOR.oneofs_by_name["model"].fields]


def random_table(rng):
    """Uneven, with level patches, and now and then with one row or a closing column."""
    columns, rows = rng.integers(1, 30), rng.integers(1, 7)
    azimuth = rng.uniform(-360, 0) + np.sort(rng.choice(np.arange(0, 360, 0.5), columns, False))
    elevation = np.sort(rng.choice(np.arange(-90, 91.0), rows, False))
    dbsm = np.where(rng.random((rows, columns)) < 0.3, -10.0, rng.uniform(-30, 10, (rows, columns)))
    if rng.random() < 0.3 and azimuth[0] <= 0:
        azimuth, dbsm = np.append(azimuth, azimuth[0] + 360), np.hstack([dbsm, dbsm[:, :1]])
    return {"azimuth_deg": azimuth, "elevation_deg": elevation, "rcs_dbsm": dbsm.ravel()}


RANDOM = {
    "constant": lambda rng: {"area_m2": 10 ** rng.uniform(-3, 2)},
    "ellipsoid": lambda rng: {name: 10 ** rng.uniform(-1, 1) for name in ("a_m", "b_m", "c_m")},
    "spikeball": lambda rng: {
        "minimum_m2": 10 ** rng.uniform(-3, 0),
        "amplitude_m2": rng.choice([0, 0.1, 5]),
        "lobes": rng.integers(1, 40),
    },
    "table": random_table,
}


def as_the_engine_reads(rcs):
    problems = Problems()
    model = read_cross_section(problems, rcs, "rcs")
    problems.refuse_if_any()
    return model


def test_these_tests_cover_every_model_of_the_contract_and_the_engine():
    assert set(RANDOM) == set(CONTRACT)
    rng = np.random.default_rng(0)
    messages = [pdvg.CrossSection(**{name: make(rng)}) for name, make in RANDOM.items()]
    assert {type(as_the_engine_reads(rcs)) for rcs in messages} == set(MODELS)


@pytest.mark.parametrize("name", CONTRACT)
def test_the_plotted_cross_section_is_the_engines(name):
    rng = np.random.default_rng(1)
    for _ in range(40):
        rcs = pdvg.CrossSection(**{name: RANDOM[name](rng)})
        azimuth, elevation = azimuths(rcs), rng.uniform(-np.pi / 2, np.pi / 2)
        in_engine = cross_sections(pattern_of(as_the_engine_reads(rcs)), azimuth, elevation)[:, 0]
        np.testing.assert_allclose(cross_section(rcs, azimuth, elevation), in_engine, rtol=1e-9)

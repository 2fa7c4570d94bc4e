import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.special import erfc

from pdvg_service.engine.compiled.vectors import body_to_ned
from pdvg_service.engine.models.cross_sections.constant import ConstantRcs
from pdvg_service.engine.models.cross_sections.ellipsoid import EllipsoidRcs
from pdvg_service.engine.models.cross_sections.interface import Patch, direction_at
from pdvg_service.engine.models.cross_sections.pattern import (
    cross_section_bounds,
    cross_sections,
    pattern_of,
)
from pdvg_service.engine.models.cross_sections.spikeball import SpikeballRcs
from pdvg_service.engine.models.cross_sections.table import TableRcs
from pdvg_service.engine.models.detector import (
    detection_probability,
    detection_slope,
    max_elasticity,
    voltage_threshold_for,
)
from pdvg_service.engine.models.radar import radar_table, sight, slant_range
from pdvg_service.engine.types.scenario import BOLTZMANN
from tests.engine.plain import euler_map
from tests.engine.support import radar


def rough_table(seed, rows=5):
    rng = np.random.default_rng(seed)
    azimuth = np.sort(rng.choice(np.arange(0, 360, 3.0), 24, replace=False))
    elevation = np.sort(rng.choice(np.arange(-60, 61, 5.0), rows, replace=False))
    return TableRcs(np.radians(azimuth), np.radians(elevation), rng.uniform(-20, 5, (rows, 24)))


MODELS = [
    ConstantRcs(0.2),
    EllipsoidRcs(0.25, 0.11, 0.2),
    SpikeballRcs(0.05, 0.2, 5),
    rough_table(0),
]


def see(model, pose, position=(0.0, 0.0, 0.0)):
    row = radar_table([radar(0, 0)])[0]
    row.position = position
    return sight(pattern_of(model), row, tuple(pose[:3]), body_to_ned(*pose[3:]))


@pytest.mark.parametrize("heading", np.radians([0, 30, 90, 135, 180, 250, -45]))
@pytest.mark.parametrize(
    ("bearing", "area"), [(0, "nose"), (90, "side"), (180, "nose"), (-90, "side")]
)
def test_a_radar_ahead_abeam_and_astern(heading, bearing, area):
    a, b, c = 0.25, 0.11, 0.2
    direction = heading + np.radians(bearing)
    position = 5e4 * np.cos(direction), 5e4 * np.sin(direction), 0.0
    seen = see(EllipsoidRcs(a, b, c), (0, 0, 0, 0, 0, heading), position)
    assert np.exp(1j * seen.direction.azimuth) == pytest.approx(np.exp(1j * np.radians(bearing)))
    assert seen.rcs == pytest.approx(np.pi * (a * b / c if area == "nose" else b * c / a) ** 2)
    assert seen.snr == pytest.approx(164.7 * seen.rcs / (BOLTZMANN * 5e4**4))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_gradients_match_finite_differences(model):
    rng, steps = np.random.default_rng(3), np.array([1e-3] * 3 + [1e-7] * 3)
    for _ in range(40):
        pose = np.r_[
            rng.normal(0, 2e4, 2),
            -rng.uniform(0, 2e4),
            rng.uniform(-0.8, 0.8, 2),
            rng.uniform(-7, 7),
        ]
        seen, nudges = see(model, pose), np.diag(steps)
        in_pose = [np.log(see(model, pose + d).snr / see(model, pose - d).snr) for d in nudges] / (
            2 * steps
        )
        in_radar = [
            np.log(see(model, pose, d[:3]).snr / see(model, pose, -d[:3]).snr) / 2e-3
            for d in nudges[:3]
        ]
        assert seen.radar_gradient == pytest.approx(in_radar, rel=1e-4, abs=1e-10)
        assert seen.radar_gradient == pytest.approx(-in_pose[:3], rel=1e-4, abs=1e-10)
        assert seen.attitude_gradient == pytest.approx(
            in_pose[3:] @ euler_map(*pose[4:]), rel=1e-4, abs=1e-6
        )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("down", [0.0, -1000.0])
def test_results_are_finite_over_a_radar_and_at_zero_range(model, down):
    seen = see(model, (0, 0, down, 0, 0, 0.4))
    assert np.isfinite(np.hstack(seen)).all()


@pytest.mark.parametrize("snr", [0.01, 3.0, 12.0, 40.0])
def test_probability_of_detection_its_slope_and_its_inverse(snr):
    bias = np.sqrt(-np.log(1e-9))
    pd = detection_probability(bias, snr)
    assert pd == pytest.approx(erfc(bias - np.sqrt(snr + 0.5)) / 2, rel=1e-12)
    change = detection_probability(bias, snr * np.exp(1e-5)) - detection_probability(
        bias, snr * np.exp(-1e-5)
    )
    assert detection_slope(bias, snr) == pytest.approx(change / 2e-5, rel=1e-6)
    distance = slant_range(radar_table([radar(0, 0)])[0], pd, 0.1)
    assert 164.7 * 0.1 / (BOLTZMANN * distance**4) == pytest.approx(snr, rel=1e-7)


@pytest.mark.parametrize("false_alarm_probability", [0.5, 1e-2, 1e-9, 1e-30])
def test_the_bound_on_the_elasticity_of_pd(false_alarm_probability):
    threshold = voltage_threshold_for(false_alarm_probability)
    log_snr = np.linspace(-10, 6, 4001)
    log_pd = np.log(erfc(threshold - np.sqrt(np.exp(log_snr) + 0.5)))
    steepest = (np.diff(log_pd) / np.diff(log_snr)).max()
    assert steepest <= max_elasticity(threshold) <= 3 * steepest


def test_a_table_of_one_row_is_periodic_pchip_in_decibels():
    table = rough_table(1, rows=1)
    turns = np.concatenate([table.azimuth + 2 * np.pi * k for k in (-2, -1, 0, 1)])
    azimuth = np.linspace(-np.pi, np.pi, 1001)
    found = cross_sections(pattern_of(table), azimuth, 0.7)
    assert 10 * np.log10(found[:, 0]) == pytest.approx(
        PchipInterpolator(turns, np.tile(table.dbsm[0], 4))(azimuth), abs=1e-9
    )
    assert not found[:, 2].any()


@pytest.mark.parametrize("seed", range(5))
def test_a_table_holds_its_values_never_overshoots_and_has_no_kinks(seed):
    table = rough_table(seed)
    pattern, azimuth = pattern_of(table), np.append(table.azimuth, table.azimuth[0] + 2 * np.pi)
    dbsm = np.column_stack([table.dbsm, table.dbsm[:, 0]])
    u, v = (x.ravel() for x in np.meshgrid(*[np.linspace(0, 1, 15)] * 2))
    for i, k in np.ndindex(4, 24):
        at = (
            azimuth[k] + u * (azimuth[k + 1] - azimuth[k]),
            np.interp(i + v, range(5), table.elevation),
        )
        found, corners = cross_sections(pattern, *at), dbsm[i : i + 2, k : k + 2]
        level = 10 * np.log10(found[:, 0])
        assert level[0] == pytest.approx(corners[0, 0])
        assert corners.min() - 1e-9 <= level.min() <= level.max() <= corners.max() + 1e-9
        for shift in (1e-10, -1e-10):
            beside = cross_sections(pattern, at[0] + shift, at[1] + shift)
            assert np.abs(beside - found).max() < 1e-4
    outside = cross_sections(pattern, table.azimuth, 1.5)[:, 0]
    assert 10 * np.log10(outside) == pytest.approx(table.dbsm[-1])


@pytest.mark.parametrize(
    "model", [*MODELS, rough_table(1, rows=20)], ids=lambda model: type(model).__name__
)
def test_the_bounds_that_the_peak_search_relies_on(model):
    rng, pattern = np.random.default_rng(5), pattern_of(model)
    for _ in range(200):
        azimuth, elevation, sweep = (
            rng.uniform(-3.14, 3.14),
            rng.uniform(-1, 1),
            10 ** rng.uniform(-3, -0.3),
        )
        rcs = cross_sections(pattern, np.array([azimuth]), elevation)[0, 0]
        near = cross_sections(
            pattern, *(x + rng.uniform(-sweep, sweep, 200) for x in (azimuth, elevation))
        )
        with np.errstate(divide="ignore"):
            bounds = cross_section_bounds(
                pattern, Patch(direction_at(azimuth, elevation), rcs, sweep, sweep)
            )[:3]
        assert (np.abs(near).max(axis=0) <= np.multiply(bounds, 1 + 1e-9)).all()

"""What three samples of a span say of the risk between them, against curves known everywhere."""

import numpy as np
import pytest

from pdvg_service.engine.analysis.span_shape import crests_of_halves, ranges_of_halves, risk_range

VOLTAGE_THRESHOLD = 4.5
TIMES = np.linspace(-1, 1, 2001)


def samples_of(risks):
    return tuple(risks[[0, len(TIMES) // 2, -1]])


def halves_of(risks):
    return risks[TIMES <= 0], risks[TIMES >= 0]


def crest(time, rise, fall):
    """ln(risk) is two straight lines, which meet at a risk of 0.1."""
    return 0.1 * np.exp(np.minimum(rise * (TIMES - time), fall * (time - TIMES)))


@pytest.mark.parametrize("direction", [1, -1])
def test_a_crest_just_inside_the_end_of_a_span_is_allowed_for(direction):
    samples = samples_of(crest(0.98, rise=0.01, fall=0.05)[::direction])
    assert risk_range(samples, 0.0, VOLTAGE_THRESHOLD)[1] < 0.1, "curvature alone misses this one"
    assert (
        0.1 <= crests_of_halves(samples)[direction > 0] == pytest.approx(0.1 * np.exp(0.01 * 0.02))
    )


def test_no_concave_curve_passes_the_crest_of_either_half():
    random = np.random.default_rng(0)
    for _ in range(200):
        risks = crest(random.uniform(-1, 1), *10 ** random.uniform(-3, 0, 2))
        risks *= np.exp(-random.choice([0, 0.1]) * (TIMES - random.uniform(-1, 1)) ** 2)
        for half, highest in zip(
            halves_of(risks), crests_of_halves(samples_of(risks)), strict=True
        ):
            assert half.max() <= highest * (1 + 1e-12)


def test_no_smooth_curve_leaves_the_range_of_either_half():
    """ln(risk) is a cubic, whose third derivative is within that of a span that is just short."""
    random = np.random.default_rng(0)
    for _ in range(500):
        slope, bend = random.normal(size=2) * 10 ** random.uniform(-4, -1, 2)
        third = random.uniform(-0.1, 0.1)
        risks = 0.1 * np.exp(slope * TIMES + bend * TIMES**2 / 2 + third * TIMES**3 / 6)
        ranges = ranges_of_halves(samples_of(risks), 1.0, VOLTAGE_THRESHOLD)
        for half, (lowest, highest) in zip(halves_of(risks), ranges, strict=True):
            assert lowest <= half.min()
            assert half.max() <= highest

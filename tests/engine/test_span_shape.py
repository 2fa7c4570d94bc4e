"""What three samples of a span say of the risk between them, against curves known everywhere."""

import numpy as np
import pytest

from pdvg_service.engine.analysis.span_shape import crossing_of, highest_at_a_crest, risk_range

VOLTAGE_THRESHOLD = 4.5
TIMES = np.linspace(-1, 1, 2001)


def samples_of(risks):
    return tuple(risks[[0, len(TIMES) // 2, -1]])


def crest(time, rise, fall):
    """ln(risk) is two straight lines, which meet at a risk of 0.1."""
    return 0.1 * np.exp(np.minimum(rise * (TIMES - time), fall * (time - TIMES)))


@pytest.mark.parametrize("direction", [1, -1])
def test_a_crest_just_inside_the_end_of_a_span_is_allowed_for(direction):
    samples = samples_of(crest(0.98, rise=0.01, fall=0.05)[::direction])
    assert risk_range(samples, 0.0, VOLTAGE_THRESHOLD)[1] < 0.1, "curvature alone misses this one"
    assert 0.1 <= highest_at_a_crest(samples) == pytest.approx(0.1 * np.exp(0.01 * 0.02))


def test_no_concave_curve_passes_the_highest_at_a_crest():
    random = np.random.default_rng(0)
    for _ in range(200):
        risks = crest(random.uniform(-1, 1), *10 ** random.uniform(-3, 0, 2))
        risks *= np.exp(-random.choice([0, 0.1]) * (TIMES - random.uniform(-1, 1)) ** 2)
        assert risks.max() <= highest_at_a_crest(samples_of(risks)) * (1 + 1e-12)


def test_the_guess_at_a_crossing_is_exact_for_a_parabola():
    rng = np.random.default_rng(0)
    for crossing, other in zip(rng.uniform(-1, 1, 200), rng.uniform(1.01, 50, 200), strict=True):
        roots = crossing, other * rng.choice([-1, 1])
        risks = 0.1 + rng.normal(0, 1e-3) * np.polyval(np.poly(roots), [-1.0, 0.0, 1.0])
        assert crossing_of(tuple(risks), 0.1) == pytest.approx(crossing, abs=1e-9)

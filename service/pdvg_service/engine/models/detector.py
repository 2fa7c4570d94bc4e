"""The probability P_D of detecting one pulse, from its signal-to-noise ratio S, and the inverse.

This is North's approximation. Every function takes the detector's threshold voltage over the
noise, b = sqrt(-ln P_fa), which the false-alarm probability P_fa sets.
"""

import math
from statistics import NormalDist

from pdvg_service.engine.compiled.jit import inner


def voltage_threshold_for(false_alarm_probability: float) -> float:
    """b = sqrt(-ln P_fa)"""
    return math.sqrt(-math.log(false_alarm_probability))


@inner
def detection_probability(voltage_threshold: float, snr: float) -> float:
    """P_D = erfc(b - sqrt(S + 1/2)) / 2"""
    return math.erfc(voltage_threshold - math.sqrt(snr + 0.5)) / 2


@inner
def detection_slope(voltage_threshold: float, snr: float) -> float:
    """dP_D / d ln S = S exp(-(b - sqrt(S + 1/2))²) / (2 sqrt(π (S + 1/2)))"""
    root = math.sqrt(snr + 0.5)
    return math.exp(-((voltage_threshold - root) ** 2)) * snr / (2 * root * math.sqrt(math.pi))


@inner
def max_elasticity(voltage_threshold: float) -> float:
    """A bound on d ln P_D / d ln S, at any S.

    With u = sqrt(S + 1/2) and x = b - u, it is S exp(-x²) / (√π u erfc x). Since exp(-x²) / erfc x
    is under √π x + 1 for x > 0, that is under u (b - u + 1 / √π), a parabola in u with this top.
    Where x < 0, P_D is over 1/2, and the elasticity is only falling.
    """
    return (voltage_threshold + 1 / math.sqrt(math.pi)) ** 2 / 4


def snr_for(voltage_threshold: float, pd: float) -> float:
    """S = (b - erfcinv(2 P_D))² - 1/2, the inverse of `detection_probability` for 0 < P_D < 1.

    It is 0 for a P_D that the noise alone would give.
    """
    root = max(voltage_threshold + NormalDist().inv_cdf(pd) / math.sqrt(2), 0.0)
    return max(root**2 - 0.5, 0.0)


def noise_only_pd(false_alarm_probability: float) -> float:
    """The P_D at S = 0, below which no range can take it."""
    return detection_probability(voltage_threshold_for(false_alarm_probability), 0.0)

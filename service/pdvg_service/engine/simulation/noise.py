"""Random draws for the simulation.

A step of one run takes 17 normal draws, and NumPy's would cost three times the rest of the step.
So compiled code carries on from the state of NumPy's SFC64 generator, with a ziggurat of its own.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.types.arrays import Floats, record_type

Stream = NDArray[np.uint64]
"""(4,) the state of an SFC64 generator."""
_State = tuple[Any, Any, Any, Any]

ERROR_LAW = record_type(decay=(), bias_noise=(), bias_effect=(), shared_noise=(), own_noise=())
"""The exact law, over one step, of a Gauss-Markov bias b and of the integral I of b plus white
noise. With standard normal u and w:

    b ← decay b + bias_noise u            I = bias_effect b + shared_noise u + own_noise w
"""
ErrorLaw = Any
"""One record of that type."""

_LAYERS = 256
_TAIL = 3.6541528853610088
"""Where the lowest layer's rectangle ends, for all layers to have the same area."""


def _layer_widths() -> Floats:
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-(_WIDTHS**2) / 2)


def generator_of(seed: int, batch: int) -> np.random.Generator:
    """Each batch of runs has its own, independent of the others."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(batch,))))


def stream_after(generator: np.random.Generator) -> Stream:
    return np.array(generator.bit_generator.state["state"]["state"], dtype=np.uint64)


def square_roots(covariances: Floats) -> Floats:
    """L with L Lᵀ = C for each of (..., n, n) C, which may be singular and of mixed units."""
    sigmas = np.sqrt(np.maximum(np.diagonal(covariances, axis1=-2, axis2=-1), 0.0))[..., None]
    scales = np.where(sigmas > 0, sigmas, 1.0)
    correlations = np.clip(covariances / scales / scales.swapaxes(-1, -2), -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlations)
    roots: Floats = sigmas * vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]
    return roots


def correlated(generator: np.random.Generator, roots: Floats, count: int) -> Floats:
    """(count, ..., n) draws with the covariances that `square_roots` was given."""
    draws = generator.standard_normal((count, *roots.shape[:-1]))
    result: Floats = np.einsum("...ik,c...k->c...i", roots, draws)
    return result


@inner
def fill_error_law(length: float, white: float, driving: float, tau: float, law: ErrorLaw) -> None:
    """From the densities of the white noise and of the noise that drives the bias."""
    x = length / tau
    half = math.tanh(x / 2)
    unexplained = x - 2 * half if x > 1e-2 else x**3 / 12 * (1 - x * x / 10)
    law.decay, law.bias_noise = math.exp(-x), math.sqrt(-driving * tau / 2 * math.expm1(-2 * x))
    law.bias_effect, law.shared_noise = -tau * math.expm1(-x), tau * half * law.bias_noise
    law.own_noise = math.sqrt(white * length + driving * tau**3 * unexplained)


@inner
def fill_normals(stream: Stream, out: Floats) -> None:
    """Marsaglia and Tsang's ziggurat. The layer and the abscissa take different bits of a word."""
    state = stream[0], stream[1], stream[2], stream[3]
    for i in range(len(out)):
        while True:
            word, state = next_word(state)
            layer = word & np.uint64(_LAYERS - 1)
            above = layer + np.uint64(1)
            x = (np.int64(word) >> 11) * 2.0**-52 * _WIDTHS[layer]
            if abs(x) < _WIDTHS[above]:
                break
            if layer == 0:
                size, state = _tail(state)
                x = math.copysign(size, x)
                break
            share, state = _uniform(state)
            if _HEIGHTS[layer] + share * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-x * x / 2):
                break
        out[i] = x
    stream[0], stream[1], stream[2], stream[3] = state


@inner
def next_word(state: _State) -> tuple[Any, _State]:
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    mixed = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return word, (mixed[0], mixed[1], rotated + word, counter + np.uint64(1))


@inner
def _uniform(state: _State) -> tuple[float, _State]:
    """In (0, 1]."""
    word, state = next_word(state)
    return float(np.int64(word >> np.uint64(11)) + 1) * 2.0**-53, state


@inner
def _tail(state: _State) -> tuple[float, _State]:
    while True:
        first, state = _uniform(state)
        second, state = _uniform(state)
        excess = -math.log(first) / _TAIL
        if excess * excess < -2 * math.log(second):
            return _TAIL + excess, state

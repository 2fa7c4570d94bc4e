"""The state of a batch of simulated navigators, and the two ways of reaching it.

Each array has a column for each run. A function whose name ends in `_of` reads one run. One that
ends in `_in` reads the LANES runs from a given one on, as SIMD values, which is how the strapdown
equations take them. The columns past the last run are never disturbed, and never counted.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.compiled.jit import inner
from pdvg_service.engine.compiled.matrices import aligned_zeros
from pdvg_service.engine.compiled.quaternion import (
    SERIES_LIMIT,
    Quaternion,
    compose,
    from_small_rotation,
)
from pdvg_service.engine.compiled.references import by_reference
from pdvg_service.engine.compiled.simd import LANES, Lanes, load, store, total
from pdvg_service.engine.compiled.vectors import Vector, dot
from pdvg_service.engine.simulation.noise import Stream, fill_normals
from pdvg_service.engine.types.arrays import Floats

_MAX_HALVINGS = 64
"""A rotation that is still not small after so many has no meaning left."""


@by_reference
class Runs(NamedTuple):
    size: int
    """The number of runs."""
    errors: Floats
    """A row for each error state, on the true level axes. The attitude's rows are unused."""
    attitudes: Floats
    """Four rows: the estimate, as a quaternion."""
    stream: Stream
    draws: Floats
    """Scratch space, as are the next two."""
    residuals: Floats
    """A row for each channel."""
    corrections: Floats
    """A row for each error state."""


def perfect_runs(
    size: int, states: int, channels: int, draws: int, attitude: Quaternion, stream: Stream
) -> Runs:
    """With no errors, and room for each to take `draws` normal numbers at a time."""
    columns = math.ceil(size / LANES) * LANES
    errors, corrections = aligned_zeros(2, states, columns)
    attitudes = aligned_zeros(4, columns)
    attitudes.T[:] = np.array(attitude)
    scratch = aligned_zeros(draws, columns), aligned_zeros(channels, columns)
    return Runs(size, errors, attitudes, stream, *scratch, corrections)


@inner
def draw(runs: Runs, each: int) -> None:
    """Fills so many rows of `runs.draws`, run by run."""
    for run in range(runs.size):
        fill_normals(runs.stream, runs.draws[:each, run])


@inner
def triad_of(rows: Floats, first: int, run: int) -> Vector:
    return rows[first, run], rows[first + 1, run], rows[first + 2, run]


@inner
def set_triad_of(rows: Floats, first: int, run: int, values: Vector) -> None:
    for k in range(3):
        rows[first + k, run] = values[k]


@inner
def attitude_of(runs: Runs, run: int) -> Quaternion:
    q = runs.attitudes
    return q[0, run], q[1, run], q[2, run], q[3, run]


@inner
def triad_in(rows: Floats, first: int, run: int) -> Vector:
    return load(rows, (first, run)), load(rows, (first + 1, run)), load(rows, (first + 2, run))


@inner
def set_rows_in(rows: Floats, first: int, run: int, values: tuple[Lanes, ...]) -> None:
    for k in range(len(values)):
        store(rows, (first + k, run), values[k])


@inner
def attitude_in(runs: Runs, run: int) -> Quaternion:
    q = runs.attitudes
    return load(q, (0, run)), load(q, (1, run)), load(q, (2, run)), load(q, (3, run))


@inner
def rotations_by(scale: float, vectors: Vector) -> Quaternion:
    """`from_rotation_vector` of `scale` times each of LANES vectors. They must all take the same
    steps, so if any is large, all are halved until the series holds, and then doubled back."""
    squares, halvings = total(dot(vectors, vectors)), 0
    while scale * scale * squares >= SERIES_LIMIT and halvings < _MAX_HALVINGS:
        scale, halvings = scale / 2, halvings + 1
    rotations = from_small_rotation(scale * vectors[0], scale * vectors[1], scale * vectors[2])
    for _ in range(halvings):
        rotations = compose(rotations, rotations)
    return rotations

"""The extents of a block's spans: how far the aircraft moves and turns in each, and how large its
errors are. `span_bound` makes a ceiling on the risk from one of these.
"""

import math
from typing import NamedTuple

import numpy as np

from pdvg_service.engine.analysis.span_bound import EXTENT, join_extents, measure_extent
from pdvg_service.engine.compiled.jit import inner, kernel
from pdvg_service.engine.filter.spans import SpanBlock
from pdvg_service.engine.trajectory.motion import Motion
from pdvg_service.engine.types.arrays import Records

_BATCH = 12
"""Consecutive spans that also share one extent. Its ceiling rules out a far radar for them all."""


class Extents(NamedTuple):
    """Records of type EXTENT."""

    of_spans: Records
    of_batches: Records


class ExtentCache:
    """Keeps the extents of the last block, so that the searches along one flight share them."""

    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self._last: tuple[SpanBlock, Extents] | None = None

    def extents_of(self, block: SpanBlock) -> Extents:
        if self._last is None or self._last[0] is not block:
            count = len(block.snapshots)
            extents = Extents(np.empty(count, EXTENT), np.empty(math.ceil(count / _BATCH), EXTENT))
            _measure(self._motion, block.snapshots, extents)
            self._last = block, extents
        return self._last[1]


@inner
def spans_of_batch(batch: int, count: int) -> tuple[int, int, int]:
    """Among `count` spans: the batch's first, the one about whose middle its extent is taken, and
    one past its last."""
    first, end = batch * _BATCH, min((batch + 1) * _BATCH, count)
    return first, (first + end) // 2, end


@kernel
def _measure(motion: Motion, spans: Records, extents: Extents) -> None:
    for i in range(len(spans)):
        measure_extent(motion, spans[i], extents.of_spans[i])
    for batch, whole in enumerate(extents.of_batches):
        first, centre, end = spans_of_batch(batch, len(spans))
        join_extents(spans[first:end], extents.of_spans[first:end], spans[centre, 1], whole)

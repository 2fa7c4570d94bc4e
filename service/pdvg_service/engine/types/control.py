"""A call's link to whoever runs it: cancellation in, stage times out."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pdvg_service.engine.types.errors import Cancelled


class Control:
    def __init__(self) -> None:
        self.stop = np.zeros(1, dtype=np.int64)
        """Nonzero once cancelled. An array, so that running kernels see it change."""
        self.stage_seconds: defaultdict[str, float] = defaultdict(float)
        self.planner_iterations = 0

    def cancel(self) -> None:
        """Safe from any thread."""
        self.stop[0] = 1

    def check(self) -> None:
        """Call after every kernel that takes `stop`: a stopped kernel's output is garbage."""
        if self.stop[0]:
            raise Cancelled

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self.check()
        start = time.perf_counter()
        try:
            yield
        finally:
            self.stage_seconds[name] += time.perf_counter() - start
        self.check()

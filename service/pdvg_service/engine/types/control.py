"""A call's link to whoever runs it: cancellation in, stage times out."""

import time
from collections import defaultdict
from contextlib import AbstractContextManager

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

    def stage(self, name: str) -> AbstractContextManager[None]:
        """A context whose time is added to the stage's. It checks for cancellation at both ends."""
        return _Stage(self, name)


class _Stage:
    """A plan enters thousands of these, and `contextlib` would take three times as long."""

    def __init__(self, control: Control, name: str) -> None:
        self._control, self._name = control, name

    def __enter__(self) -> None:
        self._control.check()
        self._start = time.perf_counter()

    def __exit__(self, error_type: object, *_: object) -> None:
        self._control.stage_seconds[self._name] += time.perf_counter() - self._start
        if error_type is None:
            self._control.check()

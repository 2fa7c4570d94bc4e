"""A bounded pool and queue for compute calls.

gRPC's own bound, `maximum_concurrent_rpcs`, would refuse health checks too.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

import grpc

from pdvg_service.api.errors import Refusal
from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import Cancelled

Work = Callable[[Control, Callable[[bytes], None]], bytes]
"""Given a way to send messages on the way, it returns the last one."""


def overloaded() -> Refusal:
    return Refusal(grpc.StatusCode.UNAVAILABLE, "OVERLOADED", "the server is full; try again")


def shutting_down() -> Refusal:
    return Refusal(grpc.StatusCode.UNAVAILABLE, "SHUTTING_DOWN", "the server is shutting down")


class Task:
    """One call's work, between the thread that speaks to the caller and the worker."""

    def __init__(self, work: Work) -> None:
        self.control = Control()
        self.queued_at = time.perf_counter()
        self.started_at: float | None = None
        self._work = work
        self._events: SimpleQueue[tuple[bytes, bool] | Exception] = SimpleQueue()

    def run(self) -> None:
        self.started_at = time.perf_counter()
        try:
            last = self._work(self.control, lambda message: self._events.put((message, False)))
            self._events.put((last, True))
        except Exception as error:
            self._events.put(error)
        finally:
            del self._work

    def stop(self, cause: Exception) -> None:
        """From any thread. `messages` raises `cause` without waiting for the worker."""
        self._events.put(cause)
        self.control.cancel()

    def messages(self) -> Iterator[bytes]:
        last = False
        while not last:
            event = self._events.get()
            if isinstance(event, Exception):
                try:
                    raise event
                finally:
                    del event  # Else a cycle keeps the worker's arrays until the next collection.
            message, last = event
            yield message


class Admission:
    """`workers` tasks run at once, first come first served. They start once `open` is called."""

    def __init__(self, workers: int, queue_size: int) -> None:
        self.workers = workers
        self.capacity = workers + queue_size
        self.in_flight = 0
        """Calls that hold a place: being read, queued, computed or streamed."""
        self._unfinished = 0
        """Admitted calls of which gRPC has not yet sent the last byte."""
        self._draining = False
        self._closed = False
        self._queue: deque[Task] = deque()
        self._running: set[Task] = set()
        self._lock = threading.Lock()
        self._work_waiting = threading.Condition(self._lock)
        self._call_ended = threading.Condition(self._lock)

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def computing(self) -> int:
        return len(self._running)

    def open(self) -> None:
        # Daemons, so that no exit waits for a kernel to compile.
        for index in range(self.workers):
            threading.Thread(target=self._work, name=f"pdvg-worker-{index}", daemon=True).start()

    @contextmanager
    def place(self, context: grpc.ServicerContext) -> Iterator[None]:
        """Held from before the request is read, so that a refused one costs no memory."""
        with self._lock:
            if self._draining:
                raise shutting_down()
            if self.in_flight >= self.capacity:
                raise overloaded()
            self.in_flight += 1
            self._unfinished += 1
        try:
            if not context.add_callback(self._finished):
                self._finished()
            yield
        finally:
            with self._lock:
                self.in_flight -= 1

    def run(self, task: Task, context: grpc.ServicerContext) -> Iterator[bytes]:
        """The task's messages. It is stopped when the call ends, or the iterator is closed."""
        if not context.add_callback(lambda: task.stop(Cancelled())):
            raise Cancelled
        with self._lock:
            if self._closed:
                raise shutting_down()
            self._queue.append(task)
            self._work_waiting.notify()
        try:
            yield from task.messages()
        finally:
            task.control.cancel()
            with self._lock:
                if task in self._queue:
                    self._queue.remove(task)

    def refuse_new_calls(self) -> None:
        with self._lock:
            self._draining = True

    def wait_until_idle(self, timeout: float) -> bool:
        with self._lock:
            return self._call_ended.wait_for(
                lambda: not (self._unfinished or self._running), timeout
            )

    def close(self) -> None:
        """Ends every call that is left with SHUTTING_DOWN, and lets the workers go."""
        with self._lock:
            self._draining = self._closed = True
            for task in (*self._queue, *self._running):
                task.stop(shutting_down())
            self._work_waiting.notify_all()

    def _finished(self) -> None:
        with self._lock:
            self._unfinished -= 1
            self._call_ended.notify_all()

    def _work(self) -> None:
        while True:
            with self._lock:
                self._work_waiting.wait_for(lambda: self._queue or self._closed)
                if self._closed:
                    return
                self._running.add(task := self._queue.popleft())
            task.run()
            with self._lock:
                self._running.remove(task)
                self._call_ended.notify_all()
            del task

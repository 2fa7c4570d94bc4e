"""A bounded pool and queue for compute calls, and the limits on a call's time in each.

gRPC's own bound, `maximum_concurrent_rpcs`, would refuse health checks too.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

import grpc

from pdvg_service.engine.types.control import Control
from pdvg_service.engine.types.errors import Cancelled
from pdvg_service.server import refusals
from pdvg_service.server.settings import Settings

Work = Callable[[Control, Callable[[bytes], None]], bytes]
"""Given a way to send messages on the way, it returns the last one."""


class Task:
    """One call's work, between the thread that speaks to the caller and the worker."""

    def __init__(self, work: Work, control: Control, patience_s: float = math.inf) -> None:
        self.control = control
        self.patience_s = patience_s
        """How long the queue may stand still before the caller would rather try another replica."""
        self.queued_at = time.perf_counter()
        self.started_at: float | None = None
        self.is_stopped = False
        self._work: Work | None = work
        self._events: SimpleQueue[tuple[bytes, bool] | Exception] = SimpleQueue()

    def run(self) -> None:
        work, self._work = self._work, None
        try:
            if work:
                last = work(self.control, lambda message: self._events.put((message, False)))
                self._events.put((last, True))
        except Exception as error:
            # Nobody takes the error of a stopped task, and its traceback holds the task's arrays.
            if not self.is_stopped:
                self._events.put(error)

    def stop(self, cause: Exception) -> None:
        """From any thread. `messages` raises `cause` without waiting for the worker."""
        self._events.put(cause)
        self.is_stopped = True
        self.control.cancel()

    def discard(self) -> None:
        """Lets go of the request and of unsent messages, once the caller has had its answer."""
        self.is_stopped = True
        self.control.cancel()
        self._work = None
        self._events = SimpleQueue()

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

    def __init__(self, settings: Settings) -> None:
        self.workers = settings.workers
        self.capacity = settings.workers + settings.queue_size
        self.in_flight = 0
        """Calls that hold a place: being read, queued, computed or sent."""
        self._max_queue_s = settings.max_queue_seconds or math.inf
        self._max_call_s = settings.max_call_seconds or math.inf
        self._unfinished = 0
        """Admitted calls of which gRPC has not yet sent the last byte."""
        self._opened_at = math.inf
        self._queue_moved_at = -math.inf
        self._draining = False
        self._closed = False
        self._queue: deque[Task] = deque()
        self._running: list[Task] = []
        """In the order in which they were started."""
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
        self._opened_at = time.perf_counter()
        # Daemons, so that no exit waits for a kernel to compile.
        for index in range(self.workers):
            threading.Thread(target=self._work, name=f"pdvg-worker-{index}", daemon=True).start()

    @contextmanager
    def place(self, context: grpc.ServicerContext) -> Iterator[None]:
        """Held from before the request is read, so that a refused one costs no memory."""
        with self._lock:
            if self._draining:
                raise refusals.shutting_down()
            if self.in_flight >= self.capacity:
                raise refusals.no_place()
            self.in_flight += 1
            self._unfinished += 1
        try:
            if not context.add_callback(self._finished):
                self._finished()
            yield
        finally:
            with self._lock:
                self.in_flight -= 1

    @contextmanager
    def running(self, task: Task, context: grpc.ServicerContext) -> Iterator[Iterator[bytes]]:
        """Queues a task and gives its messages. It is stopped when the call or the block ends."""
        try:
            if not context.add_callback(lambda: task.stop(Cancelled())):
                raise Cancelled
            with self._lock:
                if self._closed:
                    raise refusals.shutting_down()
                self._queue.append(task)
                self._work_waiting.notify()
            yield task.messages()
        finally:
            with self._lock:
                if task in self._queue:
                    self._queue.remove(task)
            task.discard()

    def end_the_late(self) -> None:
        """Stops the tasks that have waited or run for longer than they may."""
        now = time.perf_counter()
        with self._lock:
            for task in list(self._queue):
                # The wait for the warm-up is not counted: it is long, and says nothing of the load.
                if now - max(task.queued_at, self._opened_at) > self._max_queue_s:
                    task.stop(refusals.queued_too_long(self._max_queue_s))
                elif now - max(task.queued_at, self._queue_moved_at) > task.patience_s:
                    task.stop(refusals.queue_stalled())
                else:
                    continue
                self._queue.remove(task)
            for task in self._running:
                if not task.is_stopped and now - (task.started_at or now) > self._max_call_s:
                    task.stop(refusals.ran_too_long(self._max_call_s))

    def stop_the_newest(self, cause: Exception) -> None:
        """Stops the running task that loses least by it, unless one is being stopped already."""
        with self._lock:
            if self._running and not any(task.is_stopped for task in self._running):
                self._running[-1].stop(cause)

    def refuse_new_calls(self) -> None:
        with self._lock:
            self._draining = True

    def is_idle(self) -> bool:
        return not (self.in_flight or self._unfinished or self._running)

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
                task.stop(refusals.shutting_down())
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
                self._running.append(task := self._queue.popleft())
                task.started_at = self._queue_moved_at = time.perf_counter()
            task.run()
            with self._lock:
                self._running.remove(task)
                self._call_ended.notify_all()
            del task

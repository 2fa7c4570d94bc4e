"""A client's channel, which is replaced by a new one when its TLS files have been renewed."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import grpc
from grpc_health.v1.health_pb2_grpc import HealthStub

from pdvg._channel import ChannelSpec, credentials_of
from pdvg._credentials import stamp_of
from pdvg.errors import FileError, FileWarning
from pdvg.v1.planner_service_pb2_grpc import PlannerServiceStub


@dataclass(eq=False)
class Connection:
    channel: Any
    rpcs: dict[str, Any]
    """The planner's RPCs and health's, by their names."""
    calls: int = 0


class Connections:
    """gRPC fixes a channel's certificate when the channel is made.

    So after a renewal new calls get a new channel, and the old one is closed after its last call.
    """

    def __init__(
        self, spec: ChannelSpec, open_channel: Callable[[grpc.ChannelCredentials | None], Any]
    ) -> None:
        """Raises FileError for an unusable TLS file. No channel is opened before the first call."""
        self._spec = spec
        self._open_channel = open_channel
        self._stamp = stamp_of(spec.tls_files)
        self._credentials = credentials_of(spec.tls)
        self._current: Connection | None = None
        self._retired: list[Connection] = []
        self._lock = threading.RLock()  # The collector may end a stream while the lock is held.
        self.is_closed = False

    def acquire(self) -> Connection:
        """The connection for one try of a call, which must be given to `release` afterwards."""
        with self._lock:
            if self.is_closed:
                raise ValueError("the client is closed")
            if self._take_up_renewed_files() and self._current:
                self._retired.append(self._current)
                self._current = None
            if self._current is None:
                channel = self._open_channel(self._credentials)
                stubs = (PlannerServiceStub(channel), HealthStub(channel))  # type: ignore[no-untyped-call]
                self._current = Connection(channel, vars(stubs[0]) | vars(stubs[1]))
            self._current.calls += 1
            return self._current

    def release(self, connection: Connection) -> list[Any]:
        """Returns the channels that are no longer needed, for the caller to close."""
        with self._lock:
            connection.calls -= 1
            unused = [each for each in self._retired if not each.calls]
            self._retired = [each for each in self._retired if each not in unused]
            return [each.channel for each in unused]

    def close(self) -> list[Any]:
        """Returns every channel, for the caller to close."""
        with self._lock:
            self.is_closed = True
            every, self._current, self._retired = [self._current, *self._retired], None, []
            return [each.channel for each in every if each]

    def _take_up_renewed_files(self) -> bool:
        if (stamp := stamp_of(self._spec.tls_files)) == self._stamp:
            return False
        self._stamp = stamp
        try:
            self._credentials = credentials_of(self._spec.tls)
        except FileError as error:  # Often a renewal that has written only one of its two files.
            warnings.warn(f"{error}; the earlier TLS files stay in use", FileWarning, stacklevel=2)
            return False
        return True

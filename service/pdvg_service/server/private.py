"""The server that the command line starts for itself."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote

import grpc

from pdvg_service.server.admission import Admission
from pdvg_service.server.calls import Reporter
from pdvg_service.server.container import usable_cpus
from pdvg_service.server.core import Server
from pdvg_service.server.memory import MemoryBudget
from pdvg_service.server.settings import LARGEST_BUDGET_BYTES, LONGEST_S, Settings

_MAX_SOCKET_PATH = 100


@contextmanager
def private_server() -> Iterator[str]:
    # Its one user decides how long to wait, and may suspend the process. The memory of that
    # process is not the server's to govern either.
    settings = Settings(
        monte_carlo_threads=min(usable_cpus(), 1024),
        memory_budget=LARGEST_BUDGET_BYTES,
        max_call_seconds=0,
        max_queue_seconds=0,
        receive_timeout=LONGEST_S,
        send_timeout=LONGEST_S,
        keepalive_seconds=LONGEST_S,
    )
    server = Server(settings, Admission(settings), MemoryBudget(settings.memory_budget), Reporter())
    with ExitStack() as stack:
        address = _listen(server.grpc, stack)
        server.grpc.start()
        stack.callback(server.stop)
        server.ready()
        yield address


def _listen(server: grpc.Server, stack: ExitStack) -> str:
    """On a socket in a folder that only this user can enter, or failing that on loopback."""
    if os.name == "posix":
        with suppress(OSError, RuntimeError):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pdvg-"))
            path = os.fsencode(os.path.join(folder, "socket"))
            if len(path) <= _MAX_SOCKET_PATH:
                server.add_insecure_port(address := f"unix:{quote(path)}")
                return address
    return f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"

"""`pdvg serve` as a child process on loopback, for tests and benchmarks."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from functools import cached_property
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

# The SDK is also tested in an environment that has no server; see scripts/test_floors.py.
SERVER_PYTHON = os.environ.get("PDVG_TEST_SERVER_PYTHON", sys.executable)
SERVE = [SERVER_PYTHON, "-m", "pdvg_service.cli", "serve"]
START_TIMEOUT_S = 900  # The first start compiles the kernels.


def clean_environment(**variables):
    """This process's environment, without settings that a developer has exported."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if name == "PDVG_CACHE_DIR" or not name.startswith(("PDVG_", "OTEL_"))
    }
    return kept | variables


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout=60.0, interval=0.01):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"not within {timeout} s")
        time.sleep(interval)
    return value


class ServerProcess:
    """Starts at once, on free ports. Entering it waits until it serves, and leaving kills it."""

    def __init__(self, *flags, **variables):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        ports = {"PDVG_LISTEN": "127.0.0.1:0", "PDVG_METRICS_LISTEN": "127.0.0.1:0"}
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*SERVE, *map(str, flags)],
                env=clean_environment(**ports | variables),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        try:
            self.wait_for("serving", START_TIMEOUT_S)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()

    def terminate(self):
        self.process.send_signal(signal.SIGTERM)

    @property
    def output(self):
        return self._log.read_text()

    def logs(self, event=None, **fields):
        """The matching entries so far. Every whole line must be JSON."""
        wanted = fields | ({"event": event} if event else {})
        try:
            entries = [json.loads(line) for line in self.output.split("\n")[:-1]]
        except ValueError:
            raise AssertionError(f"the server wrote more than JSON:\n{self.output}") from None
        return [entry for entry in entries if wanted.items() <= entry.items()]

    def wait_for(self, event, timeout=60.0, **fields):
        def found():
            ended = self.process.poll() is not None
            entries = self.logs(event, **fields)
            assert entries or not ended, f"the server ended without {event!r}:\n{self.output}"
            return entries

        return wait_until(found, timeout, interval=0.03)[0]

    @cached_property
    def ports(self):
        return self.wait_for("listening")

    @property
    def address(self):
        return self.ports.get("address") or self.wait_for("serving", START_TIMEOUT_S)["address"]

    def peak_resident_bytes(self):
        """The most that the process has held since its start or `forget_peak`. Linux only."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])

    def forget_peak(self):
        Path(f"/proc/{self.process.pid}/clear_refs").write_text("5")

    def samples(self, query=""):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self.ports['metrics']}/metrics{query}", timeout=30) as response:
            text = response.read().decode()
        return [s for family in text_string_to_metric_families(text) for s in family.samples]

    def metric(self, name, **labels):
        """The sum over the series that have these labels."""
        return sum(
            sample.value
            for sample in self.samples(f"?name[]={name}")
            if sample.name == name and labels.items() <= sample.labels.items()
        )

"""Processes that compile together, on stand-in kernels that take no time to compile."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.servers import wait_until

STAND_INS = '''
import os, time
from pathlib import Path
from numba.core import event
from pdvg_service.engine.compiled.jit import kernel

FOLDER = Path(__file__).parent

@kernel
def first(x):
    return x + 1

@kernel
def second(x):
    return x + 2

def one():
    with event.install_listener("numba:compile", Gate()):
        assert first(1) == 2

def other():
    with event.install_listener("numba:compile", Gate()):
        assert second(1) == 3

class Gate(event.Listener):
    """Notes who compiles each kernel, and holds it there until a file of that name exists."""

    def on_start(self, started):
        name = started.data["dispatcher"].py_func.__name__
        if name in ("first", "second"):
            with open(FOLDER / "compilers", "a") as log:
                log.write(f"{name} {os.getpid()}\\n")
            while not (FOLDER / name).exists():
                time.sleep(0.01)

    def on_end(self, ended):
        pass
'''
LEADER = """
import sys
from pdvg_service.engine.warm_up import team
counts = [0]
print(team.lead("stand_ins", ["one", "other"], int(sys.argv[1]), counts.append), max(counts))
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@contextmanager
def leader(folder, processes=2, prelude=""):
    (folder / "stand_ins.py").write_text(STAND_INS)
    with subprocess.Popen(
        [sys.executable, "-c", prelude + LEADER, str(processes)],
        cwd=folder,
        env=os.environ | {"PDVG_CACHE_DIR": str(folder / "cache")},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def compilers(folder, at_least=0):
    """Each kernel that has been started on, with the id of the process."""
    log = folder / "compilers"
    log.touch()
    wait_until(lambda: log.read_text().count("\n") >= at_least, timeout=120)
    return [(name, int(pid)) for name, pid in map(str.split, log.read_text().splitlines())]


def let_compile(folder):
    (folder / "first").touch()
    (folder / "second").touch()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_two_kernels_are_compiled_at_once_and_neither_twice(tmp_path):
    with leader(tmp_path) as process:
        (_, own), (_, helper) = started = compilers(tmp_path, 2)
        assert own == process.pid != helper
        let_compile(tmp_path)
        assert process.communicate(timeout=120)[0].split()[0] == "True"
    assert compilers(tmp_path) == started
    assert not is_running(helper)

    no_helper = "import subprocess; subprocess.Popen.__init__ = None"
    with leader(tmp_path, prelude="import numba; " + no_helper) as process:
        assert process.communicate(timeout=120)[0].split() == ["True", "0"]


def test_the_leader_compiles_what_a_lost_helper_had_begun(tmp_path):
    with leader(tmp_path) as process:
        _, (_, helper) = compilers(tmp_path, 2)
        os.kill(helper, signal.SIGKILL)
        let_compile(tmp_path)
        assert process.communicate(timeout=120)[0].split() == ["True", "2"]
    assert compilers(tmp_path)[2:] == [("second", process.pid)]


def test_a_helper_ends_with_a_leader_that_is_killed(tmp_path):
    with leader(tmp_path) as process:
        _, (_, helper) = compilers(tmp_path, 2)
        process.kill()
        wait_until(lambda: not is_running(helper), timeout=30)


def test_kernels_that_cannot_be_saved_still_run(tmp_path):
    """A dead link stands where the kernels' folder should be, which stops even the superuser."""
    obstacle = """
import stand_ins, pathlib
pathlib.Path(stand_ins.first._cache.cache_path).symlink_to("nowhere")
"""
    let_compile(tmp_path)
    with leader(tmp_path, prelude=obstacle) as process:
        assert process.communicate(timeout=120)[0].split()[0] == "False"
    own = [name for name, pid in compilers(tmp_path) if pid == process.pid]
    assert sorted(own) == ["first", "second"]

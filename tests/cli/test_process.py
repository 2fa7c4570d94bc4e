"""The command as a real process: what it loads, signals, pipes and a terminal."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import pdvg
from tests.cli import scenarios
from tests.servers import clean_environment

PDVG = [sys.executable, "-m", "pdvg_service.cli"]
HEAVY = {"numba", "scipy", "shapely", "matplotlib", "jinja2", "pyproj", "yaml"}

pytestmark = pytest.mark.usefixtures("folder")


def run(line, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run([*PDVG, *line.split()], timeout=600, **options)


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", HEAVY | {"numpy", "grpc", "rich"}),
        ("example two-radar", HEAVY | {"numpy", "grpc", "rich"}),
        ("validate hop.json", {"numba", "matplotlib", "jinja2", "pyproj"}),
        ("health --server {}", HEAVY),
        ("plan hop.json --server {}", HEAVY),
        ("plan hop.json", {"matplotlib", "jinja2", "pyproj"}),
    ],
)
def test_loads_only_what_it_needs(line, unwanted, server_address):
    done = run(line.format(server_address), env=clean_environment(PYTHONPROFILEIMPORTTIME="1"))
    assert done.returncode == 0, done.stderr[-2000:]
    loaded = set(re.findall(r"\| +(\w+)\S*$", done.stderr, re.MULTILINE))
    assert "click" in loaded
    assert loaded & unwanted == set()


def test_the_script_reads_a_pipe_and_prints_only_json(server_address):
    done = subprocess.run(
        [Path(sys.executable).with_name("pdvg"), "evaluate", "-", "around.json", "--json"],
        input=Path("hop.json").read_bytes(),
        capture_output=True,
        env=clean_environment(PDVG_SERVER=server_address),
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads(done.stdout)["evaluation"]["valid"]


@pytest.mark.parametrize("line", ["--help", "plan at_sea.json --json -o plan.json --server {}"])
def test_a_closed_pipe_ends_quietly(line, server_address):
    reader, writer = os.pipe()
    os.close(reader)
    done = run(line.format(server_address), stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr.replace("Wrote plan.json\n", "")) == (141, "")
    assert Path("plan.json").exists() == ("plan.json" in line)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_leaves_midway(server_address, unbuffered, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    line = [*PDVG, "plan", "at_sea.json", "--json", "--server", server_address]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_full_standard_output_loses_nothing(server_address, folder):
    with open("/dev/full", "w") as full:
        environment = clean_environment(TMPDIR=str(folder))
        done = run(f"plan hop.json --server {server_address}", stdout=full, env=environment)
    assert done.returncode == 8
    assert pdvg.load_result(re.search(r"kept in (.*)", done.stderr)[1]).evaluation.valid


def test_an_ascii_terminal(server_address):
    environment = clean_environment(PYTHONIOENCODING="ascii")
    done = run(f"plan awkward.json --server {server_address}", env=environment)
    assert done.returncode == 0
    assert "\\u96f7" in done.stdout


@pytest.fixture(autouse=True)
def interruptible():
    """A job in the background ignores SIGINT, and its children would inherit that.

    Not by `preexec_fn`: gRPC's threads can abort a child that is forked to run it.
    """
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def on_terminal(line, send=None, when=b"", **variables):
    """With standard error on a terminal. Sends a signal once `when` has been shown."""
    screen, device = pty.openpty()
    environment = clean_environment(TERM="xterm", COLUMNS="100", **variables)
    with (
        open("stdout", "wb") as stdout,
        subprocess.Popen(
            [*PDVG, *line.split()],
            stdout=stdout,
            stderr=device,
            env=environment,
        ) as process,
    ):
        os.close(device)
        shown = b""
        with suppress(OSError):  # How a terminal says that it has been closed.
            while chunk := os.read(screen, 65536):
                shown += chunk
                if send and when in shown:
                    process.send_signal(send)
                    send = None
    os.close(screen)
    return process.returncode, shown.decode(), Path("stdout").read_text()


def test_planner_progress_on_a_terminal(server_address):
    code, shown, out = on_terminal(f"plan awkward.json --json --server {server_address}")
    assert code == 0
    assert f"candidate {len(json.loads(out)['candidates'])}, best valid" in shown
    assert "[bold]" in shown
    assert "\x1b[2J" not in shown


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_a_signal_ends_a_simulation_cleanly(number, folder, server_address):
    pdvg.save_scenario(pdvg.load_example("two-radar"), "long.json")
    pdvg.save_route(scenarios.route((0, -7e5), (-9e5, -7e5)), "leg.json")
    (scratch := folder / "tmp").mkdir()
    line = "monte-carlo long.json leg.json --runs 10000 -o result.json"
    code, shown, out = on_terminal(line, number, b"0%", TMPDIR=str(scratch))
    assert (code, out) == (128 + number, "")
    assert "Simulating" in shown
    assert "Traceback" not in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l"), "the cursor stays hidden"
    assert [*scratch.iterdir(), *folder.glob("result*")] == []


def test_ctrl_c_while_compiling(folder):
    cold = {"PDVG_CACHE_DIR": str(folder / "cache")}
    code, shown, _ = on_terminal("plan hop.json", signal.SIGINT, b"Compiling", **cold)
    assert code == 130
    assert "First run: compiling" in shown
    assert "Traceback" not in shown

"""Each way to fail has its exit code and a message that names the cause, and loses nothing."""

import errno
import os
import re
import tempfile
import time
from pathlib import Path

import pytest

import pdvg
from pdvg_service.cli import _connection, _report
from pdvg_service.engine import warm_up
from tests.cli import scenarios
from tests.cli.scenarios import hop
from tests.servers import free_port


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(_connection.Connection, "open", lambda *_, **__: pytest.fail("too late"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "Commands:"),
        ("plan", "Missing argument"),
        ("plan hop.json --metod pdvg", "--method"),
        ("plan gone.json", "gone.json: no such file"),
        ("plan two-radar", "pdvg example two-radar"),
        ("plan hop.json --interval nan", "must be above 0"),
        ("plan hop.json --interval 1 --sample-at 2", "not both"),
        ("plan hop.json --max-iterations -1", "--max-iterations"),
        ("plan hop.json --timeout 0", "must be above 0"),
        ("evaluate - -", "only one file"),
        ("budget hop.json around.json --method pdvg", "no use"),
        ("budget hop.json --true-imu tactical --true-navigation hop.json", "not both"),
        ("budget hop.json --true-navigation around.json", "waypoints"),
        ("monte-carlo hop.json --seed 18446744073709551616", "--seed"),
        ("compare hop.json", "at least two"),
        ("compare hop.json gone.json", "no such file"),
        ("example tactical", "corridor-tactical"),
        ("serve --listen nowhere", "--listen"),
        ("plan hop.json -o nowhere/plan.json", "no folder"),
        ("plan hop.json --report nowhere/plan.html", "no folder"),
        ("plan hop.json -o plan.xyz", ".geojson"),
        ("plan hop.json -o plan.gpx", "origin"),
        ("plan hop.json -o plan.html", "--report"),
        ("plan hop.json --report plan.pdf", ".html"),
        ("plan hop.json -o a.json -o ./a.json", "twice"),
        ("plan hop.json -o ./hop.json", "never overwritten"),
        ("plan hop.json -o soft.json", "never overwritten"),
        ("plan hop.json -o hard.json", "never overwritten"),
        ("plan hop.json --report soft.html", "never overwritten"),
        ("evaluate hop.json around.json -o around.json", "never overwritten"),
        ("budget hop.json --true-navigation truth.yaml -o truth.yaml", "never overwritten"),
        ("compare walled.json hop.json -o hop.json", "never overwritten"),
        ("compare walled.json hop.json -o both.gpx", ".json"),
        ("evaluate at_sea.json climb.csv -o climb.gpx", "no waypoints"),
    ],
)
def test_refused_before_any_work(local, no_work, line, words):
    os.symlink("hop.json", "soft.json")
    os.symlink("hop.json", "soft.html")
    os.link("hop.json", "hard.json")
    Path("truth.yaml").write_text("imu_grade: IMU_GRADE_TACTICAL\n")
    pdvg.save_route(scenarios.climb(), "climb.csv")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    ran = local(line)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan hop.json --initial-pd 2 --polygon-vertices 1", "options.polygon_vertices"),
        ("budget hop.json around.json --radar north", "radar:"),
        ("budget hop.json around.json --time 1e6", "time_s"),
        ("monte-carlo hop.json around.json --runs 4000000000", "LIMIT_EXCEEDED"),
        ("evaluate hop.json tight.json", "ROUTE_NOT_FLYABLE"),
        ("plan hop.json --server nowhere", "nowhere"),
        ("plan hop.json --server ,", "--server"),
        ("plan hop.json --token-file gone", "gone"),
        ("plan hop.json --client-cert hop.json", "--client-key"),
        ("plan hop.json --server-ca hop.json", "no certificate"),
    ],
)
def test_bad_input(cli, line, words):
    pdvg.save_route(scenarios.route((0, 0), (0, 10), (10, 10), (10, 0)), "tight.json")
    ran = cli(line, "--json")
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_no_route_names_what_is_in_the_way(cli):
    ran = cli("plan walled.json --json -o plan.json")
    assert (ran.code, ran.out) == (4, "")
    assert "NO_ROUTE" in ran.err
    assert "wall" in ran.err
    assert not Path("plan.json").exists()


def test_names_stay_text_in_errors(cli):
    scenario = scenarios.awkward()
    scenario.start.CopyFrom(scenario.radars[1].position)
    pdvg.save_scenario(scenario, "blocked.json")
    ran = cli("plan blocked.json")
    assert ran.code == 4
    assert "\\x1b[2J" in ran.err
    assert (ran.err + cli("plan", "\x1b[2J.json").err).replace("\n", "").isprintable()


@pytest.mark.parametrize("command", ["plan hop.json", "compare hop.json walled.json", "health"])
def test_unreachable_server(local, command):
    address = f"127.0.0.1:{free_port()}"
    ran = local(command, "--server", address, "--timeout", 0.3)
    assert ran.code == 5
    assert address in ran.err


def test_deadline(cli, monkeypatch):
    monkeypatch.setenv("PDVG_TIMEOUT", "0.5")
    pdvg.save_scenario(pdvg.load_example("two-radar"), "long.json")
    pdvg.save_route(scenarios.route((0, -7e5), (-9e5, -7e5)), "leg.json")
    ran = cli("monte-carlo long.json leg.json --runs 10000")
    assert ran.code == 6
    assert "--timeout" in ran.err


def test_credentials_need_a_server(local, monkeypatch):
    assert "needs --server" in local("evaluate hop.json around.json --tls").err
    monkeypatch.setenv("PDVG_TOKEN_FILE", "meant-for-serve")
    assert local("evaluate hop.json around.json").code == 0


def test_a_files_warning_goes_to_stderr(cli):
    Path("high.csv").write_text("north_m,east_m,height\n0,0,900\n0,2000,900\n")
    ran = cli("evaluate hop.json high.csv --json --interval 100")
    assert ran.json["evaluation"]["length_m"] == 2000
    assert re.match(r"warning: high.csv.*'height'.*NOT USED", ran.err)


def kept(ran):
    return pdvg.load_result(re.search(r"kept in (.*)", ran.err)[1])


@pytest.fixture
def full_disk(folder, monkeypatch):
    """Only for files named full.*"""
    replace = os.replace

    def replace_unless_full(source, target):
        if Path(target).stem == "full":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_full)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))


def test_a_failed_write_loses_nothing(cli, client, full_disk):
    ran = cli("plan hop.json -o full.json -o route.csv")
    assert ran.code == 8
    assert "full.json: cannot be written" in ran.err
    assert ran.out.startswith("VALID")
    assert Path("route.csv").exists()
    assert kept(ran).message == client.plan_path(hop()).message


def test_with_nowhere_to_write_the_result_is_printed(cli, full_disk, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "gone")
    ran = cli("evaluate hop.json around.json --interval 100 -o full.json")
    assert ran.code == 8
    assert '"pd_sigma"' in ran.out


def test_a_fault_in_the_report_loses_nothing(cli, full_disk, monkeypatch):
    monkeypatch.setattr(_report, "section", lambda *_: 1 / 0)
    ran = cli("evaluate hop.json around.json --interval 100 --report r.html")
    assert ran.code == 8
    assert kept(ran).valid


def test_a_fault_is_one_line_unless_debugging(local, monkeypatch):
    monkeypatch.setattr(pdvg, "example_names", lambda: 1 / 0)
    ran = local("example")
    assert ran.code == 1
    assert "ZeroDivisionError" in ran.err
    assert "Traceback" not in ran.err
    monkeypatch.setenv("PDVG_DEBUG", "1")
    assert "Traceback" in local("example").err


def test_compiling_is_announced_and_ends_before_the_call(local, monkeypatch):
    events, evaluate_path = [], pdvg.Client.evaluate_path

    def compile_slowly(*_, **__):
        time.sleep(0.2)
        events.append("compiled")

    def call(*arguments, **options):
        events.append("called")
        return evaluate_path(*arguments, **options)

    monkeypatch.setattr(warm_up, "is_compiled", lambda _: False)
    monkeypatch.setattr(warm_up, "warm_up", compile_slowly)
    monkeypatch.setattr(pdvg.Client, "evaluate_path", call)
    ran = local("evaluate hop.json around.json --json")
    assert ran.json["evaluation"]["valid"]
    assert "compiling" in ran.err
    assert events == ["compiled", "called"]

    pdvg.save_scenario(hop(aircraft=None), "bad.json")
    ran = local("evaluate bad.json around.json")
    assert (ran.code, "compiling" in ran.err, events.count("compiled")) == (2, False, 1)


@pytest.mark.parametrize(
    ("line", "others"),
    [
        ("evaluate hop.json around.json", ""),
        ("plan hop.json", "PLANNING"),
        ("plan hop.json --report r.html", "PLANNING BUDGET"),
        ("plan hop.json --timeout 60", "PLANNING CLEARANCE OCCASIONAL OCCASIONAL_PLANNING"),
        ("budget hop.json around.json", "BUDGET"),
        ("monte-carlo hop.json", "PLANNING SIMULATION"),
    ],
)
def test_a_command_compiles_only_what_its_calls_need(local, monkeypatch, line, others):
    asked = []

    def note_and_fail(parts, **_):
        asked.extend(part.name for part in parts)
        raise RuntimeError

    monkeypatch.setattr(warm_up, "is_compiled", lambda _: False)
    monkeypatch.setattr(warm_up, "warm_up", note_and_fail)
    assert local(line).code == 1
    assert set(asked) == {"EVALUATION", *others.split()}

import os
import socket
import subprocess

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from pdvg_service.server import listening
from pdvg_service.server.container import memory_limit, usable_cpus
from pdvg_service.server.settings import OPTIONS, Settings, SettingsError
from tests.operations import ROOT, issue
from tests.servers import SERVE, clean_environment


def test_by_default_only_this_host_is_served():
    settings = Settings.load({}, {})
    assert (settings.listen, settings.metrics_listen) == ("127.0.0.1:50051", "127.0.0.1:9464")
    assert settings.health_listen is None


def test_a_flag_beats_a_variable_which_beats_the_default():
    variables = {"PDVG_WORKERS": "3", "PDVG_QUEUE_SIZE": " 4 ", "PDVG_GRACE_PERIOD": ""}
    settings = Settings.load(
        {"workers": "5", "queue_size": None, "metrics_listen": "off"}, variables
    )
    assert (settings.workers, settings.queue_size, settings.grace_period) == (5, 4, 25)
    assert settings.metrics_listen is None


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("listen", "50051", "not HOST:PORT"),
        ("listen", "::1:50051", "not HOST:PORT"),
        ("metrics_listen", "localhost:65536", "not HOST:PORT"),
        ("workers", "0", "from 1"),
        ("workers", "two", "whole number"),
        ("queue_size", "-1", "from 0"),
        ("grace_period", "nan", "from 0"),
        ("memory_budget", "plenty", "a size such as"),
        ("memory_budget", "2048", "from 256MiB"),
        ("max_call_seconds", "-1", "from 0"),
        ("max_queue_seconds", "inf", "from 0"),
        ("send_timeout", "0", "from 0.1"),
        ("insecure", "maybe", "true or false"),
        ("log_level", "loud", "one of debug"),
        ("tls_cert", "cert.pem", "needs --tls-key"),
        ("tls_key", "key.pem", "needs --tls-cert"),
        ("tls_client_ca", "ca.pem", "needs --tls-cert"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(name, text, cause):
    option = OPTIONS[name]
    with pytest.raises(SettingsError, match=rf"{option.flag} \({option.variable}\): .*{cause}"):
        Settings.load({}, {option.variable: text})


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "pdvg.example:1", "localhost.example:1"])
def test_beyond_loopback_needs_tls_or_insecure(listen):
    for variables in ({}, {"PDVG_INSECURE": "false"}, {"PDVG_TOKEN_FILE": "token"}):
        with pytest.raises(SettingsError, match="--insecure"):
            Settings.load({"listen": listen}, variables)
    assert Settings.load({"listen": listen, "insecure": True}, {}).insecure
    assert Settings.load({"listen": listen, "tls_cert": "a", "tls_key": "b"}, {}).listen == listen


@pytest.mark.parametrize("listen", ["127.0.0.2:1", "[::1]:1", "localhost:1"])
def test_loopback_needs_neither(listen):
    assert Settings(listen=listen).listen == listen


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs/operations.md").read_text()
    assert [option.flag for option in OPTIONS.values() if f"`{option.flag}" not in manual] == []


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({"cpu.max": "50000 100000\n"}, 1),
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "max 100000\n"}, None),
        ({"cpu/cpu.cfs_quota_us": "100000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
    ],
)
def test_workers_follow_a_containers_quota(tmp_path, monkeypatch, files, quota):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cpus(tmp_path) == (quota or 64)


@pytest.mark.parametrize(
    ("text", "size"),
    [("2GiB", 2**31), ("2Gi", 2**31), ("1.5 gib", 3 * 2**29), ("2G", 2e9), ("300000000", 3e8)],
)
def test_a_size_is_read_as_kubernetes_reads_it(text, size):
    assert Settings.load({"memory_budget": text}, {}).memory_budget == size


@pytest.mark.parametrize(
    ("files", "budget"),
    [
        ({"memory.max": "4294967296\n"}, 2**32),
        ({"memory.max": "max\n"}, 2**31),
        ({"memory/memory.limit_in_bytes": "1073741824\n"}, 2**30),
        ({"memory/memory.limit_in_bytes": "9223372036854771712\n"}, 2**31),
        ({}, 2**31),
    ],
)
def test_the_memory_budget_is_the_containers_limit_or_2_gib(tmp_path, monkeypatch, files, budget):
    (tmp_path / "memory").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("pdvg_service.server.settings.memory_limit", lambda: memory_limit(tmp_path))
    assert Settings().memory_budget == budget


@pytest.mark.parametrize("name", ["listen", "metrics_listen"])
def test_a_port_in_use_is_a_clear_error(name):
    free = {"PDVG_LISTEN": "127.0.0.1:0", "PDVG_METRICS_LISTEN": "127.0.0.1:0"}
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as other:
        address = f"127.0.0.1:{other.getsockname()[1]}"
        command = [*SERVE, OPTIONS[name].flag, address]
        run = subprocess.run(
            command, env=clean_environment(**free), capture_output=True, text=True, timeout=120
        )
    assert run.returncode == 2
    assert run.stderr.count("\n") == 1
    assert f"cannot listen on {address}: the port is already in use" in run.stderr


def test_unusable_tls_files_are_told_apart(tmp_path):
    authority = trustme.CA()
    cert, key = issue(authority, tmp_path, "server")
    _, other_key = issue(authority, tmp_path, "other")
    locked = tmp_path / "locked.key"
    locked.write_bytes(
        serialization.load_pem_private_key(key.read_bytes(), None).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"passphrase"),
        )
    )
    for change, cause in [
        ({"tls_cert": tmp_path / "none"}, "--tls-cert .*No such file"),
        ({"tls_cert": key}, "--tls-cert .*no certificate"),
        ({"tls_key": other_key}, "--tls-key .*not the private key"),
        ({"tls_key": locked}, "--tls-key .*encrypted"),
        ({"tls_client_ca": key}, "--tls-client-ca .*no certificate"),
    ]:
        with pytest.raises(SettingsError, match=cause):
            listening.certificates_of(Settings(**{"tls_cert": cert, "tls_key": key} | change))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_as_editors_save_it(tmp_path, encoding):
    (file := tmp_path / "token").write_bytes("abc=\r\n".encode(encoding))
    assert listening.tokens_of(Settings(token_file=file)).accept("Bearer abc=")


@pytest.mark.parametrize("text", ["", " \n", "first\nhidden word", "hiddén"])
def test_an_empty_or_odd_token_file_stops_the_server_without_being_quoted(tmp_path, text):
    (file := tmp_path / "token").write_bytes(text.encode())
    with pytest.raises(SettingsError, match="--token-file") as caught:
        listening.tokens_of(Settings(token_file=file))
    assert "hidd" not in str(caught.value).replace(str(file), "")

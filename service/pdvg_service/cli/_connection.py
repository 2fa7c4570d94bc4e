"""The way to a server: the one that --server names, or a private one in this process."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import click

import pdvg
from pdvg.v1.planner_service_pb2 import PlanPathRequest
from pdvg_service.cli import _flags, _progress
from pdvg_service.cli._exit import bad_input
from pdvg_service.cli._terminal import tell

_NEED_A_SERVER = ("tls", "server_ca", "server_name", "client_cert", "client_key", "token_file")


@dataclass(frozen=True)
class Calls:
    """What a command will ask for beside evaluations, and so which kernels it has to wait for."""

    plan: bool = False
    budget: bool = False
    monte_carlo: bool = False


@dataclass(frozen=True)
class Connection:
    server: tuple[str, ...]
    timeout: float | None
    tls: bool
    server_ca: str | None
    server_name: str | None
    client_cert: str | None
    client_key: str | None
    token_file: str | None

    @property
    def addresses(self) -> list[str]:
        addresses = [one.strip() for text in self.server for one in text.split(",") if one.strip()]
        if self.server and not addresses:
            raise click.UsageError("--server is empty")
        return addresses

    @property
    def files(self) -> list[str]:
        paths = (self.server_ca, self.client_cert, self.client_key, self.token_file)
        return [path for path in paths if path]

    def remote(self, addresses: Sequence[str], **options: Any) -> "pdvg.Client":
        from pdvg._credentials import read_token

        if bool(self.client_cert) != bool(self.client_key):
            raise click.UsageError("--client-cert and --client-key go together")
        if self.timeout is not None:
            options["timeout"] = self.timeout
        if self.token_file:
            options["token"] = read_token(self.token_file)
        try:
            if self.tls or self.server_ca or self.server_name or self.client_cert:
                options["tls"] = pdvg.Tls(
                    ca_file=self.server_ca,
                    cert_file=self.client_cert,
                    key_file=self.client_key,
                    server_name=self.server_name,
                )
            return pdvg.Client(addresses, **options)
        except ValueError as error:
            raise bad_input(str(error)) from None

    @contextmanager
    def open(self, scenarios: Sequence[pdvg.Scenario], calls: Calls) -> Iterator["pdvg.Client"]:
        if self.addresses:
            with closing(self.remote(self.addresses)) as client:
                yield client
            return
        _refuse_unused_flags()
        from pdvg_service.server import private_server

        _ready_kernels(scenarios, calls, timed=self.timeout is not None)
        with (
            private_server() as address,
            closing(pdvg.Client(address, timeout=self.timeout or math.inf)) as client,
        ):
            yield client


@contextmanager
def closing(client: "pdvg.Client") -> Iterator["pdvg.Client"]:
    """But not after Ctrl-C: gRPC waits for ever to close a call that was interrupted half made."""
    try:
        yield client
    except Exception:
        client.close()
        raise
    client.close()


def _refuse_unused_flags() -> None:
    """Their variables may well be set for another command, so those are passed over."""
    context = click.get_current_context()
    for name in _NEED_A_SERVER:
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --server")


def check_scenario(
    scenario: pdvg.Scenario, *, to_plan: bool = False
) -> pdvg.InvalidRequestError | None:
    """The server's checks, without a server."""
    from pdvg_service import api

    try:
        if to_plan:
            api.prepare_plan(PlanPathRequest(scenario=scenario))
        else:
            api.validate_scenario(scenario)
    except api.Refusal as error:
        return pdvg.InvalidRequestError(error.message, reason=error.reason, fields=error.fields)
    return None


def _ready_kernels(scenarios: Sequence[pdvg.Scenario], calls: Calls, *, timed: bool) -> None:
    """Compiles those that the calls are sure to need, and leaves the occasional ones to the call
    that meets them. A `timed` call must not wait for any, so then all are compiled and loaded."""
    from pdvg_service.engine import warm_up
    from pdvg_service.engine.compiled.cache import cache_root
    from pdvg_service.engine.warm_up import Part
    from pdvg_service.server.container import compiling_processes

    wanted = {
        Part.EVALUATION: True,
        Part.CLEARANCE: timed or any(s.no_fly_zones or s.HasField("clearance") for s in scenarios),
        Part.PLANNING: calls.plan,
        Part.BUDGET: calls.budget,
        Part.SIMULATION: calls.monte_carlo,
        Part.OCCASIONAL: timed,
        Part.OCCASIONAL_PLANNING: timed and calls.plan,
    }
    parts = [part for part, is_wanted in wanted.items() if is_wanted]
    cached = warm_up.is_compiled(parts)
    # A scenario that will be refused is not worth the wait.
    if (cached and not timed) or all(map(check_scenario, scenarios)):
        return
    if cached:
        with _progress.status("Loading"):
            _off_the_main_thread(lambda: warm_up.warm_up(parts))
        return
    tell(f"First run: compiling the numerical kernels. They are kept in {cache_root()}.")
    with _progress.bar("Compiling", is_steady=False) as move:
        processes = compiling_processes()
        _off_the_main_thread(lambda: warm_up.warm_up(parts, processes=processes, on_progress=move))


def _off_the_main_thread(work: Callable[[], None]) -> None:
    """On the main thread, the compiler's callbacks could swallow a Ctrl-C."""
    done: Future[None] = Future()

    def run() -> None:
        try:
            work()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    done.result()


def _flag(name: str, help: str, **settings: Any) -> _flags.Decorator:
    variable = "PDVG_" + name.removeprefix("--").replace("-", "_").upper()
    return _flags.flag(name, help=help, envvar=variable, show_envvar=True, **settings)


def flags(server_default: str, timeout_default: str) -> _flags.Decorator:
    return _flags.group(
        "connection",
        Connection,
        "Server",
        _flag(
            "--server",
            f"A running server; for replicas, repeat it or use commas. Default: {server_default}.",
            metavar="HOST:PORT",
            multiple=True,
        ),
        _flag(
            "--timeout",
            f"The deadline of each call. Default: {timeout_default}.",
            metavar="SECONDS",
            type=float,
            callback=_flags.positive,
        ),
        _flag("--tls", "Use TLS. Each of the next four flags implies it.", is_flag=True),
        _flag("--server-ca", "Trust these authorities, in PEM.", metavar="FILE"),
        _flag("--server-name", "Expect this name in the server's certificate.", metavar="NAME"),
        _flag("--client-cert", "The client's certificate chain, in PEM.", metavar="FILE"),
        _flag("--client-key", "Its private key.", metavar="FILE"),
        _flag("--token-file", "Send the bearer token in this file.", metavar="FILE"),
    )


compute_flags = flags("a private one in this process", "300 with --server, else none")

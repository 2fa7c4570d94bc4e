"""What an operator can set. Loads nothing heavy: the command line's help is made from it."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from pdvg._address import is_loopback, split_address
from pdvg_service.server.container import memory_limit, usable_cpus

LONGEST_S = 86_400
"""No setting in seconds may be longer than this."""
LARGEST_BUDGET_BYTES = 2**50

_SMALLEST_BUDGET_BYTES = 256 * 2**20
_DEFAULT_BUDGET_BYTES = 2 * 2**30
_SIZE = re.compile(r"(\d{1,16}(?:\.\d+)?) ?(?:([KMGT])(I?))?B?", re.ASCII)
_LOG_LEVELS = ("debug", "info", "warning", "error")
_BOOLEANS = {
    **dict.fromkeys(("1", "true", "yes", "on"), True),
    **dict.fromkeys(("0", "false", "no", "off"), False),
}


class SettingsError(Exception):
    """The server cannot start as it was told to. The message is fit to show as it is."""


@dataclass(frozen=True)
class Option:
    """One setting, as the command line and the environment know it."""

    name: str
    metavar: str | None
    """None for a switch."""
    help: str
    parse: Callable[[str], object]

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def variable(self) -> str:
        return "PDVG_" + self.name.upper()

    def error(self, problem: str) -> SettingsError:
        return SettingsError(f"{self.flag} ({self.variable}): {problem}")


def _parser(convert: Callable[[str], object], expected: str) -> Callable[[str], object]:
    def parse(text: str) -> object:
        try:
            return convert(text.strip())
        except (KeyError, ValueError):
            raise ValueError(f"must be {expected}, not {text!r}") from None

    return parse


def _bytes(text: str) -> int:
    """Reads sizes as Kubernetes does: 2Gi or 2GiB is 2 x 1024^3 bytes, and 2G is 2 x 1000^3."""
    if not (match := _SIZE.fullmatch(text.upper())):
        raise ValueError
    number, prefix, binary = match.groups()
    power = 1 + "KMGT".index(prefix) if prefix else 0
    return int(float(number) * (1024 if binary else 1000) ** power)


def _default_memory_budget() -> int:
    limit = memory_limit() or _DEFAULT_BUDGET_BYTES
    return min(max(limit, _SMALLEST_BUDGET_BYTES), LARGEST_BUDGET_BYTES)


_PARSERS: dict[str | None, Callable[[str], object]] = {
    "HOST:PORT": str.strip,
    "HOST:PORT|off": lambda text: None if text.strip().lower() in ("off", "") else text.strip(),
    "N": _parser(int, "a whole number"),
    "SECONDS": _parser(float, "a number of seconds"),
    "SIZE": _parser(_bytes, "a size such as 2GiB or 1500MiB"),
    "FILE": Path,
    "LEVEL": lambda text: text.strip().lower(),
    None: _parser(lambda text: _BOOLEANS[text.lower()], "true or false"),
}


def _about(metavar: str | None, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "parse": _PARSERS[metavar]}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked when made. Port 0 takes a free port, which the `listening` log line gives."""

    listen: str = field(
        default="127.0.0.1:50051",
        metadata=_about("HOST:PORT", "Where to serve gRPC. Default: 127.0.0.1:50051."),
    )
    metrics_listen: str | None = field(
        default="127.0.0.1:9464",
        metadata=_about("HOST:PORT|off", "Where to serve /metrics. Default: 127.0.0.1:9464."),
    )
    health_listen: str | None = field(
        default=None,
        metadata=_about(
            "HOST:PORT|off", "Also serve health alone here, without TLS, for probes. Default: off."
        ),
    )
    workers: int = field(
        default_factory=usable_cpus,
        metadata=_about("N", "Calls computed at once. Default: the CPUs that the process may use."),
    )
    queue_size: int = field(
        default=32,
        metadata=_about("N", "Calls that may wait for a worker; more are OVERLOADED. Default: 32."),
    )
    monte_carlo_threads: int = field(
        default=1,
        metadata=_about("N", "Threads for each Monte Carlo call. Default: 1."),
    )
    memory_budget: int = field(
        default_factory=_default_memory_budget,
        metadata=_about(
            "SIZE",
            "The memory that the process may use; calls past it are OVERLOADED. "
            "Default: the container's limit, or else 2GiB.",
        ),
    )
    max_call_seconds: float = field(
        default=3600.0,
        metadata=_about("SECONDS", "How long a call may compute; 0 for no limit. Default: 3600."),
    )
    max_queue_seconds: float = field(
        default=60.0,
        metadata=_about(
            "SECONDS", "How long a call may wait for a worker; 0 for no limit. Default: 60."
        ),
    )
    receive_timeout: float = field(
        default=60.0,
        metadata=_about("SECONDS", "How long a request may take to arrive. Default: 60."),
    )
    send_timeout: float = field(
        default=60.0,
        metadata=_about("SECONDS", "How long a caller may take to read a response. Default: 60."),
    )
    keepalive_seconds: float = field(
        default=20.0,
        metadata=_about(
            "SECONDS", "Ping a client after this silence, and wait as long for it. Default: 20."
        ),
    )
    grace_period: float = field(
        default=25.0,
        metadata=_about("SECONDS", "How long calls in flight may run after SIGTERM. Default: 25."),
    )
    max_connection_age: float = field(
        default=0.0,
        metadata=_about(
            "SECONDS", "Have clients reconnect this often, to find new replicas. Default: 0, never."
        ),
    )
    behind_proxy: bool = field(
        default=False,
        metadata=_about(
            None, "Keep the gRPC port closed unless ready, for a proxy that cannot check health."
        ),
    )
    tls_cert: Path | None = field(
        default=None,
        metadata=_about("FILE", "The server's certificate chain, in PEM. Turns TLS on."),
    )
    tls_key: Path | None = field(
        default=None,
        metadata=_about("FILE", "Its private key, in PEM and not encrypted."),
    )
    tls_client_ca: Path | None = field(
        default=None,
        metadata=_about("FILE", "Require client certificates signed by these authorities."),
    )
    token_file: Path | None = field(
        default=None,
        metadata=_about("FILE", "Require a bearer token from this file, which has one a line."),
    )
    insecure: bool = field(
        default=False,
        metadata=_about(None, "Allow listening beyond loopback without TLS."),
    )
    log_level: str = field(
        default="info",
        metadata=_about("LEVEL", "debug, info, warning or error. Default: info."),
    )

    @classmethod
    def load(
        cls, flags: Mapping[str, str | bool | None], environment: Mapping[str, str] = os.environ
    ) -> Self:
        """From the text of each flag, by setting name; else its variable; else the default.

        A flag that was not given is None or absent. An empty variable counts as unset.
        """
        values: dict[str, Any] = {}
        for name, option in OPTIONS.items():
            given = flags.get(name)
            text = (environment.get(option.variable) or None) if given is None else str(given)
            if text is not None:
                try:
                    values[name] = option.parse(text)
                except ValueError as error:
                    raise option.error(str(error)) from None
        return cls(**values)

    def __post_init__(self) -> None:
        for name in ("listen", "metrics_listen", "health_listen"):
            if (address := getattr(self, name)) is not None:
                try:
                    split_address(address)
                except ValueError as error:
                    raise OPTIONS[name].error(str(error)) from None
        self._check_range("workers", 1, 1024)
        self._check_range("queue_size", 0, 4096)
        self._check_range("monte_carlo_threads", 1, 1024)
        for name in ("max_call_seconds", "max_queue_seconds", "grace_period", "max_connection_age"):
            self._check_range(name, 0, LONGEST_S)
        for name in ("receive_timeout", "send_timeout", "keepalive_seconds"):
            self._check_range(name, 0.1, LONGEST_S)
        if not _SMALLEST_BUDGET_BYTES <= self.memory_budget <= LARGEST_BUDGET_BYTES:
            problem = f"must be from 256MiB to 1024TiB, not {self.memory_budget:,} bytes"
            raise OPTIONS["memory_budget"].error(problem)
        if self.log_level not in _LOG_LEVELS:
            levels = ", ".join(_LOG_LEVELS)
            raise OPTIONS["log_level"].error(f"must be one of {levels}, not {self.log_level!r}")
        self._check_security()

    def _check_range(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if not low <= value <= high:
            raise OPTIONS[name].error(f"must be from {low} to {high}, not {value}")

    def _check_security(self) -> None:
        for given, needed in (
            ("tls_cert", "tls_key"),
            ("tls_key", "tls_cert"),
            ("tls_client_ca", "tls_cert"),
        ):
            if getattr(self, given) is not None and getattr(self, needed) is None:
                raise OPTIONS[given].error(f"needs {OPTIONS[needed].flag} too")
        if not (self.tls_cert or self.insecure or is_loopback(split_address(self.listen)[0])):
            raise OPTIONS["listen"].error(
                f"{self.listen} can be reached from other hosts. Give --tls-cert and --tls-key, "
                "or --insecure to serve it without encryption"
            )


OPTIONS = {setting.name: Option(setting.name, **setting.metadata) for setting in fields(Settings)}
"""Every setting by name, in the order in which to list them."""

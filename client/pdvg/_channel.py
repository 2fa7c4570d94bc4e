"""From addresses and TLS files to the arguments of a gRPC channel."""

import ipaddress
import json
import socket
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import grpc

from pdvg._address import is_loopback, join_address, split_address
from pdvg._credentials import File, read_certificates, read_identity
from pdvg.errors import UnavailableError

DEFAULT_ADDRESS = "127.0.0.1:50051"

ChannelOptions = Mapping[str, int | str] | Iterable[tuple[str, int | str]]

_SCHEMES = ("dns:/", "ipv4:", "ipv6:", "unix:", "unix-abstract:")
_OPTIONS = {
    "grpc.max_receive_message_length": -1,  # The server bounds its responses.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.min_reconnect_backoff_ms": 5000,  # Despite its name, the time allowed for connecting.
    "grpc.dns_min_time_between_resolutions_ms": 5000,
    "grpc.keepalive_time_ms": 15_000,  # Notices a replica that freezes or vanishes during a call.
    "grpc.keepalive_timeout_ms": 10_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.use_local_subchannel_pool": 1,  # A new client inherits no other's failed connection.
}


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Turns TLS on. With no arguments, the server's certificate must be publicly trusted."""

    ca_file: File | None = None
    """The authorities to trust instead, in PEM."""
    cert_file: File | None = None
    """With `key_file`, the client's own certificate for mutual TLS."""
    key_file: File | None = None
    server_name: str | None = None
    """The name to expect in the server's certificate. Default: the host of the first address."""

    def __post_init__(self) -> None:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("a client certificate and its key must be given together")


@dataclass(frozen=True)
class ChannelSpec:
    target: str
    tls: Tls | None
    options: list[tuple[str, Any]]
    label: str
    """The addresses as the caller gave them."""
    among_replicas: bool

    @property
    def tls_files(self) -> list[File]:
        files = (self.tls.ca_file, self.tls.cert_file, self.tls.key_file) if self.tls else ()
        return [file for file in files if file is not None]

    def open(self, api: Any, credentials: grpc.ChannelCredentials | None, **more: Any) -> Any:
        """`api` is `grpc` or `grpc.aio`."""
        if credentials is None:
            return api.insecure_channel(self.target, self.options, **more)
        return api.secure_channel(self.target, credentials, self.options, **more)


def channel_spec(
    address: str | Sequence[str], tls: Tls | None, own_options: ChannelOptions
) -> ChannelSpec:
    label = address if isinstance(address, str) else ",".join(map(str, address))
    if label.startswith(_SCHEMES):
        target, hosts = label, []
    else:
        endpoints = [split_address(each.strip()) for each in label.split(",")]
        label = ", ".join(join_address(*endpoint) for endpoint in endpoints)
        target = _fixed_target(endpoints) if len(endpoints) > 1 else f"dns:///{label}"
        hosts = [host for host, _ in endpoints]

    config: dict[str, object] = {"loadBalancingConfig": [{"round_robin": {}}]}
    among_replicas = len(hosts) != 1 and not target.startswith("unix")
    if among_replicas:
        # Pass over the replicas that are warming up or draining.
        config["healthCheckConfig"] = {"serviceName": ""}
    options = {**_OPTIONS, "grpc.service_config": json.dumps(config)}
    if hosts and all(map(is_loopback, hosts)):
        options["grpc.enable_http_proxy"] = 0
    if tls and tls.server_name:
        options["grpc.default_authority"] = tls.server_name
    elif len(hosts) > 1:
        options["grpc.default_authority"] = join_address(*endpoints[0])
    options |= _checked_options(own_options)
    # gRPC documents the keepalive timeout as the wait for a ping's answer, but waits for this.
    options.setdefault("grpc.http2.ping_timeout_ms", options["grpc.keepalive_timeout_ms"])
    return ChannelSpec(target, tls, list(options.items()), label, among_replicas)


def _checked_options(given: ChannelOptions) -> dict[str, int | str]:
    options = dict(given)
    for name, value in options.items():
        if not (isinstance(name, str) and isinstance(value, int | str)):
            raise TypeError(
                "a channel option is a name with a whole number or a string, "
                f"not {name!r} with a {type(value).__name__}"
            )
    return options


def _fixed_target(endpoints: list[tuple[str, int]]) -> str:
    """gRPC's list form takes IP addresses of one family, so names are looked up here, once."""
    found: list[tuple[str, int]] = []
    unknown = []
    for host, port in endpoints:
        try:
            answers = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            unknown.append(host)
        else:
            found += [(str(answer[4][0]), port) for answer in answers]
    if unknown:
        problem = f"cannot find the address of {', '.join(unknown)}"
        if not found:
            raise UnavailableError(problem, reason="UNAVAILABLE")
        warnings.warn(f"{problem}; using the other replicas", RuntimeWarning, stacklevel=4)
    if all(ipaddress.ip_address(ip).version == 4 for ip, _ in found):
        return "ipv4:" + ",".join(join_address(*each) for each in dict.fromkeys(found))
    mapped = [(ip if ":" in ip else f"::ffff:{ip}", port) for ip, port in found]
    return "ipv6:" + ",".join(join_address(*each) for each in dict.fromkeys(mapped))


def credentials_of(tls: Tls | None) -> grpc.ChannelCredentials | None:
    if tls is None:
        return None
    roots = None if tls.ca_file is None else read_certificates(tls.ca_file)
    if tls.cert_file is None or tls.key_file is None:
        return grpc.ssl_channel_credentials(roots)
    return grpc.ssl_channel_credentials(roots, *read_identity(tls.cert_file, tls.key_file))

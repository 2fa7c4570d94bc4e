"""Opens the ports that the settings name, and says why when it cannot."""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from prometheus_client import CollectorRegistry, start_http_server

from pdvg._address import join_address, split_address
from pdvg_service.server.certificates import Certificates
from pdvg_service.server.settings import OPTIONS, Settings, SettingsError
from pdvg_service.server.tokens import Tokens


def tokens_of(settings: Settings) -> Tokens | None:
    return None if settings.token_file is None else Tokens(settings.token_file)


def certificates_of(settings: Settings) -> Certificates | None:
    if settings.tls_cert is None or settings.tls_key is None:
        return None
    return Certificates(settings.tls_cert, settings.tls_key, settings.tls_client_ca)


def check_free(name: str, address: str) -> None:
    """gRPC gives no cause for a failed bind, and takes one of a name's addresses as success."""
    host, port = split_address(address)
    failures: list[OSError] = []
    try:
        candidates = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise OPTIONS[name].error(f"cannot listen on {address}: no such host") from None
    for family, kind, _, _, where in candidates:
        try:
            with socket.socket(family, kind) as probe:
                if os.name == "posix":
                    probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(where)
        except OSError as error:
            failures.append(error)
    taken = [error for error in failures if error.errno == errno.EADDRINUSE]
    if taken or len(failures) == len(candidates):
        raise _cannot_listen(name, address, (taken or failures)[0])


def add_port(
    server: grpc.Server, name: str, address: str, credentials: grpc.ServerCredentials | None = None
) -> str:
    """Returns the address with the port that was really taken."""
    check_free(name, address)
    try:
        if credentials is None:
            port = server.add_insecure_port(address)
        else:
            port = server.add_secure_port(address, credentials)
    except RuntimeError:
        raise OPTIONS[name].error(f"gRPC cannot listen on {address}") from None
    return join_address(split_address(address)[0], port)


@contextmanager
def metrics_listener(address: str, registry: CollectorRegistry) -> Iterator[str]:
    host, port = split_address(address)
    try:
        server, _ = start_http_server(port, host, registry)
    except OSError as error:
        raise _cannot_listen("metrics_listen", address, error) from None
    try:
        yield join_address(host, server.server_port)
    finally:
        server.shutdown()
        server.server_close()


def _cannot_listen(name: str, address: str, error: OSError) -> SettingsError:
    cause = {
        errno.EADDRINUSE: "the port is already in use",
        errno.EADDRNOTAVAIL: "this host has no such address",
    }.get(error.errno or 0, error.strerror)
    return OPTIONS[name].error(f"cannot listen on {address}: {cause}")

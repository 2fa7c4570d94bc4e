"""Reads tokens, certificates and keys, for the SDK and the server alike.

gRPC takes any bytes and fails later without a cause, so each file is checked here. No message
quotes what a file holds.
"""

import os
import re
import ssl
from collections.abc import Iterable
from typing import NoReturn

from pdvg.errors import FileError

File = str | os.PathLike[str]

_MAX_FILE_BYTES = 4 * 2**20
_TOKEN = re.compile(r"[!-~]{1,4096}")


def checked_token(token: str) -> str:
    token = token.strip()
    if not _TOKEN.fullmatch(token):
        raise ValueError("a token is 1 to 4096 printable ASCII characters, without spaces")
    return token


def read_tokens(file: File) -> list[str]:
    """The tokens of a file that has one on each line. Blank lines are passed over."""
    data = _read(file)
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    tokens = []
    for number, line in enumerate(data.decode(encoding, errors="replace").splitlines(), 1):
        try:
            if line.strip():
                tokens.append(checked_token(line))
        except ValueError as error:
            raise _unusable(file, f"line {number}: {error}") from None
    if not tokens:
        raise _unusable(file, "holds no token")
    return tokens


def read_token(file: File) -> str:
    """The token that a client sends: the first, so that it can share a server's file."""
    return read_tokens(file)[0]


def stamp_of(files: Iterable[File]) -> object:
    """A value that changes when any of the files is written, replaced or removed."""
    try:
        found = [os.stat(file) for file in files]
    except OSError:
        return None
    return [(each.st_ino, each.st_mtime_ns, each.st_size) for each in found]


def read_certificates(file: File) -> bytes:
    data = _read(file)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(file)
    except OSError:  # ssl.SSLError is one, and the file may also have gone since it was read.
        raise _unusable(file, "holds no certificate in PEM form") from None
    return data


def read_identity(cert_file: File, key_file: File) -> tuple[bytes, bytes]:
    """The private key and the certificate chain, in the order in which gRPC takes them."""

    def refuse_password() -> NoReturn:
        raise _unusable(key_file, "the key is encrypted; give it without a passphrase")

    chain, key = read_certificates(cert_file), _read(key_file)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(
            cert_file, key_file, refuse_password
        )
    except OSError:
        problem = f"is not the private key, in PEM form, of {os.fspath(cert_file)}"
        raise _unusable(key_file, problem) from None
    return key, chain


def _read(file: File) -> bytes:
    try:
        with open(file, "rb") as stream:
            data = stream.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise _unusable(file, error.strerror or "cannot be read") from None
    if len(data) > _MAX_FILE_BYTES:
        raise _unusable(file, "is too large for a token, a key or a certificate")
    return data


def _unusable(file: File, problem: str) -> FileError:
    return FileError(f"{os.fspath(file)}: {problem}")

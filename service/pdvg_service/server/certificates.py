"""The TLS files. gRPC would take up a certificate that no client accepts, so each is checked."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import grpc
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

from pdvg._credentials import read_certificates, read_identity
from pdvg.errors import FileError
from pdvg_service.server.reloading import Reloading, blaming

_CURVES = ("secp256r1", "secp384r1")
"""The curves with which gRPC's clients complete a handshake: P-256 and P-384."""
_SERVER_USES = {ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE}


@dataclass(frozen=True)
class _Loaded:
    configuration: grpc.ServerCertificateConfiguration
    expires: datetime


class Certificates:
    def __init__(self, cert: Path, key: Path, client_ca: Path | None) -> None:
        """Raises SettingsError if a file is unusable."""
        self._cert, self._key, self._client_ca = cert, key, client_ca
        files = [file for file in (cert, key, client_ca) if file]
        self._loaded = Reloading("tls", files, self._read)
        self._in_use = self._loaded.current()

    def credentials(self) -> grpc.ServerCredentials:
        return grpc.dynamic_ssl_server_credentials(
            self._in_use.configuration,
            self._renewed,  # type: ignore[arg-type]
            require_client_authentication=self._client_ca is not None,
        )

    def expiry(self) -> float:
        """The Unix time at which the chain that the next connection gets stops being valid."""
        return self._loaded.current().expires.timestamp()

    def _renewed(self) -> grpc.ServerCertificateConfiguration | None:
        """gRPC calls this for each new connection. None keeps what is in use."""
        before, self._in_use = self._in_use, self._loaded.current()
        return None if self._in_use is before else self._in_use.configuration

    def _read(self) -> _Loaded:
        with blaming("tls_cert"):
            read_certificates(self._cert)
        with blaming("tls_key"):
            key, chain = read_identity(self._cert, self._key)
        with blaming("tls_cert"):
            leaf, *issuers = _parse(chain, self._cert)
            _check_leaf(leaf, self._cert)
            # A client takes a root from its own store, whatever copy of it the chain holds.
            needed = [leaf, *(each for each in issuers if each.issuer != each.subject)]
            for certificate in needed:
                if problem := _outside_its_dates(certificate):
                    raise FileError(f"{self._cert}: {problem}")
        with blaming("tls_key"):
            _check_pair(leaf, key, self._key)
        with blaming("tls_client_ca"):
            roots = None if self._client_ca is None else _read_authorities(self._client_ca)
        return _Loaded(
            grpc.ssl_server_certificate_configuration([(key, chain)], roots),
            min(certificate.not_valid_after_utc for certificate in needed),
        )


def _parse(data: bytes, file: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(data)
    except (ValueError, x509.InvalidVersion):
        raise FileError(f"{file}: holds a certificate that is not well formed") from None


def _check_leaf(leaf: x509.Certificate, file: Path) -> None:
    try:
        key: object = leaf.public_key()
        uses = [e.value for e in leaf.extensions if isinstance(e.value, x509.ExtendedKeyUsage)]
    except UnsupportedAlgorithm:
        key, uses = None, []
    except (ValueError, x509.DuplicateExtension):
        raise FileError(f"{file}: holds a certificate that is not well formed") from None
    on_usable_curve = isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in _CURVES
    if not (on_usable_curve or isinstance(key, rsa.RSAPublicKey)):
        raise FileError(
            f"{file}: gRPC cannot use the certificate's kind of key; "
            "it must be RSA, or ECDSA on the curve P-256 or P-384"
        )
    if uses and not _SERVER_USES.intersection(uses[0]):
        raise FileError(f"{file}: the certificate's extended key usage does not include serverAuth")


def _check_pair(leaf: x509.Certificate, key: bytes, file: Path) -> None:
    """The pair has been checked on disk, but a renewal may have replaced one of them since."""
    try:
        matches = serialization.load_pem_private_key(key, None).public_key() == leaf.public_key()
    except (TypeError, ValueError, UnsupportedAlgorithm):
        matches = False
    if not matches:
        raise FileError(f"{file}: is not the private key of the certificate")


def _read_authorities(file: Path) -> bytes:
    """A bundle may hold authorities that have expired, so long as one has not."""
    data = read_certificates(file)
    problems = [_outside_its_dates(certificate) for certificate in _parse(data, file)]
    if all(problems):
        raise FileError(f"{file}: no authority in it is valid: {problems[0]}")
    return data


def _outside_its_dates(certificate: x509.Certificate) -> str | None:
    now, name = datetime.now(UTC), f"the certificate of {certificate.subject.rfc4514_string()!r}"
    if now > certificate.not_valid_after_utc:
        return f"{name} expired at {certificate.not_valid_after_utc:%Y-%m-%d %H:%M:%S} UTC"
    if now < certificate.not_valid_before_utc:
        return f"{name} is not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%M:%S} UTC"
    return None

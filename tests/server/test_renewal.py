"""Certificates and tokens change while the server and its clients go on running."""

import datetime as dt
import os
from types import SimpleNamespace

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

import pdvg
from pdvg_service.server import listening
from pdvg_service.server.settings import Settings, SettingsError
from tests.client.test_clients import Blocking
from tests.operations import ROUTE, SCENARIO, SHORT_ROUTE, issue
from tests.servers import ServerProcess, wait_until

EXPIRY = "pdvg_tls_certificate_expiry_timestamp_seconds"
AUTHORITY = trustme.CA()
PEM = serialization.Encoding.PEM
DAY_S = 86_400


def write_certificate(folder, key=None, valid_s=(-DAY_S, DAY_S), use=None):
    """Writes server.crt and server.key, valid between two times from now. Returns the expiry."""
    key = key or ec.generate_private_key(ec.SECP256R1())
    now = dt.datetime.now(dt.UTC).replace(microsecond=0)
    first, last = (now + dt.timedelta(seconds=each) for each in valid_s)
    issuer = x509.load_pem_x509_certificate(AUTHORITY.cert_pem.bytes()).subject
    subject = x509.Name.from_rfc4514_string("CN=pdvg.test")
    certificate = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), 1, first, last)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("pdvg.test")]), False)
        .add_extension(x509.ExtendedKeyUsage([use or ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .sign(
            serialization.load_pem_private_key(AUTHORITY.private_key_pem.bytes(), None),
            hashes.SHA256(),
        )
    )
    plain = (serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "server.key").write_bytes(key.private_bytes(PEM, *plain))
    (folder / "server.crt").write_bytes(certificate.public_bytes(PEM))
    return last.timestamp()


UNUSABLE = {
    "expired": ({"valid_s": (-2 * DAY_S, -DAY_S)}, "expired at"),
    "not yet valid": ({"valid_s": (DAY_S, 2 * DAY_S)}, "not valid until"),
    "Ed25519": ({"key": ed25519.Ed25519PrivateKey.generate()}, "must be RSA, or ECDSA"),
    "P-521": ({"key": ec.generate_private_key(ec.SECP521R1())}, "P-256 or P-384"),
    "for clients": ({"use": ExtendedKeyUsageOID.CLIENT_AUTH}, "serverAuth"),
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("renewal")
    AUTHORITY.cert_pem.write_to_path(ca := folder / "ca.crt")
    write_certificate(folder)
    (folder / "tokens").write_text("first\n\nsecond\n")
    with ServerProcess(
        *("--tls-cert", folder / "server.crt", "--tls-key", folder / "server.key"),
        *("--tls-client-ca", ca, "--token-file", folder / "tokens"),
    ) as server:

        def connect(token="second", identity=None, kind=pdvg.Client, **options):
            cert, key = identity or issue(AUTHORITY, folder, "client")
            tls = pdvg.Tls(ca_file=ca, cert_file=cert, key_file=key, server_name="pdvg.test")
            return kind(server.address, token=token, tls=tls, **options)

        yield SimpleNamespace(server=server, folder=folder, connect=connect)


def is_served(site, **options):
    with site.connect(**options) as client:
        try:
            return client.evaluate_path(SCENARIO, SHORT_ROUTE).valid
        except pdvg.AuthenticationError:
            return False


@pytest.mark.parametrize(("how", "cause"), UNUSABLE.values(), ids=UNUSABLE)
def test_an_unusable_certificate_is_not_taken_up(site, how, cause):
    expiry = write_certificate(site.folder)
    assert site.server.metric(EXPIRY) == expiry
    write_certificate(site.folder, **how)
    assert is_served(site)
    assert site.server.metric(EXPIRY) == expiry
    wait_until(lambda: cause in str(site.server.logs("tls_not_reloaded")))


@pytest.mark.parametrize(("how", "cause"), UNUSABLE.values(), ids=UNUSABLE)
def test_an_unusable_certificate_stops_the_start(tmp_path, how, cause):
    write_certificate(tmp_path, **how)
    settings = Settings(tls_cert=tmp_path / "server.crt", tls_key=tmp_path / "server.key")
    with pytest.raises(SettingsError, match=f"--tls-cert .*{cause}"):
        listening.certificates_of(settings)


def test_every_kind_of_key_that_is_taken_up_works(site):
    keys = (rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP384R1()))
    for days, key in enumerate(keys, 10):
        expiry = write_certificate(site.folder, key, (-DAY_S, days * DAY_S))
        assert is_served(site)
        assert site.server.metric(EXPIRY) == expiry


def test_a_certificate_that_comes_early_is_taken_up_once_it_is_valid(site):
    expiry = write_certificate(site.folder, valid_s=(2, 30 * DAY_S))
    wait_until(lambda: site.server.metric(EXPIRY) == expiry, interval=0.2)
    assert is_served(site)


def test_tokens_are_added_and_withdrawn_without_a_restart(site):
    def accepted():
        return [token for token in ("first", "second", "third") if is_served(site, token=token)]

    assert accepted() == ["first", "second"]
    (site.folder / "new").write_text("second\r\nthird\r\n")
    os.replace(site.folder / "new", site.folder / "tokens")
    assert accepted() == ["second", "third"]
    site.server.wait_for("tokens_reloaded")

    (site.folder / "tokens").write_text("")  # As while it is being written.
    assert accepted() == ["second", "third"]
    assert "holds no token" in site.server.wait_for("tokens_not_reloaded")["message"]
    assert "third" not in site.server.output


@pytest.mark.parametrize("kind", [pdvg.Client, Blocking], ids=["blocking", "asyncio"])
def test_the_sdk_takes_up_a_renewed_client_certificate(site, tmp_path, kind):
    identity = issue(trustme.CA(), tmp_path, "client")
    with site.connect(identity=identity, kind=kind, retries=0) as client:
        with pytest.raises(pdvg.UnavailableError):
            client.evaluate_path(SCENARIO, ROUTE)
        issue(AUTHORITY, tmp_path, "client")
        stream = client.stream_plan_path(SCENARIO)
        assert isinstance(next(stream), pdvg.Candidate)

        identity[0].write_text("half written")
        with pytest.warns(pdvg.FileWarning, match="earlier TLS files stay in use"):
            assert client.evaluate_path(SCENARIO, SHORT_ROUTE).valid
        issue(AUTHORITY, tmp_path, "client")
        assert client.evaluate_path(SCENARIO, SHORT_ROUTE).valid
        assert list(stream)[-1].evaluation.valid  # The older channel lasts as long as its calls.

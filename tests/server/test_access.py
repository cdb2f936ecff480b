"""TLS, tokens and client certificates. Addresses off loopback are only judged, never bound."""

import math
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from support.service import PROBLEM, make_identity, misbehave, running

from stablehinf.errors import InputError
from stablehinf_client import CallError, Client
from stablehinf_server import Settings
from stablehinf_server.access import Access

TOKEN = "correct-horse-battery-staple"


@pytest.fixture(scope="module")
def identity(tmp_path_factory):
    return make_identity(tmp_path_factory.mktemp("identity"))


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return make_identity(tmp_path_factory.mktemp("stranger"))


@pytest.fixture
def tls(identity):
    return {"tls_cert": identity.cert, "tls_key": identity.key}


@pytest.fixture
def token_file(tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\n")
    return tmp_path / "token"


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "0:1"])
def test_off_loopback_needs_both_tls_and_a_check_of_callers(listen, tls, identity, token_file):
    for lacking in ({}, tls):
        with pytest.raises(InputError, match="not on loopback"):
            Access.of(Settings(listen=listen, **lacking))
    assert Access.of(Settings(listen=listen, token_file=token_file, **tls)).credentials
    assert Access.of(Settings(listen=listen, tls_client_ca=identity.authority, **tls)).credentials
    assert not Access.of(Settings(listen=listen, insecure=True)).credentials


def test_a_token_without_tls_is_refused_at_both_ends(token_file):
    with pytest.raises(InputError, match="without TLS"):
        Access.of(Settings(token_file=token_file, insecure=True))
    for given in ({"token": TOKEN}, {"token_file": token_file}):
        with pytest.raises(InputError, match="without TLS"):
            Client(**given)


@pytest.mark.parametrize("text", ["", "\n", "two secrets", "sécret"])
def test_a_token_that_is_empty_or_cannot_be_sent_is_refused_and_not_quoted(text, tls, monkeypatch):
    monkeypatch.setenv("STABLEHINF_TOKEN", text)
    with pytest.raises(InputError, match="one word") as raised:
        Access.of(Settings(**tls))
    assert "cret" not in str(raised.value)


def test_only_the_whole_token_is_admitted(tls, token_file):
    access = Access.of(Settings(token_file=token_file, **tls))
    assert access.admits(f"Bearer {TOKEN}")
    wrong = ["", "Bearer ", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é"]
    assert not any(map(access.admits, wrong))


def test_bad_key_files_are_named(identity, stranger, tls, tmp_path):
    for settings, words in [
        ({"tls_cert": identity.cert}, "both --tls-cert and --tls-key"),
        ({"tls_client_ca": identity.authority}, "both --tls-cert and --tls-key"),
        ({**tls, "tls_key": tmp_path / "nowhere"}, "cannot read .*nowhere"),
        ({**tls, "tls_key": stranger.key}, "not a certificate and its private key"),
        ({**tls, "tls_client_ca": identity.key}, "no PEM certificate"),
    ]:
        with pytest.raises(InputError, match=words):
            Access.of(Settings(**settings))


def can_shake_hands(key, cert) -> bool:
    """Asked of gRPC itself, on a server that has no methods."""
    server = grpc.server(ThreadPoolExecutor(1))
    try:
        credentials = grpc.ssl_server_credentials([(key.read_bytes(), cert.read_bytes())])
        address = f"127.0.0.1:{server.add_secure_port('127.0.0.1:0', credentials)}"
        server.start()
        trust = grpc.ssl_channel_credentials(cert.read_bytes())
        with grpc.secure_channel(address, trust, [("grpc.enable_http_proxy", 0)]) as channel:
            channel.unary_unary("/no/method")(b"")
    except grpc.RpcError as error:
        return error.code() == grpc.StatusCode.UNIMPLEMENTED
    finally:
        server.stop(0).wait()


@pytest.mark.parametrize("kind", ["rsa:2048", "P-256", "P-384", "P-521", "secp256k1", "ed25519"])
def test_a_certificate_is_refused_at_both_ends_just_if_grpc_cannot_use_it(kind, tmp_path):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    choice = f"ec -pkeyopt ec_paramgen_curve:{kind}" if kind.startswith(("P-", "sec")) else kind
    command = f"openssl req -x509 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -newkey {choice}"
    subprocess.run([*command.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    is_usable = kind in ("rsa:2048", "P-256", "P-384")
    if kind != "secp256k1":  # With that, gRPC cannot even open the port.
        assert can_shake_hands(key, cert) == is_usable
    for start in (lambda **files: Access.of(Settings(**files)), Client):
        with nullcontext() if is_usable else pytest.raises(InputError, match="gRPC cannot use"):
            start(tls_cert=cert, tls_key=key)


@pytest.mark.parametrize(
    "bad", [{"workers": 0}, {"queue": -1}, {"memory_mb": 0}, {"grace": math.nan}, {"max_time": math.inf}]
)
def test_a_setting_out_of_range_is_named(bad):
    with pytest.raises(InputError) as raised:
        Settings(**bad)
    assert [raised.value.field] == list(bad)


def test_with_a_token_only_health_is_open_and_the_token_is_kept_secret(
    tmp_path, identity, tls, token_file, monkeypatch
):
    with running(tmp_path, {"STABLEHINF_TOKEN": TOKEN}, **tls) as server:
        for given in ({}, {"token": "wrong-guess"}):
            with server.client(tls_ca=identity.authority, **given) as client:
                for call in (client.list_strategies, lambda: misbehave(client, "crash", progress=print)):
                    with pytest.raises(CallError) as raised:
                        call()
                    assert raised.value.code == "UNAUTHENTICATED"
        with server.client(retries=0) as client, pytest.raises(CallError, match="both ends use TLS"):
            client.list_strategies()

        credentials = grpc.ssl_channel_credentials(identity.authority.read_bytes())
        with grpc.secure_channel(server.address, credentials, [("grpc.enable_http_proxy", 0)]) as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
            assert health.status == health.SERVING
            with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
                ProtoReflectionDescriptorDatabase(channel).get_services()

        with server.client(tls_ca=identity.authority, token_file=token_file) as client:
            assert client.verify(PROBLEM, 2).loop_stable
        monkeypatch.setenv("STABLEHINF_TOKEN", TOKEN)
        with server.client(tls_ca=identity.authority) as client:
            assert client.verify(PROBLEM, 2).loop_stable

        assert "STABLEHINF_TOKEN" not in server.workers()[0].environ()
        server.process.terminate()
        server.process.wait()
        assert len(server.events("call", code="UNAUTHENTICATED")) == 5
        assert TOKEN not in server.log.read_text()
        assert "wrong-guess" not in server.log.read_text()


def test_with_client_certificates_each_end_must_know_the_other(tmp_path, identity, stranger, tls):
    with running(tmp_path, tls_client_ca=identity.authority, **tls) as server:
        with server.client(tls_ca=identity.authority, **tls) as client:
            assert client.verify(PROBLEM, 2).loop_stable
        for given in (
            {"tls_ca": identity.authority},
            {"tls_ca": identity.authority, "tls_cert": stranger.cert, "tls_key": stranger.key},
            {"tls_ca": stranger.authority, **tls},
        ):
            with server.client(retries=0, **given) as client, pytest.raises(CallError, match="cannot reach"):
                client.list_strategies()

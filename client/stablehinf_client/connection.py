"""Where the replicas are, and how to reach them."""

import ipaddress
import itertools
import random
import threading
from collections.abc import Sequence
from typing import Any

import grpc
from google.protobuf.message import Message

from stablehinf import InputError, ServiceError
from stablehinf_client.attempts import Attempts
from stablehinf_client.old_servers import new_requirements
from stablehinf_proto.credentials import checked_token, find_token, read_authorities, read_key_pair
from stablehinf_proto.transport import (
    DEFAULT_ADDRESS,
    LEAST_PING_INTERVAL_MS,
    MAX_RESPONSE_BYTES,
    FilePath,
    is_loopback,
    split_address,
)
from stablehinf_proto.v1.design_service_pb2_grpc import DesignServiceStub

PING_INTERVAL_MS = LEAST_PING_INTERVAL_MS + 1_000
PING_TIMEOUT_MS = 5_000
"""A replica that has frozen is given up within the sum of the two."""
OPTIONS = (
    ("grpc.lb_policy_name", "round_robin"),  # For a name that resolves to several replicas.
    ("grpc.max_receive_message_length", MAX_RESPONSE_BYTES),
    ("grpc.keepalive_time_ms", PING_INTERVAL_MS),
    ("grpc.keepalive_timeout_ms", PING_TIMEOUT_MS),
    ("grpc.http2.ping_timeout_ms", PING_TIMEOUT_MS),  # Which of the two counts depends on gRPC's release.
    ("grpc.http2.max_pings_without_data", 0),
    # By default gRPC waits up to two minutes before it tries a restarted server again.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.min_reconnect_backoff_ms", 5000),  # Despite its name, how long one attempt to connect may take.
    ("grpc.use_local_subchannel_pool", 1),  # Or a new client would inherit an old one's back-off.
)
WATCH_HEALTH = ("grpc.service_config", '{"healthCheckConfig": {"serviceName": ""}}')
"""Of the replicas behind one name, this leaves out those that are stopping, whose ports are still open."""


class Connection:
    """What `Client` and `AsyncClient` have in common."""

    _library: Any
    """`grpc` or `grpc.aio`."""

    def __init__(
        self,
        address: str | Sequence[str] = DEFAULT_ADDRESS,
        *,
        tls: bool = False,
        tls_ca: FilePath | None = None,
        tls_cert: FilePath | None = None,
        tls_key: FilePath | None = None,
        token: str | None = None,
        token_file: FilePath | None = None,
        retries: int = 5,
    ) -> None:
        """Nothing is sent until the first call.

        Args:
            address: HOST:PORT; or for replicas, a list of them, or several with commas between.
            tls: Use TLS, and trust the public authorities. Any of the next three implies it.
            tls_ca: The authorities to trust instead, as a PEM file.
            tls_cert: This caller's certificate, for a server that asks for one.
            tls_key: Its private key.
            token: The bearer token, which needs TLS. With TLS, the default is $STABLEHINF_TOKEN.
            token_file: A file that holds it.
            retries: How often to wait and go round the replicas again, while all are down or busy.
        """
        self._addresses = _addresses(address)
        self._credentials = _credentials(tls, tls_ca, tls_cert, tls_key)
        self._metadata = _metadata(token, token_file, encrypted=self._credentials is not None)
        if not isinstance(retries, int) or retries < 0:
            raise InputError(f"retries must be a whole number, 0 or more, not {retries!r}", "retries")
        self._retries = retries
        # A random start, or clients that each make one call would all pick the first replica.
        self._turns = itertools.count(random.randrange(len(self._addresses)))
        self._lock = threading.Lock()
        self._channels: list[Any] = []
        self._stubs: dict[str, DesignServiceStub] = {}
        self._closed = False

    def __repr__(self) -> str:
        return f"{type(self).__name__}({','.join(self._addresses)!r})"

    def _attempts(self, request: Message, timeout: float) -> Attempts:
        first = next(self._turns) % len(self._addresses)
        addresses = self._addresses[first:] + self._addresses[:first]
        return Attempts(addresses, self._retries, timeout, new_requirements(request))

    def _start(self, method: str, request: object, attempts: Attempts) -> Any:
        """Makes the next try of a call, and gives whatever the stub's method does."""
        with self._lock:
            if self._closed:
                raise ServiceError("the client is closed")
            if attempts.address not in self._stubs:
                self._channels.append(self._open(attempts.address))
                self._stubs[attempts.address] = DesignServiceStub(self._channels[-1])
        call = getattr(self._stubs[attempts.address], method)
        return call(request, timeout=attempts.remaining, metadata=self._metadata)

    def _release(self) -> list[Any]:
        """The channels, for closing. No more are opened."""
        with self._lock:
            self._closed = True
            return self._channels

    def _open(self, address: str) -> Any:
        host, _ = split_address(address, "server")
        options = [*OPTIONS, ("grpc.enable_http_proxy", int(not is_loopback(host)))]
        try:
            ipaddress.ip_address(host)
        except ValueError:
            options.append(WATCH_HEALTH)
        if self._credentials:
            return self._library.secure_channel(f"dns:///{address}", self._credentials, options)
        return self._library.insecure_channel(f"dns:///{address}", options)


def _addresses(given: str | Sequence[str]) -> tuple[str, ...]:
    addresses = [str(address).strip() for address in (given.split(",") if isinstance(given, str) else given)]
    if not addresses:
        raise InputError("server: give at least one HOST:PORT", "server")
    for address in addresses:
        split_address(address, "server")
    return tuple(dict.fromkeys(addresses))


def _credentials(
    tls: bool, authorities: FilePath | None, certificate: FilePath | None, key: FilePath | None
) -> grpc.ChannelCredentials | None:
    roots = None if authorities is None else read_authorities(authorities, "tls_ca")
    if certificate is not None and key is not None:
        return grpc.ssl_channel_credentials(roots, *read_key_pair(key, certificate))
    if certificate is not None or key is not None:
        raise InputError("a client certificate needs both tls_cert and tls_key", "tls_cert")
    return grpc.ssl_channel_credentials(roots) if tls or roots else None


def _metadata(token: str | None, file: FilePath | None, encrypted: bool) -> tuple[tuple[str, str], ...]:
    if token is not None and file is not None:
        raise InputError("give either token or token_file, not both", "token")
    if not encrypted:
        if token is not None or file is not None:
            raise InputError(
                "a token must not travel without TLS: add tls or tls_ca (--tls, --tls-ca)", "token"
            )
        return ()
    token = find_token(file) if token is None else checked_token(token, "token")
    return (("authorization", f"Bearer {token}"),) if token else ()

"""Where the server listens, and who may call it."""

from __future__ import annotations

import hashlib
import hmac
import socket
from dataclasses import dataclass, field

import grpc

from stablehinf import InputError
from stablehinf_proto.credentials import TOKEN_VARIABLE, find_token, read_authorities, read_key_pair
from stablehinf_proto.transport import is_loopback, join_address, split_address
from stablehinf_server.settings import Settings


@dataclass(frozen=True)
class Access:
    """Settings that were found safe, with their files read."""

    host: str
    """A numeric address. Given a name with two, gRPC would be content to get the port on either."""
    port: int
    credentials: grpc.ServerCredentials | None
    token_digest: bytes | None = field(repr=False)

    @classmethod
    def of(cls, settings: Settings) -> Access:
        name, port = split_address(settings.listen, "listen")
        host, token = _resolve(name), find_token(settings.token_file)
        credentials = _credentials(settings)
        if token and not credentials:
            raise InputError(
                "a token must not travel without TLS: add --tls-cert and --tls-key, "
                f"or leave out --token-file and {TOKEN_VARIABLE}",
                "token",
            )
        guarded = credentials and (token or settings.tls_client_ca)
        if not (is_loopback(host) or guarded or settings.insecure):
            raise InputError(
                f"{settings.listen} is not on loopback, so it needs TLS (--tls-cert, --tls-key) and a "
                "check of callers (--token-file or --tls-client-ca), or else an explicit --insecure",
                "listen",
            )
        return cls(host, port, credentials, _digest(token) if token else None)

    def admits(self, authorization: str) -> bool:
        """Whether a call with this `authorization` header may go on."""
        if self.token_digest is None:
            return True
        scheme, _, token = authorization.partition(" ")
        # Digests, so that the time taken does not give away the token's length either.
        return hmac.compare_digest(_digest(token), self.token_digest) and scheme.lower() == "bearer"

    def bind(self, server: grpc.aio.Server) -> str:
        """Opens the port, and returns the address with the port that was picked."""
        address = join_address(self.host, self.port)
        try:
            # gRPC's own error does not give the cause.
            family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            with socket.socket(family) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind((self.host, self.port))
            if self.credentials:
                return join_address(self.host, server.add_secure_port(address, self.credentials))
            return join_address(self.host, server.add_insecure_port(address))
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"cannot listen on {address}: {cause}; choose another with --listen", "listen"
            ) from error


def _resolve(name: str) -> str:
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"listen: cannot find the host {name!r}: {error}", "listen") from error
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    cert, key, authority = settings.tls_cert, settings.tls_key, settings.tls_client_ca
    if cert is None and key is None and authority is None:
        return None
    if cert is None or key is None:
        raise InputError("TLS needs both --tls-cert and --tls-key", "tls_cert" if cert is None else "tls_key")
    pair = read_key_pair(key, cert)
    roots = None if authority is None else read_authorities(authority, "tls_client_ca")
    return grpc.ssl_server_credentials([pair], roots, require_client_auth=roots is not None)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()

"""Tokens, keys and certificates. They are checked on reading, since gRPC would only fail to connect."""

import base64
import os
import re
import ssl
from pathlib import Path

from stablehinf import InputError, LimitError
from stablehinf_proto.transport import FilePath

TOKEN_VARIABLE = "STABLEHINF_TOKEN"

MAX_FILE_BYTES = 10_000_000
USABLE_KEYS = {
    "RSA": bytes.fromhex("06092a864886f70d010101"),
    "P-256": bytes.fromhex("06082a8648ce3d030107"),
    "P-384": bytes.fromhex("06052b81040022"),
}
"""The kinds with which gRPC can shake hands, each with the identifier that a certificate gives it in DER."""
CERTIFICATE = re.compile(rb"-----BEGIN [A-Z0-9 ]*CERTIFICATE-----(.*?)-----END", re.DOTALL)


def find_token(file: FilePath | None) -> str | None:
    """The bearer token in `file`, or failing a file, in the environment."""
    if file is not None:
        return checked_token(_read(file, "token_file").decode("utf-8-sig", "replace"), os.fspath(file))
    if TOKEN_VARIABLE in os.environ:
        return checked_token(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE)
    return None


def checked_token(text: str, source: str) -> str:
    """`text` without the white space round it. The error never quotes it."""
    token = text.strip()
    if not token or not all("!" <= character <= "~" for character in token):
        raise InputError(
            f"{source}: a token is one word of ASCII; make one with `openssl rand -hex 32`", "token"
        )
    return token


def read_key_pair(key: FilePath, certificate: FilePath) -> tuple[bytes, bytes]:
    """A private key, and the certificate chain that it belongs to."""
    pair = _read(key, "tls_key"), _read(certificate, "tls_cert")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        raise InputError(
            f"{os.fspath(certificate)} and {os.fspath(key)} are not a certificate and its private key, "
            "both as PEM and with no password",
            "tls_cert",
        ) from error
    own = base64.b64decode(CERTIFICATE.findall(pair[1])[0])
    if not any(identifier in own for identifier in USABLE_KEYS.values()):
        raise InputError(
            f"{os.fspath(certificate)} has a kind of key that gRPC cannot use, such as Ed25519 or P-521; "
            f"have it issued for one of {', '.join(USABLE_KEYS)}",
            "tls_cert",
        )
    return pair


def read_authorities(path: FilePath, field: str) -> bytes:
    """The certificates of those who may vouch for the other end."""
    certificates = _read(path, field)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(
            cadata=certificates.decode("ascii", "ignore")
        )
    except (ssl.SSLError, ValueError) as error:
        raise InputError(f"{field}: {os.fspath(path)} holds no PEM certificate", field) from error
    return certificates


def _read(path: FilePath, field: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            contents = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{field}: cannot read {os.fspath(path)}: {error.strerror}", field) from error
    if len(contents) > MAX_FILE_BYTES:
        raise LimitError(f"{field}: {os.fspath(path)} is past the limit of {MAX_FILE_BYTES:,} bytes", field)
    return contents

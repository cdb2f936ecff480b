"""stablehinf's functions on a server, with the same types and exceptions as in process."""

from stablehinf_client.asynchronous import AsyncClient
from stablehinf_client.blocking import Client
from stablehinf_proto.failures import CallError

__all__ = ["AsyncClient", "CallError", "Client"]

"""One test for both clients."""

import asyncio

from stablehinf_client import AsyncClient


class Awaited:
    """An `AsyncClient` that a test can call as it does a `Client`."""

    def __init__(self, address):
        self._address = address

    def __getattr__(self, name):
        async def call(*arguments, **keywords):
            async with AsyncClient(self._address) as client:
                return await getattr(client, name)(*arguments, **keywords)

        return lambda *arguments, **keywords: asyncio.run(call(*arguments, **keywords))

import pytest
from support.command import serving


@pytest.fixture(scope="session")
def server():
    with serving() as address:
        yield address

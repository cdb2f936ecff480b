import pytest
from support.service import running


@pytest.fixture(scope="package")
def shared_server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("server")
    with running(
        directory, broken="import no_such_module", has_cvxpy=True, workers=2, queue=1, memory_mb=600
    ) as server:
        yield server


@pytest.fixture
def server(shared_server):
    """Two idle workers, and a queue of one. Each test inherits whatever faults the earlier ones caused."""
    shared_server.wait_for_calls(running=0)
    return shared_server


@pytest.fixture
def client(server):
    with server.client(retries=0) as client:
        yield client

"""Real servers on loopback, a plugin that misbehaves on request, and certificates."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

import grpc
import psutil
import trustme
from prometheus_client.parser import text_string_to_metric_families
from support.command import has_ended, wait_until
from support.packages import install_plugins

from stablehinf import Problem
from stablehinf_client import Client
from stablehinf_proto.v1.design_service_pb2_grpc import DesignServiceStub

PROBLEM = Problem("exp(-0.2*s)/(s-1)", {"S": "2*(s+1)/(10*s+1)", "T": "0.2*(s+1.1)"})
"""As examples/unstable-lag.toml. U = 0 gives a stable controller at every level."""

LAUNCH = """
import json, sys
from stablehinf_server import Settings, serve
serve(Settings(**json.loads(sys.argv[1])), lambda address: print(address, flush=True))
"""


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    log: Path

    def client(self, **options) -> Client:
        return Client(self.address, **options)

    def channel(self) -> grpc.Channel:
        return grpc.insecure_channel(self.address, [("grpc.enable_http_proxy", 0)])

    @contextmanager
    def stub(self) -> Iterator[DesignServiceStub]:
        with self.channel() as channel:
            yield DesignServiceStub(channel)

    def descendants(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children(recursive=True)

    def fork_server(self) -> psutil.Process:
        (fork_server,) = psutil.Process(self.process.pid).children()
        return fork_server

    def workers(self) -> list[psutil.Process]:
        return [worker for worker in self.fork_server().children() if not has_ended(worker)]

    def events(self, event: str, **fields) -> list[dict]:
        """The log lines with these values."""
        lines = [json.loads(line) for line in self.log.read_text().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if {"event": event, **fields}.items() <= line.items()]

    def get(self, path: str) -> tuple[int, str]:
        """The HTTP status and the page."""
        wait_until(lambda: self.events("started"))
        with closing(HTTPConnection(self.events("started")[0]["metrics"])) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def metric(self, name: str, **labels: str) -> float:
        """The series must exist."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        (value,) = (s.value for f in families for s in f.samples if s.name == name and s.labels == labels)
        return value

    def wait_for_calls(self, running: int, waiting: int = 0) -> None:
        names = ("stablehinf_calls_running", "stablehinf_calls_waiting")
        wait_until(lambda: [self.metric(name) for name in names] == [running, waiting])

    def wait_for_fault(self, count: int) -> None:
        """Until the faulty plugin has begun to misbehave for the `count`th time."""
        wait_until(lambda: self.faults() >= count)

    def faults(self) -> int:
        return self.log.read_text().count("fault begins")


def launch(
    directory: Path,
    environment: dict[str, str] | None = None,
    broken: str = "",
    has_cvxpy: bool = False,
    **settings,
) -> subprocess.Popen:
    """Starts a server that logs to `directory`/log.

    It has the plugin in `faulty_plugin.py`, and one more if `broken` is the source of its module. Only
    `pick-lmi` needs cvxpy, which takes a third of a server's start, so by default it cannot be imported.
    """
    if not has_cvxpy:
        (directory / "cvxpy.py").write_text("raise ModuleNotFoundError('No module named cvxpy')")
    faulty = Path(__file__).with_name("faulty_plugin.py").read_text()
    install_plugins(directory, faulty=faulty, **({"broken": broken} if broken else {}))
    settings = {"listen": "127.0.0.1:0", "workers": 1, "metrics": "0", "linger": 0, **settings}
    with (directory / "log").open("w") as log:
        return subprocess.Popen(
            [sys.executable, "-c", LAUNCH, json.dumps(settings, default=str)],
            env={
                **os.environ,
                "PYTHONPATH": os.pathsep.join([str(directory), *sys.path]),
                **(environment or {}),
            },
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )


@contextmanager
def running(directory: Path, environment: dict[str, str] | None = None, **settings) -> Iterator[Server]:
    directory.mkdir(exist_ok=True)
    with launch(directory, environment, **settings) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, (directory / "log").read_text()
            yield Server(process, address, directory / "log")
        finally:
            process.kill()


def misbehave(client, fault: str, later: bool = False, **keywords):
    """An exact design, by either kind of client, in which the plugin does what `fault` names."""
    options = {"fault": fault, "later": later}
    return client.design(PROBLEM, strategy="faulty", options=options, exact_only=True, **keywords)


@contextmanager
def occupied(server: Server, running: int, waiting: int = 0) -> Iterator[None]:
    """Hanging calls take this many workers and places in the queue, until the block ends."""

    def hang() -> None:
        with suppress(Exception):
            misbehave(client, "hang", time_limit=500)

    before = server.faults()
    with ThreadPoolExecutor(running + waiting) as threads, server.client(retries=0) as client:
        for _ in range(running + waiting):
            threads.submit(hang)
        server.wait_for_calls(running, waiting)
        server.wait_for_fault(before + running)
        yield


@dataclass(frozen=True)
class Identity:
    authority: Path
    cert: Path
    key: Path


def make_identity(directory: Path) -> Identity:
    """A new authority, and a certificate from it that is good for loopback."""
    directory.mkdir(exist_ok=True)
    identity = Identity(directory / "ca.pem", directory / "cert.pem", directory / "key.pem")
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1", "localhost")
    authority.cert_pem.write_to_path(identity.authority)
    issued.cert_chain_pems[0].write_to_path(identity.cert)
    issued.private_key_pem.write_to_path(identity.key)
    return identity

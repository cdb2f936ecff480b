"""A remote call gives what the call in process gives."""

import asyncio
import inspect
import socket
import subprocess
import sys

import numpy as np
import pytest
from support.clients import Awaited
from support.service import PROBLEM, running

import stablehinf as sh
from stablehinf import exp, s
from stablehinf.errors import InputError, ServiceError
from stablehinf_client import AsyncClient, CallError, Client

FUNCTIONS = ["design", "analyze", "gamma_opt", "verify", "roots", "list_strategies"]
OUTSIDE_THE_CLASS = sh.Problem("1/(s + 1 + (s + 1)*exp(-s))", {"S": "1/(s+1)", "T": 0.5})
RANGES = sh.Problem(
    "exp(-h*s)/(5*s + 1)",
    {"PS": "1/s"},
    uncertain={"h": [0.8, 1.3]},
    other_plants=[exp(-s) / (4 * s + 1)],
    limits={"S": 1.6},
    controller="pi",
)
LOOPS = sh.Problem(
    "[exp(-h*s)/(5*s + 1), 0.3/(4*s + 1); 0, 2/(3*s + 1)]",
    {"PS": ["1/s", "0.5/s"]},
    parameters={"h": 1},
    limits={"S": 1.6, "KS": 5},
    controller={"structure": "pi", "decentralized": True},
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running(tmp_path_factory.mktemp("server"), has_cvxpy=True) as server:
        yield server


@pytest.fixture(params=["blocking", "asynchronous"])
def client(request, server):
    with server.client() as client:
        yield client if request.param == "blocking" else Awaited(server.address)


@pytest.fixture
def closed_port():
    """Ours, so that nothing else can be listening there."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.mark.parametrize(
    "problem",
    [OUTSIDE_THE_CLASS, PROBLEM.replace(limits={"S": 2}), sh.Problem("1/(s + 1)", {"KS": 1})],
    ids=["plant", "limits", "weights"],
)
def test_where_there_is_no_gamma_opt_the_refusal_is_the_functions(client, problem):
    refusals = []
    for asked in (sh, client):
        with pytest.raises(sh.UnsupportedProblemError) as caught:
            asked.gamma_opt(problem)
        refusals.append((str(caught.value), caught.value.field))
    assert refusals[0] == refusals[1]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_a_method_has_the_parameters_of_its_function_and_a_timeout(kind, name):
    local = inspect.signature(getattr(sh, name)).parameters
    assert list(inspect.signature(getattr(kind, name)).parameters) == ["self", *local, "timeout"]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("analyze", [PROBLEM]),
        ("analyze", [OUTSIDE_THE_CLASS]),
        ("gamma_opt", [PROBLEM]),
        ("verify", [RANGES, "6.5"]),
        ("verify", [PROBLEM, "2 + 0.5/s"]),
        ("verify", [PROBLEM, 0.5]),
        ("verify", [PROBLEM, sh.Rational([-1], [-3 + 4j, -3 - 4j], 50)]),
        ("verify", [exp(-s) / s, 1 / (1 + (1 - exp(-s)) / (s + 1))]),
        ("verify", [sh.Problem("exp(-s)/s", parameters={"k": 1.5}), "k"]),
        ("roots", ["s + exp(-s)", (-3, 1, 0, 15)]),
        ("roots", [(s + exp(-s)) ** 2, np.array([-3, 1, 0, 15])]),
        ("roots", ["s*exp(s) + 1", [-3, 1, 0, 15]]),
        ("roots", ["λ = -exp(-λ)"]),
    ],
)
def test_an_answer_equals_the_one_in_process(client, name, arguments):
    assert getattr(client, name)(*arguments) == getattr(sh, name)(*arguments)


@pytest.mark.parametrize("problem", [RANGES, LOOPS], ids=["ranges", "loops"])
def test_a_remote_design_holds_for_the_whole_problem(server, problem):
    steps = []
    with server.client() as client:
        result = client.design(problem, progress=steps.append)
        assert client.verify(problem, result.delivered) == (local := sh.verify(problem, result.delivered))
    assert local.limits_met
    assert result.cost == pytest.approx(local.cost, rel=1e-3)
    assert {step.best.problem for step in steps if step.best} == {problem}


def test_a_remote_analysis_has_the_interaction_of_the_loops(server):
    with server.client() as client:
        analysis = client.analyze(LOOPS.replace(weights={"KS": 1}, limits={}, controller=None))
    assert np.array(analysis.interaction.steady.rga) == pytest.approx(np.eye(2))  # The plant is triangular.


@pytest.mark.parametrize(
    "controller",
    [
        "[1 + 0.2/s, 0; 0, h]",
        ["1", "h"],
        [["1", "0"], ["0", "h"]],
        np.eye(2),
        0.5,
        sh.MatrixPid(np.eye(2), 0),
    ],
    ids=range(6),
)
def test_a_controller_for_several_loops_travels_in_any_form(server, controller):
    problem = LOOPS.replace(weights={}, limits={})
    with server.client() as client:
        assert client.verify(problem, controller) == sh.verify(problem, controller)


@pytest.mark.parametrize(
    ("example", "keywords"),
    [
        ("unstable-lag", {"order": 3}),
        ("no-stable-controller", {}),
        ("paper-1", {"strategy": "grid", "level": 0.67, "options": {"rule": "paper", "order": 0}}),
        ("paper-2", {"strategy": "nevanlinna-pick", "level": 0.6}),
        ("paper-2", {"strategy": "pick-lmi", "level": 0.6}),
    ],
)
def test_a_design_and_its_steps_equal_those_in_process(server, pytestconfig, example, keywords):
    problem = sh.Problem.load(pytestconfig.rootpath / "examples" / f"{example}.toml")
    if "level" in keywords:
        keywords = {**keywords, "anchor": 2, "exact_only": True}
    local_steps, remote_steps = [], []
    local = sh.design(problem, **keywords, progress=local_steps.append)
    with server.client() as client:
        remote = client.design(problem, **keywords, progress=remote_steps.append)
    assert remote.to_json() == local.to_json()
    assert remote == local
    assert [step.best for step in remote_steps if step.best] == [
        step.best for step in local_steps if step.best
    ]
    if local.exact:
        assert remote.exact(1j) == local.exact(1j)


def test_an_asynchronous_design_awaits_its_progress(server):
    stages = []

    async def follow(step):
        await asyncio.sleep(0)
        stages.append(step.stage)

    client = Awaited(server.address)
    assert client.design(PROBLEM, order=1, progress=follow) == client.design(PROBLEM, order=1)
    assert "rational" in stages


def test_the_catalog_has_the_local_strategies_and_the_servers_own(client):
    remote = {strategy.name: strategy for strategy in client.list_strategies().strategies}
    assert remote.pop("faulty")
    assert tuple(remote.values()) == sh.list_strategies().strategies


@pytest.mark.parametrize(
    ("name", "arguments", "keywords"),
    [
        ("design", [PROBLEM], {"level": -1.0}),
        ("design", [PROBLEM], {"order": 1000}),
        ("design", [PROBLEM], {"time_limit": -1.0}),
        ("design", [PROBLEM], {"time_limit": 1e200}),
        ("design", [PROBLEM], {"strategy": "grid", "options": {"rule": "other"}, "progress": id}),
        ("design", [OUTSIDE_THE_CLASS], {}),
        ("gamma_opt", [OUTSIDE_THE_CLASS], {}),
        ("gamma_opt", [sh.Problem("1/(s+1)", {"S": "1/(s^2+1)", "T": 0.5})], {}),
        ("analyze", [sh.Problem("1/(s+1)")], {}),
        ("verify", [PROBLEM, "1/2s"], {}),
        ("verify", [PROBLEM, "s^99"], {}),
        ("verify", [PROBLEM, None], {}),
        ("roots", ["s +", (0, 1, 0, 1)], {}),
        ("roots", ["s + exp(-s)", (0, 1, 0, 1e12)], {}),
    ],
)
def test_an_error_equals_the_one_in_process(client, name, arguments, keywords):
    def error(place):
        with pytest.raises(InputError) as raised:
            getattr(place, name)(*arguments, **keywords)
        return type(raised.value), str(raised.value), raised.value.field

    assert error(client) == error(sh)


def test_an_unreachable_server_is_a_service_error_with_its_address(closed_port):
    with Client(closed_port, retries=1) as client, pytest.raises(ServiceError, match=closed_port) as raised:
        client.analyze(PROBLEM)
    assert raised.value.code == "UNAVAILABLE"
    assert "stablehinf serve" in str(raised.value)


def test_retries_end_at_the_deadline(closed_port):
    with Client(closed_port, retries=10**9) as client, pytest.raises(CallError):
        client.analyze(PROBLEM, timeout=0.3)


def test_a_dead_replica_is_passed_over_without_a_retry(server, closed_port):
    with Client(f"{closed_port}, {server.address}", retries=0) as client:
        assert client.list_strategies() == client.list_strategies()
    assert Awaited([closed_port, server.address]).gamma_opt(PROBLEM) == sh.gamma_opt(PROBLEM)


def test_loopback_ignores_a_proxy_in_the_environment(server, closed_port, monkeypatch):
    for name in ("grpc_proxy", "https_proxy", "http_proxy"):
        monkeypatch.setenv(name, f"http://{closed_port}")
    for name in ("no_grpc_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    for address in (server.address, server.address.replace("127.0.0.1", "localhost")):
        with Client(address, retries=0) as client:
            assert client.list_strategies().strategies


@pytest.mark.parametrize("timeout", [0, -1, float("nan"), "3"])
def test_a_timeout_is_a_positive_number(client, timeout):
    with pytest.raises(InputError, match="timeout"):
        client.list_strategies(timeout=timeout)


def test_an_infinite_timeout_is_a_long_one(client):
    assert client.verify(PROBLEM, 2, timeout=float("inf")).loop_stable


def test_a_closed_client_says_so(server):
    with server.client() as client:
        client.list_strategies()
    with pytest.raises(ServiceError, match="closed"):
        client.list_strategies()


def test_a_remote_design_loads_neither_cvxpy_nor_the_plugins(server):
    program = f"""
import sys, stablehinf, stablehinf_client
stablehinf_client.Client({server.address!r}).design(stablehinf.{PROBLEM!r}, order=1)
print(sorted({{"cvxpy", "stablehinf_plugins", "stablehinf_server"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


@pytest.mark.parametrize("name", ["h", "k"])
def test_a_parameter_varies_on_the_server_as_in_process(client, name):
    plant, controller = sh.parse("exp(-h*s)/(s - 1)", {"h": 0.2}), sh.parse("k", {"k": 2})
    remote = client.verify(plant, controller, vary={name: (0.1, 9)})

    assert remote == sh.verify(plant, controller, vary={name: (0.1, 9)})
    assert len(remote.stable_intervals) == 1


def test_no_stable_interval_differs_from_none_asked_for(client):
    assert client.verify("1/(s - 1)", 2, vary={"gain": (0, 0.4)}).stable_intervals == ()
    assert client.verify("1/(s - 1)", 2).stable_intervals is None


def test_a_model_read_with_other_numbers_than_the_problem_has_keeps_them_or_is_refused(client):
    problem = sh.Problem(sh.parse("1/(s - a)", {"a": 1}), parameters={"a": 2})
    (stable,) = client.verify(problem, 1, vary={"gain": (0, 3)}).stable_intervals
    assert stable.low == pytest.approx(1, rel=1e-3)
    with pytest.raises(InputError, match="another a"):
        client.verify(problem, sh.parse("a", {"a": 3}), vary={"gain": (0, 1)})

"""Fits, starting files, simulations, exports and reports are the same from a server as in process."""

import dataclasses
import inspect
from pathlib import Path

import grpc
import numpy as np
import pytest
from support.clients import Awaited
from support.command import run
from support.service import PROBLEM, running

import stablehinf as sh
from stablehinf import identify
from stablehinf.export import export_controller
from stablehinf.report import render_report
from stablehinf.simulate import Setpoint, step_matrix, step_responses
from stablehinf_client import AsyncClient, Client
from stablehinf_proto.transport import MAX_LOG_BYTES, MAX_REQUEST_BYTES
from stablehinf_proto.v1 import design_service_pb2 as pb

STORED = Path(__file__).parents[1] / "core" / "stored"
PID = STORED / "format-2-pid.json"
FUNCTIONS = [
    identify.fit,
    identify.render_fit_report,
    sh.starter_file,
    step_matrix,
    step_responses,
    export_controller,
    render_report,
]
LOG = "t,valve,level\n" + "".join(
    f"{t},{int(t >= 5)},{2 * (1 - np.exp(-max(t - 8.5, 0) / 10)):.4f}\n" for t in range(60)
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def blocking(server):
    with server.client() as client:
        yield client


@pytest.fixture(params=["blocking", "asynchronous"])
def client(request, server, blocking):
    return blocking if request.param == "blocking" else Awaited(server.address)


def plain(value):
    """Arrays as lists, so that simulations can be compared."""
    if dataclasses.is_dataclass(value):
        return type(value), plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [*map(plain, value)] if isinstance(value, tuple | np.ndarray) else value


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_a_method_has_the_parameters_and_defaults_of_its_function_and_a_timeout(kind, function):
    def listed(callable):
        return [(p.name, p.kind, p.default) for p in inspect.signature(callable).parameters.values()]

    assert listed(getattr(kind, function.__name__))[1:-1] == listed(function)


def test_a_fit_finds_the_plant_of_the_log_and_draws_it(client):
    given = {"inputs": "valve", "outputs": [3], "model": "first-order", "problem": False}
    fit = client.fit(LOG.encode(), **given)
    assert fit.parameters == pytest.approx({"K": 2, "tau": 10, "theta": 3.5}, rel=1e-3)
    assert fit == identify.fit(LOG.encode(), **given)
    is_same = client.render_fit_report(fit, title="<b>") == identify.render_fit_report(fit, title="<b>")
    assert is_same


@pytest.mark.parametrize(
    ("plant", "parameters"),
    [("K*exp(-s) / (5*s+1)", {"K": 2}), (sh.exp(-sh.s) / sh.s, None), ([["1/(s + 1)", 0], [0, "1/s"]], None)],
)
def test_a_starting_file_is_the_same(client, plant, parameters):
    assert client.starter_file(plant, parameters) == sh.starter_file(plant, parameters)


def test_a_simulation_follows_the_method_of_steps(client):
    steps = client.step_responses("exp(-s)/s", 2, times=[0.5, 1.5, 2.5])
    assert steps.reference.output == pytest.approx([0, 1, 2.5])


@pytest.mark.parametrize(
    ("problem", "controller", "keywords"),
    [
        (sh.Problem("1/s", other_plants=["2/s"]), sh.Pid(1, 1), {"setpoint": Setpoint(0.5, lag=1)}),
        (sh.Problem("1/(s + 1)^2", parameters={"k": 1}), "k + s", {"horizon": 2}),
        ("[1/(s + 1), 0; 1/(s + 2), 1/s]", sh.MatrixPid(np.eye(2), np.eye(2)), {"times": np.arange(3)}),
    ],
    ids=["a set", "an impulse", "two loops"],
)
def test_a_simulation_is_the_same(blocking, problem, controller, keywords):
    remote = blocking.step_matrix(problem, controller, **keywords)
    assert plain(remote) == plain(step_matrix(problem, controller, **keywords))


def test_an_export_is_the_same_and_is_written_here(client, tmp_path):
    result, style = sh.Result.load(PID), {"sample_time": 0.1, "prefix": "tank", "precision": "single"}
    exported = client.export_controller(result, "st", output=tmp_path / "tank.st", **style)
    assert exported == export_controller(result, "st", **style)
    assert (tmp_path / "tank.st").read_text("utf-8") == exported.text


def test_a_report_says_why_there_is_no_controller(client):
    result = sh.Result.load(STORED / "format-1-impossible.json")
    is_same = client.render_report(result, name="tank") == render_report(result, name="tank")
    assert is_same


@pytest.mark.parametrize(
    ("function", "arguments", "keywords"),
    [
        (identify.fit, [Path("no such log.csv")], {}),
        (identify.fit, [Path(__file__)], {"time": "clock"}),
        (identify.fit, [LOG.encode()], {"model": "third-order"}),
        (identify.render_fit_report, [None], {}),
        (sh.starter_file, ["exp(s)"], {}),
        (sh.starter_file, ["1/s"], {"goal": ""}),
        (step_responses, [PROBLEM, "2*"], {}),
        (step_responses, [PROBLEM, 2], {"times": []}),
        (step_responses, [PROBLEM, 2], {"times": [1], "horizon": 1}),
        (export_controller, [sh.Result.load(PID), "cobol"], {}),
        (export_controller, [PID, "c"], {}),
        (render_report, [sh.Result.load(PID)], {"compare": "x"}),
    ],
)
def test_bad_input_is_refused_in_the_same_words(blocking, function, arguments, keywords):
    refusals = []
    for asked in (function, getattr(blocking, function.__name__)):
        with pytest.raises(sh.InputError) as raised:
            asked(*arguments, **keywords)
        refusals.append((raised.type, str(raised.value), raised.value.field))
    assert refusals[0] == refusals[1]


def test_a_log_that_cannot_travel_is_refused_before_it_is_sent(blocking):
    with pytest.raises(sh.LimitError, match="16 MiB"):
        blocking.fit(bytes(MAX_LOG_BYTES + 1))
    with pytest.raises(sh.InputError, match="write the table as CSV"):
        blocking.fit({"t": [0, 1]})


def test_the_server_takes_no_path_and_keeps_its_own_limits(server, tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    with server.stub() as stub:
        for method, request, words in [
            (stub.Fit, pb.FitRequest(log=bytes(tmp_path / "log.csv")), "numbers"),
            (stub.Fit, pb.FitRequest(log=b"\1" * 2 * MAX_REQUEST_BYTES), "not a text file"),
            (stub.Fit, pb.FitRequest(log=bytes(MAX_LOG_BYTES + 1)), "16 MiB"),
            (stub.Export, pb.ExportRequest(prefix="x" * MAX_REQUEST_BYTES), "4 MiB"),
            (stub.Export, pb.ExportRequest(), "the response of Design"),
            (stub.Report, pb.ReportRequest(result={"format_version": 99}), "newer"),
            (stub.ReportFit, pb.ReportFitRequest(), "Fit"),
            (stub.Init, pb.InitRequest(), "no plant"),
            (stub.Simulate, pb.SimulateRequest(problem={"plant": {"expression": "1/s"}}), "give one of"),
        ]:
            with pytest.raises(grpc.RpcError) as raised:
                method(request)
            assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT and words in raised.value.details()


def test_a_caller_with_no_reader_of_toml_can_use_a_starting_problem(server):
    with server.stub() as stub:
        started = stub.Init(pb.InitRequest(plant={"expression": "exp(-s)/(5*s + 1)"}))
        analysis = stub.Analyze(pb.AnalyzeRequest(problem=started.problem))
    assert analysis.gamma_opt == pytest.approx(sh.gamma_opt(sh.Problem.loads(started.problem_file)))


@pytest.mark.parametrize(
    ("command", "methods", "words"),
    [
        (["version"], ["GetVersion"], f"stablehinf {sh.__version__}"),
        (["init", "--plant=1/(s + 1)"], ["Init"], 'plant = "1/(s + 1)"'),
        (["export", PID, "--format=pid"], ["Export"], "proportional band"),
        (["report", PID, "--output=page.html", f"--compare={PID}"], ["Report"], ""),
        (["fit", "log.csv", "--model=first-order", "--report=page.html"], ["Fit", "ReportFit"], "[weights]"),
    ],
    ids=["version", "init", "export", "report", "fit"],
)
def test_a_command_asks_the_server(server, command, methods, words, tmp_path, monkeypatch):
    def answered():
        return [server.metric("stablehinf_calls_total", method=name, code="OK") for name in methods]

    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)
    before = answered()
    ran = run(*command, "--server", server.address)
    assert ran.status == 0 and words in ran.stdout
    assert answered() == [count + 1 for count in before]
    if "page.html" in str(command):
        assert "</html>" in Path("page.html").read_text("utf-8")[-100:]

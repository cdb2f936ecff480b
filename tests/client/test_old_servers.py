"""Against a server that acts as release 0.1.0 does: it passes over new fields, or refuses what is left."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from google.rpc import code_pb2, error_details_pb2, status_pb2
from grpc_status import rpc_status
from support.clients import Awaited

import stablehinf as sh
from stablehinf_client import Client
from stablehinf_proto.documents import to_message
from stablehinf_proto.v1 import design_service_pb2 as pb
from stablehinf_proto.v1 import design_service_pb2_grpc as service

STORED = sh.Result.load(Path(__file__).parents[1] / "core" / "stored" / "format-1-rational.json")
RESULT = to_message(pb.DesignResponse, STORED.to_json())


class OldServer(service.DesignServiceServicer):
    def Design(self, request, context):
        self._read(request, context)
        return RESULT

    def WatchDesign(self, request, context):
        self._read(request.design, context)
        yield pb.WatchDesignResponse(progress=pb.Progress(stage="rational", best=RESULT))
        yield pb.WatchDesignResponse(result=RESULT)

    def Analyze(self, request, context):
        self._read(request, context)
        return pb.AnalyzeResponse(problem=RESULT.problem, obstacle="outside the class")

    def Verify(self, request, context):
        self._read(request, context)
        return pb.VerifyResponse(loop_stable=True)

    def _read(self, request, context):
        if "PS" in request.problem.weights or not request.problem.plant.HasField("factors"):
            status = status_pb2.Status(code=code_pb2.INVALID_ARGUMENT, message="unknown key 'PS'")
            status.details.add().Pack(error_details_pb2.ErrorInfo(reason="BAD_INPUT", domain="stablehinf"))
            context.abort_with_status(rpc_status.to_status(status))


@pytest.fixture(scope="module", params=["blocking", "asynchronous"])
def client(request):
    server = grpc.server(ThreadPoolExecutor(2))
    service.add_DesignServiceServicer_to_server(OldServer(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    with Client(address) as blocking:
        yield blocking if request.param == "blocking" else Awaited(address)
    server.stop(0).wait()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"limits": {"S": 2}}, "limits"),
        ({"controller": "pi"}, "a form of controller"),
        ({"controller": {"max_pole": 10}}, "a form of controller"),
        ({"weights": {"PS": 1}}, "a weight on PS"),
        ({"uncertain": {"gain": "10%"}}, "ranges"),
        ({"plant": [["1/s", "2/s"]]}, "several loops"),
        ({"plant": {"A": -1, "B": [[1, 2]], "C": 1}}, "several loops"),
        ({"other_plants": ["1/s"]}, "other plants"),
        ({"controller": {"sample_time": 0.1}}, "a form of controller or a sample time"),
    ],
)
def test_no_answer_to_another_question_reaches_the_caller(client, change, words):
    problem, steps = STORED.problem.replace(**change), []
    for ask in (
        client.design,
        client.analyze,
        lambda problem: client.design(problem, progress=steps.append),
        lambda problem: client.verify(problem, 1),
    ):
        with pytest.raises(sh.ServiceError, match=f"too old to take {words}"):
            ask(problem)
    assert steps == []


def test_it_still_answers_what_it_can_read(client):
    steps = []
    assert client.design(STORED.problem, progress=steps.append) == steps[0].best == STORED
    assert client.verify(STORED.problem, 1).loop_stable
    with pytest.raises(sh.UnsupportedProblemError, match="outside the class"):
        client.gamma_opt(STORED.problem)


def test_the_nominal_verdict_is_no_answer_where_a_parameter_was_to_vary(client):
    with pytest.raises(sh.ServiceError, match="too old to take a parameter to vary"):
        client.verify(STORED.problem, 1, vary={"gain": (0, 2)})


def test_a_call_that_it_lacks_says_to_upgrade(client):
    for ask in (
        client.version,
        lambda: client.export_controller(STORED, "json"),
        lambda: client.fit(b"t,u,y"),
    ):
        with pytest.raises(sh.ServiceError, match=r"too old for this call.*upgrade it") as raised:
            ask()
        assert raised.value.code == "UNIMPLEMENTED"

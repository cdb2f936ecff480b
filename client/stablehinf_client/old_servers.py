"""A server passes over the fields that it does not know, and then answers another question."""

from collections.abc import Sequence

from google.protobuf.message import Message

from stablehinf import ServiceError
from stablehinf_proto.v1 import design_service_pb2 as pb
from stablehinf_proto.v1 import models_pb2


def require_understood(sent: models_pb2.Problem, understood: models_pb2.Problem) -> None:
    """Refuse an answer whose own copy of the problem lacks a requirement."""
    if lost := [name for name in _requirements(sent) if name not in _requirements(understood)]:
        raise too_old(lost)


def new_requirements(request: Message) -> list[str]:
    """What a request asks that release 0.1.0 cannot read, so that its refusal would mislead."""
    request = request.design if isinstance(request, pb.WatchDesignRequest) else request
    if isinstance(request, pb.DesignRequest | pb.AnalyzeRequest | pb.VerifyRequest):
        return _requirements(request.problem)
    return []


def too_old(lost: Sequence[str]) -> ServiceError:
    return ServiceError(
        f"the server is too old to take {' or '.join(lost)}; upgrade it, or do this in process"
    )


def _requirements(problem: models_pb2.Problem) -> list[str]:
    asked = {
        "a weight on PS": "PS" in problem.weights,
        "limits": bool(problem.limits),
        "a form of controller": problem.HasField("controller"),
        "a sample time": problem.controller.HasField("sample_time"),
        "a decentralized controller": problem.controller.decentralized,
        "several loops": problem.plant.HasField("matrix") or problem.plant.HasField("state_space"),
        "ranges": bool(problem.uncertain),
        "other plants": bool(problem.other_plants),
    }
    return [name for name, is_asked in asked.items() if is_asked]

"""The arguments of core's functions to requests, for the client, and back, for the server."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from stablehinf import (
    InputError,
    LimitError,
    MatrixPid,
    Pid,
    Problem,
    Rational,
    Result,
    StateSpace,
    TransferFunction,
    as_system,
    as_transfer_function,
)
from stablehinf.frontend import Json, as_problem, parameters_in, read_range, spelled_out, system_to_json
from stablehinf_proto.documents import to_document, to_message
from stablehinf_proto.transport import MAX_REQUEST_BYTES
from stablehinf_proto.v1 import design_service_pb2 as pb
from stablehinf_proto.v1 import models_pb2

M = TypeVar("M", bound=Message)

EDGES = ("re_min", "re_max", "im_min", "im_max")
FORMS: dict[str, Any] = {
    "rational": Rational,
    "state_space": StateSpace,
    "pid": Pid,
    "matrix_pid": MatrixPid,
    "result": Result,
}
"""The fields of a `Controller` that hold the JSON of a class."""
VERIFIED_FORMS = {
    "transfer_function": "controller",
    "rational": "rational_controller",
    "state_space": "state_space_controller",
}
"""Those that a `VerifyRequest` has too, with their names there."""


def design_request(
    problem: Problem, options: Mapping[str, object] | None, **keywords: object
) -> pb.DesignRequest:
    if not isinstance(options, Mapping | None):
        raise InputError("options: give a mapping from names to values", "options")
    texts = {name: _option_text(value) for name, value in (options or {}).items()}
    return request_with(pb.DesignRequest, problem=problem_document(problem), options=texts, **keywords)


def analyze_request(problem: Problem) -> pb.AnalyzeRequest:
    return request_with(pb.AnalyzeRequest, problem=problem_document(problem))


def verify_request(problem: object, controller: object, vary: object = None) -> pb.VerifyRequest:
    problem = as_problem(problem)
    document = problem_document(problem)
    fields: Json = {"problem": document}
    if vary is not None:
        name, whole = read_range(vary)
        fields["vary"] = {"name": name, "range": whole.to_json()}
        if problem.is_scalar:
            document["plant"] = system_to_json(problem.plant)
        if isinstance(controller, TransferFunction) and controller.source:
            controller = _text(controller.source, document["parameters"], "controller")
    form, model = _plain_controller(controller, problem, "controller")
    return request_with(pb.VerifyRequest, **fields, **{VERIFIED_FORMS[form]: model})


def roots_request(function: object, region: Iterable[float] | None) -> pb.FindRootsRequest:
    try:
        edges = None if region is None else dict(zip(EDGES, map(float, region), strict=True))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"region: give four numbers: {', '.join(EDGES)}", "region") from error
    return request_with(pb.FindRootsRequest, function=_model(function, "expression"), region=edges)


def problem_of(
    request: pb.DesignRequest | pb.AnalyzeRequest | pb.VerifyRequest | pb.SimulateRequest,
) -> Problem:
    return Problem.from_json(to_document(request.problem))


def keywords_of(request: pb.DesignRequest) -> dict[str, Any]:
    """Those of `stablehinf.design` that the request sets."""
    return fields_set(request, "problem") | {"options": dict(sorted(request.options.items()))}


def fields_set(request: Message, *apart: str) -> dict[str, Any]:
    """As keywords. What the request leaves out takes the function's own default."""
    return {field.name: value for field, value in request.ListFields() if field.name not in apart}


def controller_of(request: pb.VerifyRequest) -> object:
    if request.HasField("state_space_controller"):
        return StateSpace.from_json(to_document(request.state_space_controller))
    if request.HasField("rational_controller"):
        return Rational.from_json(to_document(request.rational_controller))
    if not request.HasField("controller"):
        raise InputError(
            "controller: give controller, rational_controller or state_space_controller", "controller"
        )
    parameters = dict(request.problem.parameters)
    return as_system(to_document(request.controller), field="controller", parameters=parameters)


def controller_in(message: pb.Controller, problem: Problem, field: str) -> object:
    if (form := message.WhichOneof("form")) is None:
        raise InputError(f"{field}: give one of transfer_function, {', '.join(FORMS)}", field)
    if form in FORMS:
        return FORMS[form].from_json(to_document(getattr(message, form)))
    return model_in(message.transfer_function, problem.parameters, field)


def model_in(message: models_pb2.TransferFunction, parameters: Mapping[str, float], field: str) -> object:
    """Text stays text."""
    if fields_set(message).keys() == {"expression"}:
        return message.expression
    return as_system(to_document(message), field=field, parameters=parameters)


def vary_of(request: pb.VerifyRequest) -> dict[str, tuple[float, float]] | None:
    ends = to_document(request.vary.range)
    return {request.vary.name: (ends["from"], ends["to"])} if request.HasField("vary") else None


def function_of(request: pb.FindRootsRequest) -> str | TransferFunction:
    document = to_document(request.function)
    if "expression" in document and not (document["numerator"] or document["denominator"]):
        return request.function.expression
    if document["numerator"] and not document["denominator"]:
        document["denominator"] = [{"coefficients": [1.0]}]
    return as_transfer_function(document, field="function", causal=False)


def region_of(request: pb.FindRootsRequest) -> tuple[float, float, float, float] | None:
    if not request.HasField("region"):
        return None
    region = request.region
    return region.re_min, region.re_max, region.im_min, region.im_max


def request_with(kind: type[M], **fields: object) -> M:
    """A field at a time, so that a value which its field cannot hold is named."""
    request = kind()
    for name, value in fields.items():
        try:
            request.MergeFrom(to_message(kind, {name: value}))
        except (AttributeError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{name}: not a valid value: {error}", name) from error
        if request.ByteSize() > MAX_REQUEST_BYTES:
            raise LimitError(f"{name}: a request may have at most {MAX_REQUEST_BYTES >> 20} MiB", name)
    return request


def problem_document(problem: Problem) -> Json:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: give a Problem(plant, weights), not a {type(problem).__name__}", "problem"
        )
    document = problem.to_json()
    # The factors say it all. Given the expanded form too, the server would check that the two agree.
    for model in (document["plant"], *document.get("other_plants", ()), *document["weights"].values()):
        if "factors" in model:
            del model["numerator"], model["denominator"]
    return document


def controller_document(controller: object, problem: Problem, field: str) -> Json:
    """For a `Controller`."""
    if isinstance(controller, Pid | MatrixPid | Result):
        return {form: controller.to_json() for form, kind in FORMS.items() if isinstance(controller, kind)}
    return dict([_plain_controller(controller, problem, field)])


def _plain_controller(controller: object, problem: Problem, field: str) -> tuple[str, Json]:
    if isinstance(controller, MatrixPid):
        controller = controller.to_state_space()
    if isinstance(controller, StateSpace):
        return "state_space", controller.to_json()
    if isinstance(controller, Rational):
        # JSON leaves out a gain that is not finite, and a message would then read it as 0.
        return "rational", controller.to_json() | {"gain": controller.gain}
    if problem.is_scalar or isinstance(controller, str):
        return "transfer_function", _model(controller, field)
    system = as_system(controller, field=field, parameters=problem.parameters)
    return "transfer_function", system_to_json(system)


def _model(model: object, field: str) -> Json:
    """Text travels as it was typed, for the server to read with the problem's parameters."""
    if isinstance(model, str):
        return {"expression": model}
    return as_transfer_function(model, field=field, causal=False).to_json()


def _text(source: tuple[str, Mapping[str, float]], parameters: dict[str, float], field: str) -> str:
    """The text that a model was read from, in which a parameter can vary. Its numbers join `parameters`."""
    text, own = source
    spellings = {spelled_out(name): name for name in parameters}
    for name in sorted(parameters_in(text, own)):
        if parameters.setdefault(spellings.get(spelled_out(name), name), own[name]) != own[name]:
            raise InputError(
                f"{field}: it was read with another {name} than the problem's; give it as text", field
            )
    return text


def _option_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)

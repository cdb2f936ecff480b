"""The service as a caller in another language sees it, through the stubs alone."""

import math

import grpc
import pytest
from google.protobuf import descriptor_pool, json_format, message_factory
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from grpc_status import rpc_status
from support.command import wait_until

from stablehinf import InputError, Problem
from stablehinf_proto.documents import to_document, to_message
from stablehinf_proto.v1 import design_service_pb2 as pb

SERVICE = "stablehinf_proto.v1.DesignService"
NAN, INF = math.nan, math.inf
WEIGHTS = {"S": {"expression": "2*(s+1)/(10*s+1)"}, "T": {"expression": "0.2*(s+1.1)"}}
PROBLEM = {"plant": {"expression": "exp(-0.2*s)/(s-1)"}, "weights": WEIGHTS}
BOX = {"re_min": -3, "re_max": 1, "im_min": 0, "im_max": 15}
LAMBERT = {"expression": "s + exp(-s)"}


def plant(numerator=(1.0,), denominator=(1.0, -1.0), delay=0.2, terms=1):
    top = [{"delay": delay * (k + 1), "coefficients": list(numerator)} for k in range(terms)]
    model = {"numerator": top, "denominator": [{"coefficients": list(denominator)}]}
    return {"problem": {"plant": model, "weights": WEIGHTS}}


def call(server, method, document, **keywords):
    with server.stub() as stub:
        return getattr(stub, method)(to_message(getattr(pb, f"{method}Request"), document), **keywords)


def test_coefficients_and_an_expression_are_the_same_plant(server):
    assert call(server, "Analyze", plant()) == call(server, "Analyze", {"problem": PROBLEM})


def test_the_problem_in_a_response_can_be_sent_back(server):
    response = call(server, "Analyze", {"problem": PROBLEM})
    assert call(server, "Analyze", {"problem": to_document(response.problem)}) == response


def test_a_controller_may_take_any_of_three_forms(server):
    problem = {**PROBLEM, "parameters": {"k": 2}}
    coefficients = {"numerator": [{"coefficients": [2]}], "denominator": [{"coefficients": [1]}]}
    forms = [
        {"controller": {"expression": "k"}},
        {"controller": coefficients},
        {"rational_controller": {"gain": 2}},
    ]
    first, *others = (call(server, "Verify", {"problem": problem, **form}) for form in forms)
    assert first.loop_stable
    assert others == [first, first]


def test_roots_need_no_denominator(server):
    terms = [{"coefficients": [1, 0]}, {"delay": 1, "coefficients": [1]}]
    roots = call(
        server, "FindRoots", {"function": {"numerator": terms}, "region": {**BOX, "im_max": 2}}
    ).roots
    assert [complex(root.re, root.im) for root in roots] == pytest.approx([-0.3181315052 + 1.3372357014j])


def test_roots_without_a_region_are_the_rightmost(server):
    reply = call(server, "FindRoots", {"function": {"expression": "λ = -exp(-λ)"}})
    assert reply.rightmost and reply.roots[0].re == pytest.approx(-0.3181315052)
    assert reply.HasField("unlisted_bound") and not reply.HasField("chain_real_part")


def test_no_controller_is_an_answer_and_not_an_error(server):
    problem = {"plant": {"expression": "(s-1)*exp(-s)/((s-2)*(s+3))"}, "weights": WEIGHTS}
    response = json_format.MessageToDict(call(server, "Design", {"problem": problem}))
    assert response["outcome"] == "OUTCOME_NO_STABLE_CONTROLLER"
    assert not {"controller", "cost"} & set(response)


def test_watching_gives_steps_then_better_designs_then_one_result(server):
    with server.stub() as stub:
        events = list(
            stub.WatchDesign(to_message(pb.WatchDesignRequest, {"design": {"problem": PROBLEM, "order": 2}}))
        )
    *steps, last = events
    assert {step.WhichOneof("event") for step in steps} == {"progress"}
    costs = [step.progress.best.cost for step in steps if step.progress.best.HasField("cost")]
    assert costs
    assert costs == sorted(costs, reverse=True)
    assert last.result.HasField("controller")


BAD = [
    ("Analyze", {}, "plant"),
    ("Analyze", {"problem": {"plant": {}}}, "plant"),
    ("Analyze", {"problem": {**PROBLEM, "plant": {"expression": "__import__('os').getpid()"}}}, "plant"),
    ("Analyze", {"problem": {**PROBLEM, "plant": {"expression": "examples/paper-1.toml"}}}, "plant"),
    ("Analyze", {"problem": {**PROBLEM, "plant": {"expression": "∞+" * 50_000}}}, "plant"),
    (
        "Analyze",
        {"problem": {**PROBLEM, "plant": {**plant()["problem"]["plant"], "expression": "1"}}},
        "plant",
    ),
    ("Analyze", {"problem": {**PROBLEM, "weights": {"W2": {"expression": "1"}}}}, "weights"),
    ("Analyze", {"problem": {**PROBLEM, "parameters": {"k": NAN}}}, "parameters"),
    ("Analyze", plant(numerator=[NAN]), "plant"),
    ("Analyze", plant(denominator=[1, INF]), "plant"),
    ("Analyze", plant(denominator=[]), "plant"),
    ("Analyze", plant(denominator=[1] * 100_000), "plant"),
    ("Analyze", plant(delay=NAN), "plant"),
    ("Analyze", plant(delay=-1), "plant"),
    ("Analyze", plant(terms=10_000), "plant"),
    *[
        ("Design", {"problem": PROBLEM, name: value}, name)
        for name in ("level", "anchor", "time_limit")
        for value in (NAN, INF, -1)
    ],
    ("Design", {"problem": PROBLEM, "order": -1}, "order"),
    ("Design", {"problem": PROBLEM, "order": 10**9}, "order"),
    ("Design", {"problem": PROBLEM, "strategy": "os:system"}, "strategy"),
    ("Design", {"problem": PROBLEM, "strategy": "grid", "options": {"nothing": "1"}}, "options"),
    ("Verify", {"problem": PROBLEM}, "controller"),
    ("Verify", {"problem": PROBLEM, "rational_controller": {"gain": NAN}}, "controller"),
    (
        "Verify",
        {"problem": PROBLEM, "rational_controller": {"gain": 1, "poles": [{"re": INF}]}},
        "controller",
    ),
    ("Verify", {"problem": PROBLEM, "rational_controller": {"gain": 1, "poles": [{"im": 1}]}}, "controller"),
    (
        "Verify",
        {"problem": PROBLEM, "rational_controller": {"gain": 1, "poles": [{"re": -1}] * 9999}},
        "controller",
    ),
    ("FindRoots", {"region": BOX}, "function"),
    ("FindRoots", {"function": LAMBERT, "region": {}}, "region"),
    *[
        ("FindRoots", {"function": LAMBERT, "region": {**BOX, "im_max": top}}, "region")
        for top in (NAN, INF, 1e12)
    ],
]


def refusal(server, method, document):
    with pytest.raises(grpc.RpcError) as raised:
        call(server, method, document)
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT, raised.value.details()
    request = error_details_pb2.BadRequest()
    assert any(detail.Unpack(request) for detail in rpc_status.from_call(raised.value).details)
    (violation,) = request.field_violations
    return violation


@pytest.mark.parametrize(("method", "document", "field"), BAD)
def test_bad_input_is_an_invalid_argument_that_names_its_field(server, method, document, field):
    assert refusal(server, method, document).field.startswith(field)


def test_no_numeric_option_of_any_strategy_may_be_huge_or_not_a_number(server, client):
    strategies = client.list_strategies().strategies
    numeric = [
        (s.name, option.name) for s in strategies for option in s.options if option.type in ("int", "float")
    ]
    assert numeric
    for strategy, name in numeric:
        for text in ("nan", "inf", "1" + "0" * 400):
            document = {"problem": PROBLEM, "strategy": strategy, "options": {name: text}}
            assert name in refusal(server, "Design", document).description


def test_a_solver_is_chosen_among_those_installed_and_is_never_a_file(client, pytestconfig):
    problem = Problem.load(pytestconfig.rootpath / "examples/paper-2.toml")
    with pytest.raises(InputError, match="solver takes one of"):
        client.design(
            problem, strategy="pick-lmi", options={"solver": "./solver"}, level=0.6, exact_only=True
        )


def test_bytes_that_are_no_message_are_an_invalid_argument(server):
    with server.channel() as channel, pytest.raises(grpc.RpcError) as raised:
        channel.unary_unary(f"/{SERVICE}/Design")(b"\xff\xff\xff")
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_reflection_alone_is_enough_to_design_with_json(server):
    with server.channel() as channel:
        database = ProtoReflectionDescriptorDatabase(channel)
        assert {SERVICE, "grpc.health.v1.Health"} <= set(database.get_services())
        pool = descriptor_pool.DescriptorPool(database)
        assert pool.FindMessageTypeByName("google.rpc.BadRequest")
        method = pool.FindServiceByName(SERVICE).methods_by_name["Design"]
        request, response = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
        body = json_format.ParseDict({"problem": PROBLEM, "order": 2}, request())
        design = channel.unary_unary(f"/{SERVICE}/Design", request.SerializeToString, response.FromString)
        answer = json_format.MessageToDict(design(body), preserving_proto_field_name=True)
    assert answer["gamma_opt"] == pytest.approx(0.6819115)
    assert len(answer["controller"]["poles"]) <= 2


def test_health_knows_the_service_by_name(server):
    with server.channel() as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        assert (
            check(health_pb2.HealthCheckRequest(service=SERVICE)).status
            == health_pb2.HealthCheckResponse.SERVING
        )
        with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
            check(health_pb2.HealthCheckRequest(service="other"))
    wait_until(lambda: server.events("call", method="Check", code="NOT_FOUND"))


def test_each_call_has_one_log_line_and_is_counted(server):
    labels = {"method": "Design", "code": "INVALID_ARGUMENT"}
    before = server.metric("stablehinf_calls_total", **labels)
    with pytest.raises(grpc.RpcError):
        call(
            server,
            "Design",
            {"problem": PROBLEM, "strategy": "a\n\x1b[2Jb"},
            metadata=[("x-request-id", "bad")],
        )
    call(server, "Analyze", {"problem": PROBLEM}, metadata=[("x-request-id", "good")])
    wait_until(lambda: server.events("call", request_id="good") and server.events("call", request_id="bad"))
    (good,), (bad,) = (server.events("call", request_id=name) for name in ("good", "bad"))
    assert (good["method"], good["code"]) == ("Analyze", "OK")
    assert (bad["code"], bad["reason"], bad["strategy"]) == ("INVALID_ARGUMENT", "BAD_INPUT", "a\n\x1b[2Jb")
    assert "\x1b" not in server.log.read_text()
    assert server.metric("stablehinf_calls_total", **labels) == before + 1


def test_a_worker_has_one_thread(server):
    call(server, "Design", {"problem": PROBLEM, "order": 2})
    assert server.fork_server().num_threads() == 1
    for worker in server.workers():
        assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
        assert worker.num_threads() == 1

"""Nothing is lost between core's JSON and a message."""

import dataclasses
import inspect
import json
import math

import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

import stablehinf as sh
from stablehinf import Problem
from stablehinf.errors import InputError, LimitError
from stablehinf.exact.controller import ExactController
from stablehinf.exact.parameters import Interpolant
from stablehinf.models.rational import Rational
from stablehinf.results.result import OrderCost, Outcome, Result
from stablehinf.verification.verdict import Margins, Verification
from stablehinf_proto import requests
from stablehinf_proto.documents import to_document, to_message
from stablehinf_proto.v1 import design_service_pb2 as pb
from stablehinf_proto.v1 import models_pb2

PROBLEM = Problem("k*exp(-s)/(s+1)^3", {"S": "1/(s+0.1)", "T": 0.5}, parameters={"k": 2}, name="é\n")
RESULT = Result(
    outcome=Outcome.DESIGNED,
    problem=PROBLEM,
    gamma_opt=0.0,
    exact=ExactController(
        level=0.7,
        proper=False,
        anchor=2.0,
        u=Interpolant(6.0, Rational([1 + 1j, 1 - 1j]).zeros, Rational(gain=0.0)),
        design_problem=Problem("1/(s+1)", {"S": 1}),
    ),
    controller=Rational([], [-1 + 2j, -1 - 2j], 1 / 3),
    margins=Margins(),
    slowest_pole=0j,
    orders=(OrderCost(0, 2.5),),
    details={"mu_opt": 6.1509, "zero": 0.0},
)


def over_the_wire(kind, document):
    return to_document(kind.FromString(to_message(kind, document).SerializeToString()))


def test_a_result_arrives_as_the_same_document():
    arrived = over_the_wire(pb.DesignResponse, RESULT.to_json())
    for problem in (arrived["problem"], arrived["exact"]["design_problem"]):
        assert not any(problem.pop(key) for key in ("limits", "uncertain", "other_plants"))
    assert arrived == RESULT.to_json()


def test_protobufs_own_parser_reads_a_result_file_as_the_same_message():
    theirs = json_format.Parse(json.dumps(RESULT.to_json()), pb.DesignResponse())
    assert theirs == to_message(pb.DesignResponse, RESULT.to_json())


@pytest.mark.parametrize("verdict", [None, False, True])
def test_an_unknown_verdict_is_not_a_false_one(verdict):
    document = over_the_wire(pb.VerifyResponse, Verification(loop_stable=verdict).to_json())
    assert Verification.from_json(document).loop_stable is verdict


@given(st.floats(allow_nan=False))
def test_a_number_keeps_every_bit(number):
    assert over_the_wire(models_pb2.Complex, {"re": number})["re"].hex() == number.hex()


def test_every_example_problem_arrives_equal(pytestconfig):
    paths = list((pytestconfig.rootpath / "examples").rglob("*.toml"))
    paths = [path for path in paths if path.name != "pyproject.toml"]
    assert paths
    for problem in map(Problem.load, paths):
        assert requests.problem_of(requests.analyze_request(problem)) == problem


def test_a_key_that_the_message_lacks_is_not_dropped_in_silence():
    with pytest.raises(AttributeError, match="imaginary"):
        to_message(models_pb2.Complex, {"imaginary": 1.0})


def test_a_design_request_has_every_keyword_of_design():
    assert {*pb.DesignRequest.DESCRIPTOR.fields_by_name, "progress"} == {
        *inspect.signature(sh.design).parameters
    }


def test_keywords_that_are_zero_or_nan_reach_the_server_for_it_to_judge():
    request = requests.design_request(PROBLEM, {"a": True, "b": 0.1}, order=0, level=math.nan, anchor=None)
    keywords = requests.keywords_of(request)
    assert math.isnan(keywords.pop("level"))
    assert keywords == {"order": 0, "options": {"a": "true", "b": "0.1"}}


@pytest.mark.parametrize(
    ("name", "value"), [("order", 2**40), ("order", 2.5), ("level", "x"), ("level", [1])]
)
def test_a_value_that_its_field_cannot_hold_is_named(name, value):
    with pytest.raises(InputError) as raised:
        requests.design_request(PROBLEM, None, **{name: value})
    assert raised.value.field == name


def test_a_request_too_big_to_send_is_past_a_limit():
    with pytest.raises(LimitError, match="controller"):
        requests.verify_request(PROBLEM, "1+" * 3_000_000)


@pytest.mark.parametrize(
    "style",
    [{}, {"preserving_proto_field_name": True}, {"use_integers_for_enums": True}],
    ids=["camelCase", "snake_case", "numbered enums"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_reply_saved_as_standard_protobuf_json_opens_whole(style, encoding, tmp_path):
    names = {"deadTime": 1.0, "dead_time": 0.0, "gammaOpt": 2.0}
    result = dataclasses.replace(
        RESULT,
        problem=Problem(
            "exp(-deadTime*s)/s", {"KS": 1}, parameters=names, limits={"KS": 2}, controller={"max_pole": 9}
        ),
        controller=Rational([0], [-1], 0.0),
        orders=(OrderCost(0, 1.5),),
        details=names,
    )
    text = json_format.MessageToJson(to_message(pb.DesignResponse, result.to_json()), **style)
    (tmp_path / "reply.json").write_text(text, encoding)
    assert Result.load(tmp_path / "reply.json").to_json() == result.to_json()


def test_a_plant_with_many_resonances_and_delays_arrives_with_all_its_digits():
    problem = Problem("+".join(f"exp(-{k % 2}*s)/(s^2 + 0.01*s + {1 + k / 20})" for k in range(12)))
    sent = over_the_wire(pb.AnalyzeRequest, {"problem": problem.to_json()})
    assert problem.plant.above[0].is_factored
    assert Problem.from_json(sent["problem"]) == problem


@pytest.mark.parametrize(
    "plant",
    [[["exp(-h*s)/s", 0], [1, "1/s"]], {"A": [{"delay": "h", "matrix": -1}], "B": [[1, 0]], "C": [[1], [0]]}],
)
def test_ranges_and_matrices_arrive_whole_and_open_as_protobuf_json(plant, tmp_path):
    pid = sh.MatrixPid([[1, 0], [0, 1 / 3]], [[0.1, 0], [0, 0.2]])
    result = Result(
        outcome=Outcome.DESIGNED,
        problem=Problem(plant, {"S": ["1/s", 0]}, uncertain={"h": [0, 1]}, other_plants=[plant]),
        state_space=pid.to_state_space(),
        matrix_pid=pid,
        worst_case=sh.Case(0, {"h": 0}),
        loop_margins=(Margins(gain_up=2.0), Margins()),
    )
    assert Result.from_json(over_the_wire(pb.DesignResponse, result.to_json())) == result
    message = to_message(pb.DesignResponse, result.to_json())
    assert json_format.Parse(json.dumps(result.to_json()), pb.DesignResponse()) == message
    (tmp_path / "reply.json").write_text(json_format.MessageToJson(message))
    assert Result.load(tmp_path / "reply.json") == result

"""The messages have the fields of core's JSON, under the same names."""

import dataclasses
from collections.abc import Mapping
from enum import Enum
from types import NoneType, UnionType
from typing import Union, get_args, get_origin, get_type_hints

import pytest
from google.protobuf.descriptor_pb2 import DescriptorProto, FieldDescriptorProto

from stablehinf import MatrixPid, Problem, StateSpace
from stablehinf.arrays import ComplexArray
from stablehinf.export import Export
from stablehinf.identify import Fit
from stablehinf.plugins.catalog import Catalog
from stablehinf.results.findings import Analysis
from stablehinf.results.result import Progress, Result
from stablehinf.simulate import Setpoint, StepMatrix, Transient
from stablehinf.spectrum.root import Root
from stablehinf.verification.verdict import Interval, Verification
from stablehinf_proto.v1 import answers_pb2, steps_pb2
from stablehinf_proto.v1 import design_service_pb2 as pb

SCALARS = {
    float: FieldDescriptorProto.TYPE_DOUBLE,
    int: FieldDescriptorProto.TYPE_INT32,
    bool: FieldDescriptorProto.TYPE_BOOL,
    str: FieldDescriptorProto.TYPE_STRING,
}
OWN_FORMAT = {
    complex: "Complex",
    Problem: "Problem",
    Interval: "Interval",
    StateSpace: "StateSpace",
    MatrixPid: "MatrixPid",
}
ONLY_IN_THE_PROTOCOL = {(Verification, "problem"), (Fit, "plant"), (Fit, "problem")}


def is_repeated(field) -> bool:
    message = DescriptorProto()
    field.containing_type.CopyToProto(message)
    return message.field[field.index].label == FieldDescriptorProto.LABEL_REPEATED


def assert_mirrors(record, message):
    hints = get_type_hints(record)
    mirrored = [field for field in message.fields if (record, field.name) not in ONLY_IN_THE_PROTOCOL]
    assert {field.name for field in dataclasses.fields(record) if field.init} == {f.name for f in mirrored}
    for field in mirrored:
        kind = hints[field.name]
        options = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
        kind, *others = kinds = [option for option in options if option is not NoneType]
        if field.message_type is None:
            assert field.has_presence == (NoneType in options), field.full_name
        assert is_repeated(field) == (kind == ComplexArray or get_origin(kind) in (tuple, Mapping))
        if others:
            choices = field.message_type.fields_by_name
            assert set(choices) == {kind.__name__.lower() for kind in kinds}
            for kind in kinds:
                assert_holds(kind, choices[kind.__name__.lower()])
        else:
            assert_holds(kind, field)


def assert_holds(kind, field):
    if kind == ComplexArray:
        assert_holds(complex, field)
    elif kind in (tuple[tuple[float, ...], ...], tuple[float, float]):
        assert field.message_type.name == "ListValue"
    elif get_origin(kind) is tuple:
        assert_holds(get_args(kind)[0], field)
    elif get_origin(kind) is Mapping:
        assert_holds(get_args(kind)[1], field.message_type.fields_by_name["value"])
    elif kind in SCALARS:
        assert field.type == SCALARS[kind], field.full_name
    elif kind in OWN_FORMAT:
        assert field.message_type.name == OWN_FORMAT[kind]
    elif issubclass(kind, Enum):
        assert [value.name for value in field.enum_type.values[1:]] == [member.value for member in kind]
    else:
        assert_mirrors(kind, field.message_type)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (Result, pb.DesignResponse),
        (Progress, pb.Progress),
        (Analysis, pb.AnalyzeResponse),
        (Verification, pb.VerifyResponse),
        (Catalog, pb.ListStrategiesResponse),
        (Root, answers_pb2.Root),
        (Fit, pb.FitResponse),
        (Export, pb.ExportResponse),
        (Setpoint, steps_pb2.Setpoint),
    ],
)
def test_a_message_has_the_fields_and_types_of_its_record(record, message):
    assert_mirrors(record, message.DESCRIPTOR)


@pytest.mark.parametrize("kind", [StepMatrix, Transient])
def test_a_simulation_has_the_same_fields_in_the_protocol(kind):
    message = getattr(steps_pb2, kind.__name__).DESCRIPTOR
    assert [field.name for field in message.fields] == [field.name for field in dataclasses.fields(kind)]

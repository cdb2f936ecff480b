"""An exception crosses the wire as a status, and comes back as itself."""

from urllib.parse import quote

import pytest
from google.rpc import code_pb2

from stablehinf import errors
from stablehinf_proto.failures import CODES, CallError, Failure, Reason, to_exception
from stablehinf_proto.transport import is_loopback, split_address


def returned(error):
    return to_exception(Failure.of(error).to_status())


@pytest.mark.parametrize("kind", [errors.InputError, errors.LimitError, errors.UnsupportedProblemError])
def test_bad_input_keeps_its_class_its_words_and_its_field(kind):
    error = returned(kind("γ is\n  ^ wrong", "weights.S"))
    assert (type(error), str(error), error.field) == (kind, "γ is\n  ^ wrong", "weights.S")
    assert Failure.of(error).to_status().code == code_pb2.INVALID_ARGUMENT


@pytest.mark.parametrize("kind", [errors.NumericalError, errors.StrategyError])
def test_a_fault_of_core_keeps_its_class(kind):
    assert type(returned(kind("no"))) is kind


def test_any_other_exception_is_internal_and_its_traceback_stays_behind():
    with pytest.raises(ZeroDivisionError) as raised:
        divmod(1, 0)
    failure = Failure.of(raised.value)
    error = to_exception(failure.to_status())
    assert (type(error), error.code) == (CallError, "INTERNAL")
    assert __file__ in failure.trace
    assert __file__.encode() not in failure.to_status().SerializeToString()


@pytest.mark.parametrize("character", ["x", "∞", "\udc80"])
def test_a_long_message_keeps_both_ends_and_fits_in_grpcs_trailers(character):
    status = Failure(Reason.BAD_INPUT, f"plant {character * 50_000} fix", character * 9000).to_status()
    assert status.message.startswith("plant ")
    assert status.message.endswith(" fix")
    assert len(quote(status.message)) + 4 * status.ByteSize() / 3 < 7000


def test_every_reason_has_a_code():
    assert set(CODES) == set(Reason)


@pytest.mark.parametrize(
    "address", ["", "host", ":1", "host:", "host:65536", "host:-1", "::1:80", "http://a:1", "a:²"]
)
def test_an_address_is_a_host_and_a_port(address):
    with pytest.raises(errors.InputError, match="HOST:PORT"):
        split_address(address, "server")


def test_loopback_is_told_by_its_spelling():
    assert all(map(is_loopback, ["127.0.0.1", "127.8.9.1", "::1", "LocalHost"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "192.0.2.1", "localhost.example", "127.0.0.1.example"]))

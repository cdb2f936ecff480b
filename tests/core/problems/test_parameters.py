import pickle

import numpy as np
import pytest

from stablehinf import InputError, Problem, parse, s, with_parameters

Z = np.array([0.3 + 0.1j, 0.2 + 1.7j])
TEXT, NOMINAL = "K*exp(-h*s)/(τ*s + 1 + K*exp(-2*h*s))", {"K": 0.5, "h": 1.0, "τ": 4.0}


@pytest.mark.parametrize(
    "model",
    [
        parse(TEXT, NOMINAL),
        Problem(TEXT, parameters=NOMINAL).plant,
        Problem(parse(TEXT, NOMINAL)).plant,
        Problem.from_json({"plant": {"expression": TEXT}, "parameters": NOMINAL}).plant,
        pickle.loads(pickle.dumps(Problem(TEXT, parameters=NOMINAL))).plant,
    ],
    ids=range(5),
)
def test_a_model_is_rebuilt_wherever_its_parameters_stand(model):
    other = with_parameters(with_parameters(model, {"h": 0.3}), {"tau": 2})
    assert other(Z) == pytest.approx(0.5 * np.exp(-0.3 * Z) / (2 * Z + 1 + 0.5 * np.exp(-0.6 * Z)))


def test_a_parameter_that_was_zero_is_still_there():
    assert with_parameters(parse("1/(T*s + 1)", {"T": 0}), {"T": 2}) == 1 / (2 * s + 1)


def test_the_text_is_no_part_of_a_models_value():
    assert parse("K/s", {"K": 2}) == 2 / s
    assert parse("K/s", {"K": 2}).to_json() == (2 / s).to_json()
    assert parse("s").source and s.source is None


@pytest.mark.parametrize(
    "model", [parse("1/s", {"k": 1}), 2 * parse("K/s", {"K": 1}), -parse("K/s", {"K": 1})]
)
def test_a_parameter_that_the_model_lacks_is_refused(model):
    with pytest.raises(InputError, match=r"parameters\.K: the model has no such"):
        with_parameters(model, {"K": 2})


def test_values_that_predict_the_future_are_refused():
    with pytest.raises(InputError, match="future"):
        with_parameters(parse(TEXT, NOMINAL), {"h": -1})

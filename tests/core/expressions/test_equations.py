import numpy as np
import pytest

from stablehinf import InputError
from stablehinf.expressions.parser import parse_equation

Z = np.array([0.3 + 0.1j, -0.2 + 1.7j])
PARAMETERS = {"a": 2, "τ": 0.5}


@pytest.mark.parametrize(
    "text",
    [
        "s + 2*exp(-0.5*s) = 0",
        "s = -a*exp(-τs)",
        "S = -2*exp(-S/2)",
        "λ = -a e^(-λτ)",
        "λ + ae^{-τλ} == 0",
        r"$\lambda = -a e^{-\lambda \tau}$",
        "lambda + a*exp(-tau*λ)",
        "z + 1 = 1 - 2*exp(-z/2)",
        "P(s) = s + 2*exp(-0.5*s)",
        "f = x + 2*exp(-0.5*x);",
        "Δ(λ) = λ + a*exp(-λ*τ) = 0",
    ],
)
def test_an_equation_in_any_letter_is_its_left_side_less_its_right(text):
    assert parse_equation(text, PARAMETERS)(Z) == pytest.approx(Z + 2 * np.exp(-0.5 * Z))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("exp(s) = s + 2", np.exp(Z) - Z - 2),
        ("EXP(s) = s + 2", np.exp(Z) - Z - 2),
        ("exp(x) = 2", np.exp(Z) - 2),
        ("a = s*exp(s)", 2 - Z * np.exp(Z)),
        ("a/λ = exp(λ)", 2 / Z - np.exp(Z)),
        ("λ = exp(-λτ)", Z - np.exp(-Z / 2)),
        ("1 = a*exp(-λτ)", 1 - 2 * np.exp(-Z / 2)),
        ("as = exp(-s)", 2 * Z - np.exp(-Z)),
        ("x = 2", Z - 2),
    ],
)
def test_a_left_side_with_a_meaning_is_not_dropped_as_a_name(text, values):
    assert parse_equation(text, PARAMETERS)(Z) == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("λ + b*exp(-λ)", "λ and b have no value. Leave the variable without one"),
        ("1 + exp(-Ts)", r"T\*s"),
        ("s = 1 = 2", "one equals sign"),
        ("s + 1 =", "one equals sign"),
        ("s * = 1", "missing"),
    ],
)
def test_an_equation_whose_variable_or_sides_are_unclear_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_equation(text)

import json
import pickle
from pathlib import Path

import pytest

from stablehinf import Problem, ProblemTemplate, as_transfer_function, exp, s
from stablehinf.errors import InputError

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))
FILE = """# A lag, with τ in seconds.
plant = "K*exp(-2*s)/(4*s+1)"

[parameters]
K = 2

[weights]
S = "1/(s+0.5)"
KS = 1
"""
COEFFICIENTS = "{numerator = [{delay = 2, coefficients = [2]}], denominator = [4, 1]}"
EXPECTED = Problem(2 * exp(-2 * s) / (4 * s + 1), {"S": 1 / (s + 0.5), "KS": 1}, parameters={"K": 2})


@pytest.fixture
def load(tmp_path):
    def load(contents, parameters=None):
        path = tmp_path / "problem.toml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return Problem.load(path, parameters)

    return load


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_survives_json_and_pickle_exactly(path):
    problem = Problem.load(path)
    assert Problem.from_json(json.loads(json.dumps(problem.to_json()))) == problem
    assert {pickle.loads(pickle.dumps(problem))} == {problem}


@pytest.mark.parametrize(
    "plant",
    [
        "exp(-s)/s^2",
        "(1 - exp(-s))/s",
        "(s + 1)/((s + 1)*(s + 2))",
        "(s + exp(-s))/((s + exp(-s))*(s + 1))",
        "(s - 1)/((s - 1.001)*(s + 1))",
        "1/(s + 1 + 2*(s - 1)*exp(-2*s))",
        "exp(-2*s)/(1 + s*exp(-s))",
        "3",
    ],
)
def test_any_proper_causal_plant_makes_a_problem(plant):
    assert Problem(plant).plant == as_transfer_function(plant)


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ("0*s", "zero"),
        ("(s^2 + 1)*exp(-s)/(s + 1)", "not proper"),
        ("(1 + s^2*exp(-s))/(s + 1)", "not proper"),
        (exp(s) / (s + 1), "future"),
        ("1/((s + 1)*exp(-s))", "future"),
        ("1/(1 + s*exp(-s))", "advanced"),
        ("(s - 1)/((s - 1)*(s + 2))", "factor s - 1 .*cancel"),
        ("(s - 1)/(s^2 + s - 2)", "factor s - 1 .*cancel"),
        ("(1 - 3*s)/(0.3*s^2 + 0.2*s - 0.1)", "cancel"),
        ("s/(s^2 + s)", "factor s .*cancel"),
        ("(s^2 + 4)/(s^3 + s^2 + 4*s + 4)", r"factor s\^2 \+ 4 .*cancel"),
        ("(s^2 - 2*s + 1)/(s^3 - 3*s^2 + 3*s - 1)", "cancel"),
        ("(s - exp(-s))/((s - exp(-s))*(s + 1))", "cancel"),
        ("(1 - exp(-s))/((1 - exp(-s))*(s + 1))", "cancel"),
        ("(s - 1)/(s^2 - 1 + s*exp(-s) - exp(-s))", "cancel"),
        ([1, 2], "not a model"),
        (True, "real number"),
        ({"expression": "1/s", "numerator": [1]}, "not both"),
    ],
)
def test_a_bad_plant_is_refused(plant, words):
    with pytest.raises(InputError, match=f"^plant: .*{words}") as caught:
        Problem(plant)
    assert caught.value.field == "plant"


def test_a_controller_may_be_zero_or_improper():
    assert as_transfer_function("0", field="controller").is_zero
    assert as_transfer_function("1 + 2*s", field="controller").relative_degree == -1


def test_weights_may_be_improper_or_have_unstable_zeros_and_zero_ones_are_dropped():
    problem = Problem(1 / s, {"t": "s^2", "ks": 0, "s": "(s - 1)/s"})
    assert list(problem.weights.items()) == [("S", (s - 1) / s), ("T", s**2)]


def test_a_delay_that_multiplies_a_weight_is_dropped():
    assert Problem(1 / s, {"S": "exp(-s)/(s + 1)"}).weights["S"] == 1 / (s + 1)


def test_a_delay_inside_a_weight_is_refused():
    with pytest.raises(InputError, match=r"rational.*uncertainty_weight") as caught:
        Problem(1 / s, {"T": "exp(-s) - 1"})
    assert caught.value.field == "weights.T"


@pytest.mark.parametrize("name", ["s", "S", "e", "exp", "2x", "a b", 3])
def test_a_parameter_needs_a_name_that_an_expression_can_use(name):
    with pytest.raises(InputError, match=r"reserved|not a name"):
        Problem(1 / s, parameters={name: 1})


@pytest.mark.parametrize(
    "contents",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-le"),
        FILE.encode("utf-16-be"),
        FILE.encode("utf-32"),
        FILE.replace("τ", "°").encode("cp1252"),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.replace(" = ", "\u00a0=\u00a0"),
        f"```toml\n{FILE}```\n",
        FILE.replace("plant", "PLANT").replace("weights", "Weights").replace("KS", "ks"),
        FILE.replace("K = 2", 'K = "sqrt(16)/2"'),
        FILE.replace('"K*exp(-2*s)/(4*s+1)"', COEFFICIENTS),
    ],
    ids=range(13),
)
def test_a_file_saved_another_way_is_the_same_problem(load, contents):
    assert load(contents) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("plant", "plnat", "did you mean plant"),
        ("[weights]", "[weigths]", "did you mean weights"),
        ("KS", "W_T", "did you mean T"),
        ("KS", "W2", "paper's W2 weights T and mixsyn's W2 weights KS"),
        ("KS", "w1", "ambiguous"),
        ("KS", "s", "twice"),
        ("KS = 1", 'name = "x"', "top of the file"),
        ("K = 2", 'name = "x"', "top of the file"),
        ("[parameters]\nK = 2\n\n[weights]", "", r"under \[weights\]"),
        ("[parameters]", "", r"under \[parameters\]|under \[weights\]"),
        ("plant =", "#", "no plant"),
        ("K = 2", "K = 2,5", "line 5.*comma"),
        ("K = 2", 'K = "2,5"', "comma"),
        ("K = 2", "K = .5", "digit on each side"),
        ("K = 2", "K = 2;", "semicolon"),
        ("K = 2", "K: 2", "key = value"),
        ("K = 2", "τ = 2", "in quotes"),
        ("K = 2", 'K = "2 min"', "not a number"),
        ("K = 2", 'K = "2 s"', "not a number"),
        ("K = 2", "K = nan", "finite"),
        ("K = 2", "K = true", "real number"),
        ("K = 2", "K = " + "9" * 5000, "too long"),
        ("K = 2", "K = " + "[" * 5000, "nested"),
        ('"1/(s+0.5)"', "1/(s+0.5)", "line 8.*in quotes"),
        ('"1/(s+0.5)"', "“1/(s+0.5)”", "straight quotes"),
        ('"1/(s+0.5)"', r'"\dfrac{1}{s}"', "single quotes"),
        ("# A", "% A", "comment"),
        ("# A", '{"problem": {}} # A', "JSON"),
        ("# A", "PK\x03\x04\x00", "not a text file"),
        ("# A", "#" * 10**6, "limit"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_bad_file_is_refused_with_the_cause(load, old, new, words):
    with pytest.raises(InputError, match=rf"problem\.toml: .*({words})"):
        load(FILE.replace(old, new))


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot read"):
            Problem.load(path)


def test_parameters_can_be_replaced_or_supplied(load):
    assert load(FILE, {"K": 8}).plant.gain == 2
    assert load(FILE.replace("K = 2", ""), {"K": 2}) == EXPECTED
    assert ProblemTemplate("1/(s + τ)", parameters={"τ": 1}).build({"tau": 3}).plant == 1 / (s + 3)


def test_a_parameter_that_nothing_uses_is_a_slip(load):
    with pytest.raises(InputError, match="no expression uses k; did you mean K"):
        load(FILE, {"k": 8})


def test_unused_parameters_are_accepted_where_no_other_value_stays_in_force(load):
    assert ProblemTemplate("1/(s + a)").build({"a": 2, "b": 3}).plant == 1 / (s + 2)
    assert load(FILE, {"K": 8, "k": 1}).plant.gain == 2

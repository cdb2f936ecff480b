import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stablehinf import InputError, Problem, makeweight, parse

Z = np.array([0.3 + 0.1j, 0.2 + 1.7j, 0.1 + 9j])
PARAMETERS = {"K": 2, "tau": 3, "h": 0.5}

READINGS = [
    (
        2 * np.exp(-0.5 * Z) / (3 * Z + 1),
        [
            "tf(2, [3 1], 'InputDelay', 0.5)",
            "G = tf([2],[3, 1],'IODelay',0.5); % the oven",
            'tf(K, [tau 1], "outputdelay", h)',
            "tf(2, [3 1], InputDelay=0.2, OutputDelay=0.3)",
            "tf(2, [3 1], 0, 'ioDelayMatrix', 0.5, 'InputName', '50% heat', 'Ts', 0)",
            "tf(2, [3 1], ‘InputDelay’, 0.5)",
            "tf(2/(3*s + 1), 'InputDelay', 0.5)",
            "tf(-K*[0 -1], [6 2]/2)*exp(-0.5*tf('s'))",
            "zpk([], -1/3, 2/3, 'InputDelay', 0.5)",
            "delay(0.5)*2/(3*s+1)",
            "tf(2, [3, 1])*delay(0.5)",
            "2delay(h)/(3s + 1)",
            "ct.tf(np.array([2.]), [3, 1], dt=0, name='oven')*delay(0.5)",
            "2*exp(-0.5*%s)/(3*%s+1)",
            "syslin('c', 2, 1 + 3*%s)*%e^(-%s/2)",
        ],
    ),
    (
        (Z + 2) / (Z**2 + 4 * Z + 3),
        [
            "zpk([-2], [-1 -3], 1)",
            "zpk(-2, [-1; -3], [1])",
            "feedback((s+2)/(s^2+3*s+1), 1)",
            "feedback((s+2)/(s^2+3*s+1))",
            "feedback((s+2)/(s^2+5*s+5), 1, +1)",
            "control.feedback(tf([1, 2], [1, 5, 5]), 1, sign=1)",
            "tf([1 2], conv([1 1], [1 3]))",
            "tf(poly(-2), poly([-1 -3]))",
            "tf([1 K], [1 tau + 1 (K+1)])",
            "tf([1 K], [1 K*2 tau])",
            "tf([ 1.  2.], [1 +4 ...\n 3])",
        ],
    ),
    (
        5 / (Z**2 + 2 * Z + 5),
        [
            "zpk([], [-1+2i -1-2i], 5)",
            "zpk([], [-1 + 2j, -1 - 2j], 5)",
            "zpk([], [-1 + 2im, -1 - 2im], 5)",
            "zpk([], np.array([-1+K*1j, -1-K*1j]), 5)",
            "tf(5, poly([-1+2*j, -1-2*j]))",
        ],
    ),
    (2 + 3 / Z + 4 * Z / (0.5 * Z + 1), ["pid(2, 3, 4, 0.5)", "pid(2, 3, 4, 0.5, 0)"]),
    (2 + 3 / Z, ["pid(2, 3)", "pid(2, 3, 0, 1)", "pidstd(2, 2/3)"]),
    (2 * (1 + 1 / (3 * Z) + 4 * Z / (0.4 * Z + 1)), ["pidstd(2, 3, 4, 10)"]),
    (2 * (1 + 4 * Z), ["pidstd(2, Inf, 4)", "pidstd(2, inf, 4, Inf)", "pid(2, 0, 8)"]),
    (1 / (Z + 2 * np.exp(-Z)), ["feedback(1/s, 2*delay(1))"]),
]


@pytest.mark.parametrize(("text", "values"), [(text, values) for values, texts in READINGS for text in texts])
def test_a_call_means_what_it_does_in_its_own_program(text, values):
    assert parse(text, PARAMETERS)(Z) == pytest.approx(values, rel=1e-12)


def test_a_term_that_a_pid_leaves_out_brings_no_pole():
    assert parse("pid(2, 0, 0, 1)") == parse("pidstd(2, Inf, 0, 10)") == parse("2")


def test_feedback_agrees_with_python_control_and_keeps_every_pole():
    forward, back = "tf([1], [1, -1])", "tf([2, -2], [1, 2])"
    for sign in (-1, 1):
        theirs = control.feedback(control.tf([1], [1, -1]), control.tf([2, -2], [1, 2]), sign)
        ours = parse(f"feedback({forward}, {back}, {sign})")
        assert ours(Z) == pytest.approx(theirs(Z))
        assert ours.denominator.coefficients[0] == pytest.approx(theirs.den[0][0])


@pytest.mark.parametrize("name", ["delay", "feedback", "pid", "tf", "zpk", "poly"])
def test_a_parameter_wins_over_a_toolbox_s_function(name):
    assert parse(f"{name}(s + 1)", {name: 2}) == parse("2*(s + 1)")


def test_makeweight_takes_the_magnitude_beside_its_frequency():
    weight = parse("makeweight(10, [1 0.1], 0.01)")
    assert abs(weight([0, 1j, 1e9j])) == pytest.approx([10, 0.1, 0.01])
    assert weight == makeweight(10, [1, 0.1], 0.01) == parse("makeweight(10, 1, 0.01, magnitude=0.1)")


@pytest.mark.parametrize("nothing", ["[]", "W2 = [ ]; % none", [], {"expression": "[]"}])
def test_an_empty_list_is_no_weight_and_no_plant(nothing):
    assert list(Problem("1/s", {"S": 1, "KS": nothing}).weights) == ["S"]
    with pytest.raises(InputError, match="not a model"):
        Problem(nothing)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tf(1, [1 -0.5], 0.1)", "discrete"),
        ("tf(1, [1 -0.5], -1, 'InputDelay', 2)", "discrete"),
        ("tf(1, [1 -0.5], 'Ts', 0.1)", "discrete"),
        ("tf(1, [1, -0.5], True)", "discrete"),
        ("tf(1, [1 -0.5], 'Variable', 'z^-1')", "discrete"),
        ("1/tf('z', 0.1)", "discrete"),
        ("zpk([], 0.5, 1, 0.1)", "discrete"),
        ("pid(1, 2, 3, 4, 0.1)", "discrete"),
        ("syslin('d', 1, %s)", "discrete"),
        ("syslin(0.1, 1, %s)", "discrete"),
        ("delay(2, 0.1)", "discrete"),
        ("delay(-2)", "future"),
        ("delay(2*s)", "one real number"),
        ("tf(1, [1 1], 'InputDelay', -2)", "future"),
        ("tf(1, [1 1], 'InputDelay', [1 2])", "one real number"),
        ("tf(1, [1 1], 'InputDelay')", "pairs"),
        ("tf(1, [1 1], 'InputDelay', 1, 'inputdelay', 2)", "twice"),
        ("tf(1, [1 1], 'InternalDelay', 1)", "not read"),
        ("tf([1 2])", "numerator and a denominator"),
        ("tf()", "numerator and a denominator"),
        ("tf([], [1 1])", "empty"),
        ("tf(1, [0 0])", "zero"),
        ("tf(1, [s 1])", "only numbers"),
        ("tf(1, s + 1)", "no s"),
        ("tf(1, [2,5 1])", "ambiguous"),
        ("tf(1, [1, 2 -3])", "ambiguous"),
        ("tf(1, [1 2; 3 4])", "ambiguous"),
        ("tf(1, [1 - 2])", "ambiguous"),
        ("tf(1, [1,,2])", "plain list"),
        ("tf(1, 1/[1 2])", "divided by a list"),
        ("tf(1, [1 2]*[1 3])", "list"),
        ("tf(1, [1 2] + 1)", "list"),
        ("[1 -2]/[1 -3]", "is a list"),
        ("zpk([], [-1+2i], 5)", "conjugate"),
        ("zpk([], [-1], 2i)", "real number"),
        ("pid(1, 2, 3; Tf=0.1)", "Julia"),
        ("pidstd(1, 0)", "Ti"),
        ("feedback(1/s, 1, 2)", "sign"),
        ("feedback(1/s, 1, 1, 1)", "sign"),
        ("feedback(1/s, 1; pos_feedback=1)", "sign"),
        ("stablehinf.TransferFunction(2, 0.5)", "nor a function"),
        ("makeweight(10, 1, 0.01, 0.1)", "sample time.*magnitude="),
        ("makeweight(10, [1 0.1], 0.01, 0, 2)", "sample time.*magnitude="),
        ("makeweight(10, [1 0.1], 0.01, magnitude=2)", "either"),
        ("makeweight([10 1], 1, 0.01)", "real number"),
        (f"tf(1, [{'1 ' * 62}])", "limit"),
    ],
)
def test_a_call_that_is_not_a_continuous_scalar_model_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse(text)


ARGUMENTS = ["0", "1", "-2", "1e300", "s", "j", "[]", "[1 2]", "[1e300 1e300]", "[1+j 1-j]", "[1/j K]"]
ARGUMENTS += ["'s'", "'c'", "'InputDelay'", "Inf", "None", "dt=0", "sign=[1 2]", "[a=1 2]", "['u' 'v']"]
FUNCTIONS = ["tf", "zpk", "pid", "pidstd", "feedback", "delay", "syslin", "conv", "poly", "makeweight", "-"]
calls = st.recursive(
    st.sampled_from(ARGUMENTS),
    lambda inner: st.builds(
        lambda name, arguments: f"{name}({', '.join(arguments)})",
        st.sampled_from(FUNCTIONS),
        st.lists(inner, max_size=5),
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=500, database=None)
@given(calls)
def test_any_call_gives_a_finite_model_or_an_error_of_ours(text):
    try:
        model = parse(text, PARAMETERS)
    except InputError as error:
        assert error.field == "expression"
    else:
        assert np.isfinite(model.numerator.coefficients).all()

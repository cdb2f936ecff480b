import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stablehinf import Problem, parse
from stablehinf.errors import InputError, LimitError

Z = np.array([0.3 + 0.1j, 0.2 + 1.7j, 0.1 + 9j])
PARAMETERS = {"K": 6, "k": 0.5, "L": 0.002, "T": 0.001, "tau": 0.001, "θ": 0.002, "T_1": 0.001}

READINGS = [
    (
        2 * np.exp(-0.5 * Z) / (3 * Z + 1),
        [
            "2exp(-0.5s)/(3s+1)",
            "2 e^(-0.5 s) / (3 s + 1)",
            "2e^{-0.5s}/(3s+1)",
            "2*e^-0.5s/(3s+1)",
            "2*e**-0.5*s/(3s+1)",
            "2e^-(1/2)s/(3s+1)",
            "2*exp(-s/2)/(1+3*s)",
            "2*exp(-s*0.5)/(1+3*s)",
            "2*exp(-s/2)/(3*s+1)",
            "2E0*exp(-5e-1*s)/(3*s+1)",
            r"\$2e^{-0.5s}/(3s+1)\$",
            "2*exp(-0.5*s)/((3*s+1)\n (1))",
            "2*exp(-.5*s)/(3.*s+1)",
            "2E0*exp(-5e-1s)/(3*s+1)",
            "2·exp(−0.5·s)/(3·s+1)",
            "2e⁻⁰·⁵ˢ/(3s+1)",
            "2𝑒^{−0.5𝑠}/(3𝑠\u00a0+\u00a01)",
            "2*EXP(-0.5*S)/(3*S+1)",
            "2*np.exp(-0.5*s)/(3*s+1)",
            "G = 2.*exp(-0.5*s) ...\n ./ (3*s+1).^1;",
            "P(s) = 2*exp(-0.5*s)/(3*s+1);",
            "Y(s)/U(s) = 2*exp(-0.5*s)/(3*s+1)",
            r"\(\frac{Y(s)}{U(s)} = \frac{2e^{-0.5s}}{3s+1}\)",
            r"\frac{2e^{-0.5s}}{3s+1}",
            r"$G_{p}(s) = \dfrac{2}{\left(3s+1\right)}\,\mathrm{e}^{-\frac{1}{2}s}$",
            "2/(3*s+1)*exp(-0.2*s)*exp(-0.3*s)",
            "exp(-0.5*s)/(3*s+1) + exp(-0.5*s)/(3*s+1)",
            "2*exp(-1.5*s)/((3*s+1)*exp(-s))",
            "sqrt(4)*exp(s)*exp(-1.5s)/(9^0.5*s+1)",
        ],
    ),
    (
        np.exp(-0.3 * Z) / (Z**2 + 3 * Z + 2),
        [
            "exp(-0.3*s)/(s**2+3*s+2)",
            "exp(-0.3s)/(s²+3s+2)",
            "exp(-0.3s)/[(s+1)(s+2)]",
            "exp(-0.3s)/((s+1)(s+2))",
            "exp(-0.3*s)\n  / (s^2 + 3*s + 2)",
            "exp(-0.3*s)*(s+1)^-1*(s+2)^(-1)",
            "e^-0.3s(s+1)⁻¹/(s+2)",
            "exp(-0.3*s)*(1/(s+1) - 1/(s+2))",
            "-exp(-0.3*s)\n  / (-s^2 - 3*s - 2)",
        ],
    ),
    (
        np.exp(-0.2 * Z) / (Z - 1),
        ["exp(-0.2*s)/(s-1)/2 + 0.5*exp(-0.2*s)/(s-1)", "-exp(-0.2*s)/(1-s)"],
    ),
    (np.exp(-0.2 * Z) / (Z + 1), ["exp(-0.2*s) * (1/(s-1)) / (1 + 2*(1/(s-1)))"]),
    (
        3 * np.exp(-0.002 * Z) / (0.001 * Z + 1),
        [
            "k*K*exp(-Ls)/(Ts+1)",
            "3exp(-2e-3s)/(1e-3s+1)",
            "k Ke^{-sL}/(1+sT)",
            r"3\frac{e^{-\theta s}}{\tau s+1}",
            "3e^(-θs)/(τs+1)",
            "3e^-L*s/(T_{1}s+1)",
            "K(1-k)exp(-Ls)/(10⁻³s+1)",
        ],
    ),
]


@pytest.mark.parametrize(("text", "values"), [(text, values) for values, texts in READINGS for text in texts])
def test_an_expression_is_read_as_it_was_meant(text, values):
    assert Problem(text, parameters=PARAMETERS).plant(Z) == pytest.approx(values, rel=1e-12)


def test_a_parameter_is_not_split():
    assert parse("Ts", {"T": 2, "Ts": 5}).gain == 5


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("exp(-s)/(s+1)(s+2)", "exp(-s)/((s+1)*(s+2))", "(exp(-s)/(s+1))*(s+2)"),
        ("1/(1/2s+1)", "1/(2*s)", "(1/2)*s"),
        ("1/s(s+1)", "1/(s*(s+1))", "(1/s)*(s+1)"),
        ("1/Ts", "1/(T*s)", "(1/T)*s"),
        ("1/(s+1)e^-s", "1/((s+1)*e^-s)", "(1/(s+1))*e^-s"),
        ("2e-3s/(s+1)", "2e-3*s", "2*exp(-3*s)"),
        ("-2e−3 s/(s+1)", "2e-3*s", "2*exp(-3*s)"),
        ("e^(-2)s", "exp((-2)*s)", "exp(-2)*s"),
        ("e^-sL/(s+1)", "exp(-s*L)", "exp(-s)*L"),
        ("e^-s 2", "exp(-s*2)", "exp(-s)*2"),
        ("1/((s+1)2)", "(s+1)^2", "(s+1)*2"),
        ("s^2^3", "(s^2)^3", "s^(2^3)"),
    ],
)
def test_ambiguous_text_is_refused_with_two_readings_that_differ(text, first, second):
    with pytest.raises(InputError, match="ambiguous") as caught:
        parse(text, PARAMETERS)
    assert str(caught.value).endswith(f"either {first} or {second}")
    assert parse(first, PARAMETERS) != parse(second, PARAMETERS)


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("2,5*exp(-s)", "column 2", "comma"),
        ("exp(-0,5*s)", "column 1", "comma"),
        ("1/(s+1 000)", "column 6", "two numbers"),
        ("1/s*exp(2*s)", "column 5", r"future; a causal delay is exp\(-2\*s\)"),
        ("1/(s+1+exp(2*s))", "column 8", "future"),
        ("exp(1/(s+2))", "column 1", "delay"),
        ("2e-0.5s", "column 1", "ambiguous"),
        ("e^-2s^2", "column 1", "ambiguous"),
        ("e^-2s^", "column 1", "ambiguous"),
        ("'1/s'", "column 1", "quotes"),
        ("2e-s", "column 2", "ambiguous"),
        ("e^-0.5/(s+1)", "column 1", "delay"),
        ("1/(sqrt(s)+1)", "column 4", "sqrt"),
        ("1/(s^0.5+1)", "column 6", "whole"),
        ("1/(s2+1)", "column 4", r"s\^2"),
        ("1/(tua*s+1)", "column 4", "did you mean tau"),
        ("bessel(s)", "column 1", "nor a function"),
        ("sinh(s)", "column 1", "not read; give a constant as a number"),
        ("makeweight(40dB, 1, 0.5)", "column 14", "ratios"),
        ("1/(s+1", "column 3", "never closed"),
        ("1/(s+1]", "column 7", "bracket"),
        ("1/s)", "column 4", "closes nothing"),
        ("1/(s+1)\n + * s", "line 2, column 4", "missing"),
        ("1/", "column 2", "stops short"),
        (" ", "column 1", "empty"),
        ("1/(s-s)", "column 3", "zero"),
        ("s+1e999", "column 3", "finite"),
        ("s+1e-999", "column 3", "small"),
        ("s+9^9^9^9", "column 7", "large"),
        ("1/(s+1)^999999999", "column 9", "limit"),
        ("\frac{1}{s}", "column 1", "backslash"),
        ("__import__('os')", "column 12", "no meaning"),
        ("s\x1b[2J", "column 2", r"\\x1b"),
    ],
)
def test_an_error_names_the_place_and_the_cause(text, place, words):
    with pytest.raises(InputError, match=f"^plant, {place}: .*{words}") as caught:
        parse(text, PARAMETERS, field="plant")
    assert caught.value.field == "plant"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("exp(-s)/(1/2s+1)", "ambiguous"),
        ("2,5*exp(-s)/(s+1)", "comma"),
        ("exp(2*s)/(s+1)", "future"),
        ("exp(-s)/(sqrt(s)+1)", "sqrt"),
        ("exp(-s)/(s^0.5+1)", "whole"),
        ("exp(-s)/(tau*s+1)", "--set tau="),
        ("exp(-s)/(s+1", "bracket"),
        ("(s^2+1)*exp(-s)/(s+1)", "proper"),
        ("exp(-s)/(s-s)", "zero"),
        ("(s-1)*exp(-s)/((s-1)*(s+2))", "cancel"),
        ("1e999*exp(-s)/(s+1)", "finite"),
        ("exp(-s)/(s+1)^999999999", "limit"),
        ("exp(-s)/(s+9^9^9^9)", "large"),
    ],
)
def test_text_that_is_no_plant_is_refused_with_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        Problem(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lag(2)/(s+1)", r"lag\*\("),
        ("G(s)/(s+1)", "write out"),
        ("Kexp(-s)/(s+1)", "did you mean exp"),
        ("Delay(2)/(s+1)", "did you mean delay"),
        ("minreal(1/(s+1))", "cancelled"),
        ("c2d(1/(s+1), 0.1)", "discrete"),
        ("ss(-1, 1, 1, 0)", "from_state_space"),
        ("1/(z - 0.5)", "discrete"),
        ("1/(%z - 0.5)", "discrete"),
        ("1/(p + 1)", "Laplace variable"),
        ("1/(λ + 1)", "Laplace variable"),
        ("1/(s + 1 + 2j)", "quadratic"),
        ("1/(s + 1 + 2im)", "quadratic"),
        (r"{1 \over s+1}", "LaTeX"),
        (r"1\n/s", "line break"),
    ],
)
def test_no_value_is_advised_for_a_name_that_it_would_turn_into_a_factor(text, words):
    with pytest.raises(InputError, match=words) as caught:
        parse(text)
    assert "--set" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "2/(s+1) % the oven",
        "2/(s+1)% it's 50% of --- the other",
        "2/(s+1); %s is the variable",
        "2/(s+1) %s is the variable",
        "2/(s+1)^1 % the oven",
        "% sample time 1\nG = 2 ... % gain\n / (s+1)  # lag",
        ">> s = tf('s');\n>> G = 2/(s+1)",
        "s = ct.tf('s')\r\nG = 2/(s+1)",
        "--> s = poly(0, 's'); G = 2/(s+1); // the oven",
        "s=%s; G = 2.000D+00/(s+1)",
        "```matlab\nG = 2/(s+1)\n```",
    ],
)
def test_comments_and_prompts_carry_no_meaning(text):
    assert parse(text)(Z) == pytest.approx(2 / (Z + 1))


@pytest.mark.parametrize(
    "text", ["20%", "20 % of the gain", "20%*s", "2*10 % *s", "1//2", "1/(s+1) /. 2", r"2\s"]
)
def test_a_percentage_or_another_language_s_operator_is_not_taken_for_a_comment(text):
    with pytest.raises(InputError):
        parse(text)


def test_an_advance_is_allowed_on_request():
    assert parse("s*exp(s) + 1", causal=False)(Z) == pytest.approx(Z * np.exp(Z) + 1)


@pytest.mark.parametrize(
    "text",
    [
        "s" + " " * 10_000,
        "(" * 51 + "s" + ")" * 51,
        "+".join(f"1/(s+{k})" for k in range(61)),
        "+".join(f"exp(-{k}s)" for k in range(65)),
        "*".join(f"(1+exp(-{2**k}s))" for k in range(40)),
        "+".join(f"(s+{k}+e^-s)^60" for k in range(500)),
        "(s+1.1)^60+1e-290",
        "feedback((s+1.1000000000001)^30/(s+1.1)^60, 1)",
        "+".join(f"0*((s+1.1)^60+{k}e-30)" for k in range(1, 400)),
    ],
    ids=[
        *("characters", "nesting", "degree", "delays", "product of delays", "work"),
        *("crowded roots", "crowded roots of a loop", "many exact sums"),
    ],
)
def test_text_past_a_limit_is_refused(text):
    with pytest.raises(LimitError, match="limit"):
        parse(text)


def test_text_at_the_limits_is_read():
    assert parse("+-" * 4_999 + "+s")(2.0) == -2
    assert parse("-(1*" * 50 + "s" + "^1+0)" * 50)(2.0) == 2
    modes = parse("+".join(f"1/(s+{k})" for k in range(60)))
    assert modes(Z) == pytest.approx(sum(1 / (Z + k) for k in range(60)))


PIECES = [
    *"s s s e K Ts ( ( ) ) [ ] { } + - - * / / ^ , = . 0 1 2 0.5 60 1e300 1e-300 2e-3 ² ⁻ ˢ _ $ ;".split(),  # noqa: SIM905
    *(" ", "\n", "e^", "exp(", "sqrt(", "makeweight(", "peak=", r"\frac", "(s+1)", "(s-1)", "exp(-s)"),
    *("tf(", "zpk(", "pid(", "feedback(", "conv(", "[1 2]", "[]", "'Ts'", "j", "%", "%s", "\n---\n", ":"),
]
well_formed = st.recursive(
    st.sampled_from(["s", "s", "0", "1", "2", "0.5", "30", "1e150", "1e-150", "K", "exp(-s)", "e^-2s"]),
    lambda inner: st.tuples(
        st.sampled_from(["({}+{})", "({}-{})", "{}*{}", "{}/({})", "({})^{}", "exp({}*{})"]), inner, inner
    ).map(lambda parts: parts[0].format(*parts[1:])),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None, max_examples=900, database=None)
@given(st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=10).map("".join), well_formed))
def test_any_text_gives_a_model_or_a_printable_error_of_ours(text):
    try:
        model = parse(text, PARAMETERS)
    except InputError as error:
        assert str(error).isprintable() and error.field == "expression"
        return
    assert np.isfinite(model.numerator.coefficients).all()
    assert np.isfinite(model.denominator.coefficients).all()
    with contextlib.suppress(InputError):
        assert Problem(text, parameters=PARAMETERS).plant == model

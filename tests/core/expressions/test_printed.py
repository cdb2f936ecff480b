import html

import control
import numpy as np
import pytest

from stablehinf import InputError, parse, verify

Z = np.array([0.3 + 0.1j, 0.2 + 1.7j, 0.1 + 9j])
OVEN = 2 * np.exp(-0.5 * Z) / (3 * Z + 1)
LEAD = (Z + 2) / (Z**2 + 4 * Z + 3)

DISPLAYS = {
    "a bare fraction": (LEAD, "     s + 2\n  -------------\n  s^2 + 4 s + 3"),
    "a delay before it": (OVEN, "                  2\n  exp(-0.5*s) * -------\n                3 s + 1"),
    "indentation lost": (OVEN, "2\r\nexp(-0.5*s) * -------\r\n3 s + 1\r\n"),
    "other dashes": (0.8 / Z, "0.8\n───\ns"),
    "underscores": (0.8 / Z, "0.8\n___\ns"),
    "the shortest bar": (2 / Z, "2\n-\ns"),
    "negative sides": ((1 - Z) / (-2 - Z), "-s + 1\n------\n-s - 2"),
    "a small coefficient": (2e-5 * Z / (Z + 1), "2e-05 s\n-------\n s + 1"),
    "MATLAB's tf": (
        OVEN,
        """G =

  From input "heat" to output "y":
                  2
  exp(-0.5*s) * -------
                3 s + 1

Name: oven
Continuous-time transfer function.
Model Properties""",
    ),
    "an older MATLAB's": (LEAD, "Transfer function:\n    s + 2\n-------------\ns^2 + 4 s + 3\n"),
    "MATLAB's zpk": (
        4 * Z * (Z + 2) / ((Z + 1) ** 2 * (Z**2 + 2e-5 * Z + 5)),
        """ans =

           4 s (s+2)
  --------------------------
  (s+1)^2 (s^2 + 2e-05s + 5)

Continuous-time zero/pole/gain model.""",
    ),
    "MATLAB's pure delay": (
        3 * np.exp(-2 * Z),
        "G =\n \n  exp(-2*s) * (3)\n \nContinuous-time transfer function.",
    ),
    "MATLAB's gain": (-3 + 0 * Z, "K =\n\n  -3\n\nStatic gain."),
    "MATLAB's wrapped lines": (
        1 / (Z**5 + 1234 * Z**4 + 2345 * Z**3 + 3456 * Z**2 + 4567 * Z - 5678),
        """
                      1

  ------------------------------------------

  s^5 + 1234 s^4 + 2345 s^3 + 3456 s^2

                             + 4567 s - 5678
""",
    ),
    "MATLAB's pid": (
        0.42 - 1.54 / Z + 0.03 * Z / (8e-4 * Z + 1),
        """C =

             1            s
  Kp + Ki * --- + Kd * --------
             s          Tf*s+1

  with Kp = 0.42, Ki = -1.54, Kd = 0.03, Tf = 8e-04

Continuous-time PIDF controller in parallel form.""",
    ),
    "MATLAB's pidstd": (
        2 * (1 + 1 / (5 * Z) + 3 * Z / (0.3 * Z + 1)),
        """C =

             1      1              s
  Kp * (1 + ---- * --- + Td * ------------)
             Ti     s          (Td/N)*s+1

  with Kp = 2, Ti = 5, Td = 3, N = 10

Continuous-time PIDF controller in standard form""",
    ),
    "MATLAB's PD": (
        1 + 2 * Z,
        "C =\n\n  Kp + Kd * s\n\n  with Kp = 1, Kd = 2\n\nContinuous-time PD controller in parallel form.",
    ),
    "MATLAB's process model": (
        OVEN,
        """sys =
Process model with transfer function:
             Kp
  G(s) = ---------- * exp(-Td*s)
          1+Tp1*s

        Kp = 2
       Tp1 = 3
        Td = 0.5

Parameterization:
    {'P1D'}
   Number of free coefficients: 3""",
    ),
    "Octave's": (
        LEAD,
        """Transfer function 'z' from input 'u1' to output ...

          s + 2
 y1:  -------------
      s^2 + 4 s + 3

Continuous-time model.""",
    ),
    "Julia's tf": (
        2e-5 * Z / (Z**2 + 3),
        """TransferFunction{Continuous, ControlSystemsBase.SisoRational{Float64}}
  2.0e-5s
------------
1.0s^2 + 3.0

Continuous-time transfer function model""",
    ),
    "Julia's single precision": (
        2e-5 / Z,
        "TransferFunction{Continuous, SisoRational{Float32}}\n2.0f-5\n------\n1.0f0s",
    ),
    "Julia's zpk": (
        -2.5 * LEAD,
        """TransferFunction{Continuous, ControlSystemsBase.SisoZpk{Float64, ComplexF64}}
           1.0s + 2.0
-2.5------------------------
    (1.0s + 1.0)(1.0s + 3.0)

Continuous-time transfer function model""",
    ),
    "Scilab's raised powers": (
        (-1 + Z**2) / (3 + 4e-8 * Z + Z**2 + Z**10),
        """ G  =

                  2
           - 1 + s
    -------------------------
                      2    10
    3 + 4.000D-08s + s  + s""",
    ),
    "Scilab's superscripts": (LEAD, " G  = \n\n     2 +s     \n   ---------  \n   3 +4s +s²  \n"),
}


@pytest.mark.parametrize("name", DISPLAYS)
def test_a_printed_model_is_read_as_it_was_meant(name):
    values, text = DISPLAYS[name]
    assert parse(text, {"Td": 7})(Z) == pytest.approx(values, rel=1e-12)


def test_a_printed_integrator_that_destabilises_is_not_called_stable():
    # On exp(-h*s), k/s is stable only up to k = π/(2h).
    assert not verify("exp(-2*s)", "0.8\n---\n s").loop_stable
    assert verify("exp(-1.9*s)", "0.8\n---\n s").loop_stable


def test_whatever_python_control_prints_is_read_back():
    generator = np.random.default_rng(1)
    numbers = [1, 1, -1, 0, 2, 10, -0.25, 3e-5, -2e-11, 4e7, 123.5]
    for _ in range(150):
        top, bottom = ([1, *generator.choice(numbers, generator.integers(4))] for _ in range(2))
        system = control.tf(np.multiply(top, generator.choice(numbers[4:7])), bottom, name="oven")
        texts = [str(system), repr(system), "\n".join(str(system).splitlines()[-3:]).strip()]
        if hasattr(system, "_repr_markdown_"):  # What a notebook shows, from control 0.10.2 on.
            texts.append(html.unescape(system._repr_markdown_()))
        for text in texts:
            if text is not texts[2] or "e-11 s" not in text:  # With no heading, that may be a delay.
                assert parse(text)(Z) == pytest.approx(system(Z), rel=1e-3), text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (str(control.tf(1, [1, -0.5], 0.1)), "discrete"),
        ("<TransferFunction>: sys[1]\ndt = True\n\n  2\n  -\n  1", "discrete"),  # 0.10.1 prints no such dt.
        (repr(control.tf(1, [1, -0.5], 0.1)), "discrete"),
        (repr(control.tf(1, [1, -0.5], True)), "discrete"),
        (str(control.tf([[[1], [2]]], [[[1, 1], [1, 2]]])), "several inputs"),
        (repr(control.tf([[[1], [2]]], [[[3], [4]]])), "list"),
        (str(control.ss(-1, 1, 1, 0)), "state-space"),
        (str(control.zpk([], [-1 + 2j, -1 - 2j], 1, display_format="zpk")), "quadratic"),
        ("G =\n\n  2\n\nSample time: 0.1 seconds\nDiscrete-time transfer function.", "discrete"),
        ("  1\n-----\nz - 1", "discrete"),
        ("From input 1 to output:\n 3\nFrom input 2 to output:\n -4", "several inputs"),
        ("From input 1 to output...\n 1:  3\n 2:  -4", "several inputs"),
        ("G =\n 3\nStatic gain.\nH =\n -4\nStatic gain.", "no meaning"),
        ("  1\n-----\ns + 1\n\nInput delay: 2", "multiply the model by it"),
        ("G = tf(1, [1 1]); G.InputDelay = 2", "multiply the model by it"),
        ("0.8 --- s", "fraction bar"),
        ("0.8 -- s", "fraction bar"),
        ("0.8 - - - s", "fraction bar"),
        ("0.8\n---", "fraction bar"),
        ("0.8\ns", "no operator"),
        ("s + 2\n(s + 1)", "no operator"),
        ("s + 2\n-\ns + 1", "ambiguous"),
        ("1\n---\ns\n---\ns + 1", "several lines"),
        ("2 +\n 1\n---\n s", "more than one line"),
        (" 1\n---\n s\n+ 2", "more than one line"),
        ("1\n---\n2\n- 1 + s", "more than one line"),
        ("       2\n- 1 + s", "powers"),
        (" 1     2\n---  -----\n s   s + 1", "side by side"),
        ("1 s\n1 + --- + -----\ns s + 1", "line up"),
        (" K     2\n---- s\n s", "neither over nor under"),
        ("s) + (1\n-------\ns + 1", "brackets"),
        ("2e-3s\n-----\ns + 1", "ambiguous"),
        ("  tau\n-------\n3 s + 1", r"read as \(\(tau\)/\(3 s \+ 1\)\): tau is not a parameter"),
    ],
)
def test_a_display_that_cannot_be_read_with_certainty_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse(text, {"K": 2})

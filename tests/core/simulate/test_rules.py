"""The expected figures are those of Skogestad's paper (J. Process Control 13, 2003)."""

import pytest

import stablehinf as sh
from stablehinf.simulate import simc, step_responses


@pytest.mark.parametrize(
    ("plant", "k", "ti"),
    [
        ("exp(-s)/(4*s+1)", 2, 4),
        ("-2*exp(-2*s)/(100*s+1)", -12.5, 16),
        ("exp(-s)/s", 0.5, 8),
        ("1/((s+1)*(0.2*s+1))", 5.5, 0.8),
        ("1/(s+1)^4", 0.3, 1.5),
        ("1/(s^4+4*s^3+6*s^2+4*s+1)", 0.3, 1.5),
        ("1/((s+1)*(0.2*s+1)*(0.04*s+1)*(0.008*s+1))", 3.716, 1.1),
        ("(-2*s+1)/(s+1)^3", 0.2143, 1.5),
        ("1/(s*(s+1)^2)", 0.3333, 12),
        ("(1-s)/s", 0.5, 8),
    ],
)
def test_simc_gives_the_papers_settings(plant, k, ti):
    standard = simc(plant).standard()
    assert (standard.k, standard.ti, standard.td) == pytest.approx((k, ti, 0), rel=1e-3)


def test_a_pure_delay_gets_an_integral_controller():
    pi = simc(sh.Problem("2*exp(-5*s)"))
    assert (pi.kp, pi.ki) == (0, pytest.approx(0.05))


@pytest.mark.parametrize(
    ("plant", "setpoint", "load"),
    [("exp(-s)", 2.17, 2.17), ("exp(-s)/s", 3.92, 16), ("exp(-s)/(4*s+1)", 2.17, 2)],
)
def test_the_simc_loops_have_the_papers_iae(plant, setpoint, load):
    steps = step_responses(plant, simc(plant).to_rational())
    assert (steps.reference.iae, steps.load.iae) == pytest.approx((setpoint, load), rel=3e-3)


@pytest.mark.parametrize(
    "plant",
    [
        "1/(s+1)",
        "exp(-s)/(s-1)",
        "exp(-s)/s^2",
        "exp(-s)/(s^2+0.2*s+1)",
        "s*exp(-s)/(s+1)^2",
        "(3*s+1)*exp(-s)/(s+1)^2",
        "1/(s+2+exp(-s))",
    ],
)
def test_simc_does_not_apply_outside_its_models(plant):
    assert simc(plant) is None

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, signal
from scipy.linalg import expm
from support.loops import PI, result_with

import stablehinf as sh
from stablehinf.export import export_controller, fir, fir_form

EXAMPLES = Path(__file__).parents[3] / "examples"
WEIGHTS = {"S": "(s/2+0.1)/(s+0.01)", "T": "0.0004*(s+5)^3"}
FIRST_ORDER = sh.Rational([-2], [-3], 0.4)


@cache
def designed(name, **settings):
    return sh.design(sh.Problem.load(EXAMPLES / f"{name}.toml"), exact_only=True, **settings)


def paper_2():
    return designed("paper-2", level=0.6, strategy="grid", anchor=2)


def exact_for(plant, u=FIRST_ORDER, unit=1.0):
    weights = {key: sh.parse(weight).scaled(unit) for key, weight in WEIGHTS.items()}
    problem = sh.Problem(sh.parse(plant).scaled(unit), weights)
    return sh.ExactController.of(sh.Family.at(problem, 1.2 * sh.gamma_opt(problem)), u.scaled(unit))


def assert_is_a_stable_form_of(exact):
    form, s = fir_form(exact), 1j * exact.family.bandwidth * np.geomspace(1e-4, 1e4, 60)
    np.testing.assert_allclose(form(s), exact(s), rtol=1e-9)
    for _, system in form.forward.blocks + form.recurrent.blocks:
        assert (np.linalg.eigvals(system.A).real < 0).all()
    assert not any(system.D.any() for delay, system in form.recurrent.blocks if not delay)


@pytest.mark.parametrize(
    "name", ["all-pass", "integral-action", "no-delay", "pure-delay", "queue", "recycle", "tank-level"]
)
def test_a_design_and_its_form_have_one_frequency_response(name):
    assert_is_a_stable_form_of(designed(name).exact)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    "plant",
    [
        pytest.param("exp(-0.1*s)*(s+1)/(s-0.3)^2", id="a repeated unstable pole"),
        pytest.param("exp(-0.1*s)*(s-1+0.3*s*exp(-0.4*s))/(s+1)^3", id="an F-system with an unstable zero"),
        pytest.param(
            "exp(-0.1*s)*(s-9000+exp(-0.5*s))/(s+1)^2/(s+9000)", id="a zero whose exponential overflows"
        ),
        pytest.param("(s+3+2*(s-1)*exp(-0.4*s))*(s-2+exp(-s))/(s+1)^3/(s+2+exp(-0.3*s))", id="every kind"),
    ],
)
def test_every_kind_of_cancellation_is_removed_in_any_unit_of_time(plant, unit):
    assert_is_a_stable_form_of(exact_for(plant, unit=unit))


def test_a_u_with_a_pole_of_high_multiplicity_loses_no_accuracy():
    u = sh.Rational(np.full(16, 8.0), np.full(16, -8.0), 0.3)
    assert_is_a_stable_form_of(sh.ExactController.of(paper_2().exact.family, u))


def test_an_integrator_is_kept_exact():
    assert fir_form(designed("integral-action")).integral.poles.tolist() == [0]
    assert fir_form(paper_2()).integral == sh.Rational()


def test_the_fir_block_is_the_transform_of_an_impulse_response_that_ends():
    block = fir_form(paper_2()).forward.fir
    assert block.length == 0.5
    assert block.impulse_response([-1e-9, 0.5, 1e9]).tolist() == [0, 0, 0]
    for s in (0, 3j, np.linalg.eigvals(block.A)[0]):
        value, _ = integrate.quad_vec(
            lambda t, s=s: block.impulse_response(t) * np.exp(-s * t), 0, 0.5, points=[0.2]
        )
        assert block(s) == pytest.approx(value, rel=1e-9)
    areas = [
        integrate.quad(block.impulse_response, t, t + 0.15, points=[0.2, 0.5])[0] for t in 0.15 * np.arange(4)
    ]
    np.testing.assert_allclose(block.taps(0.15), areas, rtol=1e-9)


def test_a_long_simulation_of_the_papers_loop_stays_bounded_and_settles():
    """Run as states, the cancelled modes would grow as exp(0.467·t), which is 10²⁰ by the end."""
    step, count = 0.004, 25_000
    form, impulse = fir_form(paper_2()), signal.unit_impulse(count)

    def delayed(delay, numerator, denominator):
        response = signal.lfilter(*signal.bilinear(numerator, denominator, 1 / step), impulse)
        return np.append(np.zeros(round(delay / step)), response)[:count]

    def pulses(side):
        total = np.zeros(count)
        taps = np.convolve(side.fir.taps(step), [0.5, 0.5])  # Tustin's rule holds the mean of two samples.
        total[: len(taps)] = taps
        for delay, system in side.blocks:
            _, (response,) = signal.dimpulse(signal.cont2discrete(system, step, "bilinear"), n=count)
            total += np.append(np.zeros(round(delay / step)), response)[:count]
        return total

    def times(first, second):
        return signal.fftconvolve(first, second)[:count]

    forward, recurrent = pulses(form.forward), impulse + pulses(form.recurrent)
    effort = signal.lfilter(forward, recurrent, np.ones(count))
    assert abs(effort).max() < 200
    assert effort[-2000:].mean() == pytest.approx(paper_2().exact(0).real, rel=0.02)

    plant = paper_2().problem.plant
    r, t = (sum(delayed(h, p, [1, 2, 1]) for h, p in q.terms()) for q in (plant.numerator, plant.denominator))
    output = signal.lfilter(times(r, forward), times(t, recurrent) + times(r, forward), np.ones(count))
    gain = (plant(0) * paper_2().exact(0)).real
    assert abs(output).max() < 2
    np.testing.assert_allclose(output[-10_000:], gain / (1 + gain), rtol=1e-3)


def test_the_exported_blocks_give_the_exact_controller():
    exported = export_controller(sh.Result.from_json(paper_2().to_json()), "fir")
    document, s = json.loads(exported.text), 2j

    def rational(block):
        a, b, c, d = (np.array(block[key]) for key in "ABCD")
        return (c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d).item()

    def total(side):
        a, b, c, delays = (np.array(side["fir"][key]) for key in ("A", "B", "C", "delays"))
        states = np.linalg.solve(s * np.eye(len(a)) - a, b)
        finite = sum(
            row @ (expm(-a * h) - np.exp(-s * h) * np.eye(len(a))) @ states
            for row, h in zip(c, delays, strict=True)
        )
        return finite.item() + sum(rational(block) * np.exp(-s * block["delay"]) for block in side["blocks"])

    assert total(document["forward"]) / (1 + total(document["recurrent"])) == pytest.approx(
        paper_2().exact(s)
    )
    assert not exported.notes


def test_the_export_says_when_the_exact_design_is_for_another_problem():
    assert "not verified on yours" in export_controller(designed("tank-level"), "fir").notes[0]


def test_what_has_no_such_form_is_refused_with_the_fix():
    with pytest.raises(sh.InputError, match=r"improper.*weight on KS"):
        fir_form(designed("paper-1", level=0.67))
    with pytest.raises(sh.InputError, match=r"not rational.*--strategy grid"):
        fir_form(replace(paper_2().exact, u=sh.Interpolant(100.0, np.zeros(0, complex), sh.Rational())))
    with pytest.raises(sh.InputError, match="needs an exact controller"):
        fir_form(result_with(PI))
    with pytest.raises(sh.InputError, match="pole on the axis"):
        fir_form(exact_for("exp(-s)*(s^2+400)/(s+1)^3"))
    with pytest.raises(sh.InputError, match="leave out --sample-time"):
        export_controller(paper_2(), "fir", sample_time=0.01)


@pytest.mark.parametrize(("sample_time", "fault"), [(0, "positive"), (1e-300, "taps")])
def test_taps_need_a_usable_sample_time(sample_time, fault):
    with pytest.raises(sh.InputError, match=fault):
        fir_form(paper_2()).forward.fir.taps(sample_time)


def test_a_form_that_misses_the_controller_is_not_returned(monkeypatch):
    exact, accurate = paper_2().exact, fir._weighted
    monkeypatch.setattr(fir, "_weighted", lambda *arguments: 1.001 * accurate(*arguments))
    with pytest.raises(sh.NumericalError, match="rounding"):
        fir_form(exact)

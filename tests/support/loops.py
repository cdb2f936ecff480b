"""Results built by hand round simple controllers, and a sampled loop that shares no code with ours."""

from dataclasses import replace

import numpy as np
from scipy import signal

import stablehinf as sh
from stablehinf.results.result import OrderCost, Outcome, Result

HOSTILE_NAME = (
    "</title></script><script>console.error('ran')</script><img src=x> {{ 7*7 }} \"'''\"\"\" coding: utf-16 "
    "*/ /* ??/\nraise SystemExit(9)\r#error ran\u2028%}\nerror('ran')\x00\x1b[2J Réacteur \\"
)
LAG_PLANT = "2*exp(-1.3*s)/(5*s+1)"
WEIGHTS = {"S": "(s/2+0.1)/(s+0.001)", "KS": "0.2"}
PI = "0.8*(5*s+1)/(5*s)"
RESONANT = "0.16*(5*s+1)/(s+0.002)*(s^2+2*s+20)/(s^2+s+22)*(s^2+s+90)/((s+9)*(s+11))*30/(s+30)"


def result_with(controller, /, plant=LAG_PLANT, weights=WEIGHTS, name="", **more):
    problem = sh.Problem(plant, weights, name=name, **more)
    rational = sh.as_transfer_function(controller).to_rational()
    verdict = sh.verify(problem, rational)
    return Result(
        outcome=Outcome.DESIGNED,
        problem=problem,
        controller=rational,
        cost=verdict.cost,
        margins=verdict.margins,
        orders=(OrderCost(rational.order, verdict.cost),) if verdict.cost else (),
        limits_met=verdict.limits_met,
    )


def pid_result(pid, plant=LAG_PLANT, **limits):
    """For rejecting a load."""
    form = "pid" if pid.kd else "pi"
    result = result_with(pid.to_rational(), plant, {"PS": "1/s"}, limits=limits, controller=form)
    return replace(result, pid=pid, standard_pid=pid.standard(), integrators=1)


def spectral_radius(numerator, denominator, delay, controller, sample_time, *, feedback=None, parts=10):
    """Of the sampled loop round G·exp(−delay·s), where G may have `feedback` = (gain, delay) round itself.

    The loop's state is stepped through one sample in `parts` parts. Each delay is a whole number of parts.
    """
    part = sample_time / parts
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss(numerator, denominator), part)
    ak, bk, ck, dk, _ = signal.cont2discrete(
        signal.tf2ss(controller.numerator, controller.denominator), sample_time, "bilinear"
    )
    gain, inner = feedback or (0.0, part)
    sizes = [len(a), len(ak), round(delay / part), round(inner / part)]
    x, xk, inputs, outputs = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    u, xk = ck @ xk - dk @ c @ x, ak @ xk - bk @ c @ x
    for _ in range(parts):
        inputs, outputs = np.vstack([u, inputs]), np.vstack([c @ x, outputs])
        x = a @ x + b @ (inputs[-1:] - gain * (outputs[-1:] + outputs[-2:-1]) / 2)
        inputs, outputs = inputs[:-1], outputs[:-1]
    return abs(np.linalg.eigvals(np.vstack([x, xk, inputs, outputs]))).max()

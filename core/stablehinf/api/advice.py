"""Warnings about weights that ask too much or too little, and about what a design leaves undone."""

from collections.abc import Iterator

import numpy as np

from stablehinf.api.bounds import Bounds
from stablehinf.api.candidates import Accepted
from stablehinf.arrays import ComplexArray
from stablehinf.exact.design_problem import ROLL_OFFS, needs_roll_off
from stablehinf.models.corners import undelayed_roots
from stablehinf.models.pid import Pid
from stablehinf.models.rational import Rational
from stablehinf.notation import pair_text
from stablehinf.problems.matrix_form import Form
from stablehinf.problems.standard_form import StandardForm
from stablehinf.problems.structure import joined
from stablehinf.spectrum.axis import grid_around

FAR_ABOVE = 2.0
"""A weight asks too much if it alone forces the cost, or passes 1/delay, by this factor."""
RUNAWAY = 100.0
RINGING = 0.05
"""A damping ratio."""
NEARLY_CANCELLED = 0.03
"""Relative to the bandwidth."""
SLOW = 3.0
"""A pole is slow if its rate of decay lies this factor below the loop's first crossover."""
BESIDE = 0.2
"""A zero cancels a pole within this distance, relative to that rate."""
NEWTON_STEPS = 30
REAL = 1e-3
"""What those steps leave of the imaginary part of a repeated real pole, relative to its size."""
NOTICEABLE_OFFSET = 0.05
"""Relative to the largest response to a load at any frequency."""


def weight_warnings(bounds: Bounds) -> Iterator[str]:
    """Where the weights ask for what the plant forbids. A cost of 1 is taken to meet them."""
    if not isinstance(form := bounds.form, StandardForm):
        return
    structure, weights = form.structure, form.weights
    omega = grid_around(form.scales.corners, per_decade=100)
    demanding = abs(weights["S"](1j * omega)) >= 1
    asked = omega[demanding].max(initial=0.0) if not demanding[-1] else 0.0
    zeros, delay = structure.zeros[structure.zeros.real > 0], structure.plant.delay
    if asked * delay > FAR_ABOVE:
        yield (
            f"The weight on S asks for a bandwidth of {asked:.3g}, far above 1/delay = {1 / delay:.3g}, "
            "which no controller can give. Lower that bandwidth."
        )
    if len(zeros) and asked > abs(zero := zeros[abs(zeros).argmin()]):
        yield (
            f"The weight on S asks for a bandwidth of {asked:.3g}, above the plant's unstable zero at "
            f"{pair_text(zero)}, which no controller can give. Lower it to about {abs(zero) / 2:.3g}."
        )
    poles = structure.poles[structure.poles.real > 0]
    if (on_t := abs(weights["T"](poles))).max(initial=0.0) > FAR_ABOVE:
        yield (
            f"The weight on T is {on_t.max():.3g} at the plant's unstable pole at "
            f"{pair_text(poles[on_t.argmax()])}, where T is 1 for every controller. Let the weight rise only "
            "above that frequency."
        )
    # A cost on PS has a unit, and 1 is no mark for it.
    if (
        bounds.relaxed
        and not weights["PS"].gain
        and (overlap := bounds.relaxed.two_block.pointwise_level) > FAR_ABOVE
    ):
        yield (
            f"The weights ask at one frequency for both a small S and a small T or KS. Since S + T = 1, that "
            f"alone makes the cost {overlap:.3g}. Move them apart, or lower one."
        )


def design_warnings(form: Form, chosen: Accepted) -> Iterator[str]:
    if isinstance(form, StandardForm) and isinstance(chosen.controller, Rational):
        yield from _loop_warnings(form, chosen.controller, chosen.verdict.slowest_pole)
    loops = [chosen.pid] if chosen.pid else []
    if (matrices := chosen.matrix_pid) and form.problem.controller.decentralized:
        loops = [matrices[i, i] for i in range(matrices.shape[0])]
    yield from dict.fromkeys(warning for pid in loops for warning in _sign_warnings(pid))


def _loop_warnings(form: StandardForm, controller: Rational, slowest_pole: complex | None) -> Iterator[str]:
    yield from _runaway_warning(form, controller)
    yield from _roll_off_warning(form, controller)
    yield from _offset_warning(form, controller)
    if slowest_pole is not None:
        yield from _cancellation_warning(form, controller, slowest_pole)


def _sign_warnings(pid: Pid) -> Iterator[str]:
    for name, gain in (("derivative", pid.kd), ("proportional", pid.kp)):
        if gain * pid.ki < 0:
            yield (
                f"The {name} gain has the opposite sign to the integral gain, which many controllers cannot "
                "take. To rule that out, set same_sign = true under [controller]."
            )


def _cancellation_warning(form: StandardForm, controller: Rational, slowest: complex) -> Iterator[str]:
    on_ps = form.weights["PS"].gain
    if on_ps and not form.weights["S"].gain:
        return  # The cost is the answer to a load, so what is left of a pole cannot be helped.
    cure = "raise the weight on PS" if on_ps else "put a weight on PS, as `stablehinf init --goal load` does"
    if len(ignored := _ignored_poles(form, slowest)):
        yield (
            f"The loop has a slow pole at {pair_text(slowest)}, because the weights let the controller "
            f"nearly cancel, or ignore, the plant's pole at {pair_text(ignored[0])}. A load will die out as "
            f"slowly. To forbid that, {cure}."
        )
    elif len(cancelled := _cancelled_slow_poles(form, controller)):
        pole = cancelled[cancelled.real.argmax()]
        yield (
            f"The weights let the controller nearly cancel the plant's slow pole at {pair_text(pole)}. "
            "A load at the plant's input still excites it, and dies out with a time constant of about "
            f"{-1 / pole.real:.3g}. To forbid that, {cure}."
        )


def _ignored_poles(form: StandardForm, slowest: complex) -> ComplexArray:
    """The plant's undamped or ringing poles that lie beside the loop's slowest."""
    axis = form.structure.axis_poles
    stable = undelayed_roots(*(q for q in form.structure.plant.below if not q.span))
    ringing = stable[(stable.real < 0) & (-stable.real < RINGING * abs(stable))]
    left_alone = ringing[abs(ringing - slowest) < -ringing.real]
    return np.append(axis[abs(axis - slowest) < NEARLY_CANCELLED * form.scales.bandwidth], left_alone)


@np.errstate(all="ignore")
def _cancelled_slow_poles(form: StandardForm, controller: Rational) -> ComplexArray:
    """The plant's stable poles that decay far more slowly than the loop acts, and lie beside a zero of C."""
    plant, omega = form.structure.plant, grid_around(np.append(form.scales.corners, controller.roots))
    is_tight = abs(plant(1j * omega) * controller(1j * omega)) > 1
    crossovers = omega[1:][is_tight[:-1] & ~is_tight[1:]]
    slow = crossovers[0] / SLOW if len(crossovers) else 0.0
    zeros = controller.zeros[(-slow < controller.zeros.real) & (controller.zeros.real < 0)]
    found = []
    for q in plant.below:
        poles, slope = zeros, q.derivative()
        for _ in range(NEWTON_STEPS):
            poles = poles - np.nan_to_num(q(poles) / slope(poles))
        found.append(poles[abs(poles - zeros) < -BESIDE * poles.real])
    poles = joined(found)
    return np.where(abs(poles.imag) < REAL * abs(poles), poles.real, poles)


def _runaway_warning(form: StandardForm, controller: Rational) -> Iterator[str]:
    s = 1j * RUNAWAY * form.scales.fastest * np.linspace(1, 2, 8)
    if abs(form.structure.plant(s) * controller(s)).min() > RUNAWAY:
        yield (
            f"The loop gain is still above {RUNAWAY:g} at {RUNAWAY:g} times the model's fastest root: "
            "nothing in the problem holds it back, and no real plant would bear it. Add the delay or the "
            "fast lags that the model leaves out."
        )


def _roll_off_warning(form: StandardForm, controller: Rational) -> Iterator[str]:
    wanted = form.problem.controller
    if not needs_roll_off(form) or "KS" in form.problem.limits or wanted.max_pole or wanted.filter:
        return
    if wanted.structure == "pid" and controller.order > 1:
        yield (
            "Nothing limits the gain at high frequency, so the derivative is hardly filtered, and will "
            "amplify noise. Add a limit on KS, or give the filter."
        )
    elif wanted.is_free:
        corner, degree = ROLL_OFFS[0] * form.scales.bandwidth, form.structure.relative_degree
        rising = f"(s/{corner:.2g})" + f"^{degree}" * (degree > 1)
        yield (
            "The weights do not limit the controller's gain at high frequency, so the optimum needs an "
            "improper controller. This one is designed with a roll-off. To choose that yourself, add a "
            f"weight on KS or a limit on it, or a weight on T that rises like {rising}."
        )


def _offset_warning(form: StandardForm, controller: Rational) -> Iterator[str]:
    """About the output that remains after a unit step at the plant's input."""
    omega = grid_around(np.append(form.scales.corners, controller.roots), reach=1e6) * (1 + 1e-9)
    with np.errstate(all="ignore"):
        response = np.nan_to_num(abs(1 / (1 / form.structure.plant(1j * omega) + controller(1j * omega))))
    if controller.poles.all() and response[0] > NOTICEABLE_OFFSET * response.max():
        if form.weights["PS"].gain:
            cure = "give the weight on PS a pole at 0"
        elif (form.structure.axis_poles == 0).any():  # The plant itself would meet such a pole in W_S.
            cure = "put the weight 1/s on PS, as `stablehinf init --goal load` does"
        else:
            cure = "give the weight on S a pole at 0"
        yield (
            f"A unit step in a load at the plant's input leaves a steady offset of {response[0]:.3g}. "
            f"For integral action, {cure}."
        )

"""The verdict on a set of scalar plants."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction
from stablehinf.problems.cases import Case, corners, nominal_cases
from stablehinf.problems.problem import Problem
from stablehinf.verification.limits import all_met, check_limit
from stablehinf.verification.margins import margins
from stablehinf.verification.parametric.box_peaks import Peak
from stablehinf.verification.set_proof import Breach, SetProof, proof_of
from stablehinf.verification.single import cost_of, judge_controller, reported, slowest_pole, verify_single
from stablehinf.verification.stability import stability
from stablehinf.verification.supremum import Supremum
from stablehinf.verification.verdict import Margins, Verification
from stablehinf.verification.wording import (
    continued,
    limit_message,
    on_plant,
    stable_set_message,
    undecided_set_message,
)
from stablehinf.verification.worst_cases import Figures, worst_cases
from stablehinf.verification.worst_margins import margin_figures, worst_margins

PEAK_SLACK = 4.5e-4
"""A disk margin up to 2 may be off by twice this, and all must be within 0.1%."""
SAME_COST = 1e-5
"""Costs this close, relatively, are equal in the choice of a plant to name."""
PEAKS = ("S", "T", "KS")
MARGIN_POINTS = (1, 9, 3, 2, 2)
"""Along each range, by their number. The plants on which the peaks are highest are sampled besides."""
MARGIN_HALVINGS = 4


def certify_set(
    problem: Problem, controller: TransferFunction | Rational
) -> tuple[float | None, Case | None]:
    """The cost and where it peaks; or no cost, and a plant that shows why if there is one."""
    proof = proof_of(problem, controller)
    stable, case = proof.stability
    if not stable:
        return None, case
    cost, breaches = proof.requirements
    if breaches:
        return None, next((breach.case for breach in breaches if breach.case is not None), None)
    return cost.bound if math.isfinite(cost.bound) else None, _plainest(proof, cost)


def verify_set(problem: Problem, controller: TransferFunction | Rational) -> Verification:
    proof = proof_of(problem, controller)
    stable, doubtful = proof.stability
    if stable is None:
        return _undecided(proof, doubtful)
    if not stable:  # The nominal plant or a corner is easier to grasp than any other.
        plain = (*nominal_cases(problem), *corners(problem), doubtful or Case())
        return _unstable(proof, next(case for case in plain if proof.is_stable_at(case) is False))

    warnings: list[str] = []
    verdict = judge_controller(proof.loop(nominal_cases(problem)[0]), warnings)
    cost, breaches = proof.every_breach()
    bound = _cost(proof, cost, warnings) if problem.weights else None
    peaks = _peaks(proof)
    found = _margins(proof, peaks, breaches, warnings)
    breaches = [_at_its_worst(proof, breach, peaks[breach.name]) for breach in breaches]
    said = [*_breach_messages(problem, breaches, found)]
    cases = [
        _plainest(proof, cost) if problem.weights else None,
        *(breach.case for breach in breaches),
        peaks["S"].case,
    ]
    return replace(
        verdict,
        loop_stable=True,
        cost=bound,
        margins=found,
        limits_met=all_met([breach.check for breach in breaches]) if problem.limits else None,
        slowest_pole=_slowest_pole(proof, [cost, *peaks.values()], warnings),
        worst_case=next((case for case in cases if case is not None), None),
        message=" ".join(
            [stable_set_message(problem, meets_limits=bool(problem.limits) and not said), *said]
        ),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _plainest(proof: SetProof, cost: Peak) -> Case | None:
    """The nominal plant, where it is as bad as any: an integrator can make the cost the same for all."""
    nominal = nominal_cases(proof.problem)[0]
    is_as_bad = proof.peak_at(nominal, cost.weights).reached * (1 + SAME_COST) >= cost.reached
    return nominal if is_as_bad else cost.case


def _unstable(proof: SetProof, case: Case) -> Verification:
    verdict = verify_single(proof.problem.at(case), proof.controller)
    return replace(verdict, worst_case=case, message=on_plant(proof.problem, case, verdict.message))


def _undecided(proof: SetProof, doubtful: Case | None) -> Verification:
    problem = proof.problem
    wanted = {"cost": problem.scalar_weights} if problem.weights else {}
    wanted |= {f"peak of {name}": {name: TransferFunction()} for name in ("S", *problem.limits)}

    samples = proof.samples(wanted)
    if samples.unstable is not None:
        return _unstable(proof, samples.unstable)
    doubtful = next((case for case, figures in samples.figures.items() if not figures), doubtful)
    warnings: list[str] = []
    verdict = judge_controller(proof.loop(nominal_cases(problem)[0]), warnings)
    message = undecided_set_message(sum(map(bool, samples.figures.values())), samples.highest)
    if doubtful is not None:
        message += " " + on_plant(
            problem, doubtful, verify_single(problem.at(doubtful), proof.controller).message
        )
    case = doubtful or samples.case(next(iter(wanted)))
    return replace(verdict, worst_case=case, sampled=True, message=message, warnings=tuple(warnings))


def _cost(proof: SetProof, cost: Peak, warnings: list[str]) -> float | None:
    if cost.reached < math.inf or cost.case is None:
        return reported(Supremum(cost.reached, cost.bound), "cost", warnings)
    causes: list[str] = []
    cost_of(proof.loop(cost.case), cost.weights, causes)
    warnings += [on_plant(proof.problem, cost.case, cause) for cause in causes]
    return None


def _peaks(proof: SetProof) -> dict[str, Peak]:
    wanted = {name: [name] for name in PEAKS} | {"disk": ["S", "T"]}
    peaks = [Peak(dict.fromkeys(names, TransferFunction()), PEAK_SLACK) for names in wanted.values()]
    return dict(zip(wanted, proof.bounded(peaks), strict=True))


def _margins(proof: SetProof, peaks: dict[str, Peak], breaches: list[Breach], warnings: list[str]) -> Margins:
    """The peaks and the disk are proved. The others are the worst of samples."""
    problem, each = proof.problem, {}

    def measure(case: Case) -> Figures:
        each[case] = margins(proof.loop(case), warnings)
        return margin_figures(each[case])

    starts = [peak.case for peak in peaks.values() if peak.case is not None]
    worst_cases(problem, measure, starts, MARGIN_POINTS[len(problem.uncertain)], MARGIN_HALVINGS)
    met = {name: limit for name, limit in problem.limits.items() if name not in {b.name for b in breaches}}
    peak_s, peak_t, peak_ks = (
        None
        if (peak := peaks[name]).reached == math.inf
        else reported(
            Supremum(peak.reached, min(peak.bound, met.get(name, math.inf))), f"peak of {name}", warnings
        )
        for name in PEAKS
    )
    # S + T = 1, so |S − ½|² = (|S|² + |T|²)/2 − ¼.
    disk = (peaks["disk"].bound ** 2 / 2 - 1 / 4) ** -0.5
    found = worst_margins([*each.values()])
    return replace(found, peak_s=peak_s, peak_t=peak_t, peak_ks=peak_ks, disk=disk or None)


def _at_its_worst(proof: SetProof, breach: Breach, peak: Peak) -> Breach:
    """The proof stopped at the first plant that broke the limit."""
    if peak.case is None:
        return breach
    check = check_limit(proof.loop(peak.case), breach.name, proof.problem.limits[breach.name])
    return Breach(breach.name, peak.case, check) if check.met is False else breach


def _breach_messages(problem: Problem, breaches: list[Breach], found: Margins) -> Iterator[str]:
    previous = None
    for breach in breaches:
        peak = getattr(found, f"peak_{breach.name.lower()}")
        message = limit_message(breach.name, problem.limits[breach.name], peak, breach.check)
        if breach.case is None:
            yield message.replace("Floating point cannot decide", "The proof ended before it could decide")
        elif breach.case == previous:
            yield continued("On the same plant", message)
        else:
            yield on_plant(problem, breach.case, message)
        previous = breach.case


def _slowest_pole(proof: SetProof, peaks: list[Peak], warnings: list[str]) -> complex | None:
    """Of the nominal plants, and those on which a peak is highest."""
    cases = [*nominal_cases(proof.problem), *(peak.case for peak in peaks if peak.case is not None)]
    loops = map(proof.loop, dict.fromkeys(cases))
    poles = [slowest_pole(loop, stability(loop.characteristic), warnings) for loop in loops]
    return max((pole for pole in poles if pole is not None), key=lambda pole: pole.real, default=None)

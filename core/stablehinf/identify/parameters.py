"""A fitted path in the engineer's parameters, each with the range that the data leave open."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.identify.noise import drawn_errors
from stablehinf.identify.output_error import Estimate
from stablehinf.identify.selection import Selection
from stablehinf.identify.structures import Path, Structure
from stablehinf.notation import ceiling, floor, significant

CONFIDENCE = 0.95
"""That all parameters lie in their ranges at once, if the fit were linear in them."""
WIDEST = 10.0
"""A range ends at this factor from its value. One that would go further is not determined by the data."""
NARROWEST = 1e-3
"""Relative to the value; for a delay or a zero, to the response time."""
LOOSE_GAIN = 0.3
"""Past this relative error, the gain gives way to the initial slope, if that is twice as well known."""
SHORT_LAG = 0.05
"""In lengths of the log. The output is near linear in a shorter lag, so its range does not lean upwards."""
SHIFTS = ("theta", "lead")
"""These may be 0, so their errors are absolute. The others' are relative."""


@dataclass(frozen=True)
class Parameter:
    value: float
    low: float
    high: float
    is_determined: bool
    draws: RealArray
    """Values that are as likely, each to go with the same draw of the output's other parameters."""


@dataclass(frozen=True)
class FittedPath:
    """Its parameters are some of K or slope, lead, theta, and tau with zeta, or tau1 and tau2."""

    path: Path
    parameters: Mapping[str, Parameter]

    @property
    def structure(self) -> Structure:
        return self.path.structure

    @property
    def gain(self) -> Parameter:
        return self.parameters["slope" if "slope" in self.parameters else "K"]

    def expression(self, spelt: Mapping[str, str]) -> str:
        """With this text for each parameter."""
        above = [
            "{slope}" if "slope" in spelt else "{K}",
            *["({lead}*s + 1)"] * ("lead" in spelt),
            "exp(-{theta}*s)",
        ]
        below = ["s"] * self.structure.integrates
        if "zeta" in spelt:
            below.append("({tau}^2*s^2 + 2*{zeta}*{tau}*s + 1)")
        else:
            lags = [f"{{{name}}}" for name in spelt if name.startswith("tau")]
            below += [
                f"(s + 1/{lag})" if "slope" in spelt and not k else f"({lag}*s + 1)"
                for k, lag in enumerate(lags)
            ]
        denominator = below[0] if len(below) == 1 else f"({'*'.join(below)})"
        return f"{'*'.join(above)}/{denominator}".format(**spelt)

    def log_responses(self, s: complex) -> ComplexArray:
        """The logarithm of the response for each draw, but for the sign of the gain and any integrator."""
        x = {name: parameter.draws for name, parameter in self.parameters.items()}
        lags = [x[name] for name in x if name.startswith("tau")]
        gain = abs(x["slope"] * lags[0] if "slope" in x else x["K"])
        below = (
            [(x["tau"] * s) ** 2 + 2 * x["zeta"] * x["tau"] * s] if "zeta" in x else [lag * s for lag in lags]
        )
        return np.log(gain) + np.log1p(x.get("lead", 0.0) * s) - x["theta"] * s - sum(map(np.log1p, below))


def fitted_paths(selection: Selection, outputs: int) -> dict[int, FittedPath]:
    """The paths to one of so many outputs, by the index of their input."""
    nominal, widest = selection.nominal, selection.widest
    values, centres, errors = {}, {}, {}
    for j, (gain_errors, shape_errors) in _split(widest, drawn_errors(widest)).items():
        path, gains = widest.paths[j], widest.gains[j]
        drawn = _errors(path, gains, gain_errors, shape_errors)
        own, centre = _values(nominal.paths[j], nominal.gains[j]), _values(path, gains)
        for name in _names(path, drawn, own):
            values[j, name], centres[j, name], errors[j, name] = own[name], centre[name], drawn[name]
    reaches = _reaches(np.array(list(errors.values())), 1 - (1 - CONFIDENCE) / outputs)
    paths: dict[int, dict[str, Parameter]] = {j: {} for j in nominal.paths}
    for (j, name), reach in zip(errors, reaches.tolist(), strict=True):
        span = max(nominal.paths[j].response_time, nominal.recording.step)
        paths[j][name] = _parameter(
            name, values[j, name], centres[j, name], errors[j, name], reach, span, nominal
        )
    return {j: FittedPath(nominal.paths[j], parameters) for j, parameters in paths.items()}


def _split(estimate: Estimate, errors: RealArray) -> dict[int, tuple[RealArray, RealArray]]:
    """For each path, a row for each of its gains, and one for each number of its shape."""
    gains, shapes = iter(errors.T), iter(errors.T[len(estimate.regressors) :])
    return {
        j: (np.array([next(gains) for _ in estimate.gains[j]]), np.array([next(shapes) for _ in path.shape]))
        for j, path in estimate.paths.items()
    }


def _values(path: Path, gains: RealArray) -> dict[str, float]:
    """Under every name that the path can be written with."""
    values = {"K": float(gains[0]), "theta": path.delay}
    values |= dict(zip(("tau", "zeta"), np.exp(path.shape[1:]).tolist(), strict=False))
    if path.structure.has_zero:
        values["lead"] = float(gains[1] / gains[0])
    lags = [abs(lag) for lag in path.time_constants]
    values |= dict(zip(("tau1", "tau2"), lags, strict=False))
    return values | ({"slope": values["K"] / lags[0]} if lags else {})


def _errors(
    path: Path, gains: RealArray, gain_errors: RealArray, shape_errors: RealArray
) -> dict[str, RealArray]:
    """To first order, under the same names."""
    errors = {
        "K": gain_errors[0] / gains[0],
        **dict(zip(("theta", "tau", "zeta"), shape_errors, strict=False)),
    }
    if path.structure.has_zero:
        errors["lead"] = (gain_errors[1] - gains[1] * errors["K"]) / gains[0]
    if path.structure.lags == 2 and (damping := math.exp(path.shape[2])) > 1:
        apart = errors["zeta"] * damping / math.sqrt(damping**2 - 1)
        errors |= {"tau1": errors["tau"] + apart, "tau2": errors["tau"] - apart}
    if path.structure.lags:
        errors["slope"] = errors["K"] - errors.get("tau1", errors["tau"])
    return errors


def _names(path: Path, errors: Mapping[str, RealArray], nominal: Mapping[str, float]) -> list[str]:
    """Those in which a box of ranges is small, and holds the plants that the data allow."""
    reach = {name: float(np.quantile(abs(error), 0.99)) for name, error in errors.items()}
    lags = ["tau", "zeta"][: path.structure.lags]
    if "tau1" in errors and min(nominal["zeta"], math.exp(path.shape[2])) * (1 - reach["zeta"]) > 1:
        lags = ["tau1", "tau2"]
    has_slope = not path.structure.integrates and "zeta" not in lags
    gain = "slope" if has_slope and reach["K"] > max(LOOSE_GAIN, 2 * reach["slope"]) else "K"
    return [gain, *lags, *["lead"] * path.structure.has_zero, "theta"]


def _reaches(errors: RealArray, confidence: float) -> RealArray:
    """The same quantile of each row's size, such that this share of the draws is within all of them."""
    ranks = abs(errors).argsort(axis=1).argsort(axis=1)
    return np.sort(abs(errors), axis=1)[:, int(np.quantile(ranks.max(axis=0), confidence))]


def _parameter(
    name: str, value: float, centre: float, errors: RealArray, reach: float, span: float, fit: Estimate
) -> Parameter:
    """The range lies round the centre, which is the value unless the nominal model ignores a drift.

    `reach` is the largest likely one of the `errors`, and `span` the path's response time.
    """
    if name in SHIFTS:
        most = fit.recording.end / 2
        is_determined, reach = reach < most, min(max(reach, NARROWEST * span), most)
        ends, draws = np.array([centre - reach, centre + reach, value]), value + errors
        ends = np.maximum(ends, 0.0) if name == "theta" else ends
        value = 0.0 if abs(value) < NARROWEST**2 * span else value
    else:
        # As wide as an error of this size in the parameter or in its inverse, whichever is nearer to linear.
        is_determined, factor = reach < 1 - 1 / WIDEST, max(1 - max(reach, NARROWEST), 1 / WIDEST)
        centre = centre if centre * value > 0 else value
        far = centre / factor
        if name.startswith("tau") and centre < SHORT_LAG * fit.recording.end:
            near_zero = 0.0 if is_determined else fit.recording.step
            is_determined, far = True, max(centre * (1 + max(reach, NARROWEST)), near_zero)
        ends = np.array([centre * factor, far, value])
        draws = value * np.exp(np.clip(errors, -9, 9))  # Far past the range's ends, but short of overflow.
    low, high = float(ends.min()), float(ends.max())
    # Enough digits that the range's width has about two of its own.
    digits = max(2 + math.ceil(math.log10(max(-low, high) / (high - low or 1.0) or 1.0)), 2)
    value, low, high = significant(value, digits + 1), floor(low, digits), ceiling(high, digits)
    return Parameter(value, min(low + 0.0, value), max(high, value), is_determined, np.clip(draws, low, high))

"""What a test cannot tell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.identify.logs.experiment import Experiment
from stablehinf.identify.logs.table import Column
from stablehinf.identify.parameters import FittedPath
from stablehinf.identify.recording import Recording
from stablehinf.identify.selection import Selection
from stablehinf.identify.signals import HeldInput
from stablehinf.notation import significant

SETTLING_LAGS = 2.5
"""After so many time constants a step has made 92% of its way."""
POOR_FIT = 0.3
"""Residuals that are this share of the output's standard deviation, and smooth, are more than noise."""
WIDE_RANGE = 3.0
"""The ratio of the ends of a gain's range."""
FEWEST_SAMPLES_PER_RESPONSE = 5
FEEDBACK_LAGS, FEEDBACK_ROWS = 4, 20_000
FEEDBACK_MOVES = 0.3
"""A controller moves its output in at least this share of the rows."""
USUAL_JOLTS = 0.85
"""The quantile of the input's second differences above which a move is put down to the setpoint."""
FEEDBACK_SHARE, FEEDBACK_DEVIANCE = 0.15, 40.0
"""The output must explain this share of what the input's own past does not, and far more than by chance."""


def about_output(
    experiment: Experiment,
    output: Column,
    recording: Recording,
    selection: Selection,
    paths: Mapping[int, FittedPath],
) -> Iterator[str]:
    several = len(experiment.outputs) + len(experiment.inputs) > 2
    name = f"The output in {output}" if several else "The output"
    widest = selection.widest
    if not selection.responds:
        yield (
            f"{name} moves no more than noise or drift might, so the model may be chance. Check the "
            "columns, or test with larger and more steps."
        )
    elif (
        widest.rms > POOR_FIT * widest.recording.output.std()
        and np.diff(widest.residuals).std() < widest.rms / 2
    ):
        yield (
            f"{name} has slow swings that the model does not explain: a disturbance, another input, or a "
            "plant that is not linear. The report shows where."
        )
    if selection.drifting is not None:
        handling = (
            "The model and the ranges allow"
            if selection.drifting is selection.nominal
            else "The ranges allow"
        )
        yield (
            f"{name} was not at rest at the start: it drifts by {np.ptp(widest.drift):.3g} whatever the "
            f"input does. {handling} for that, but a test from a steady state is safer."
        )
    for j, path in paths.items():
        whose = f"From {experiment.roles.inputs[j]} to {output}, the" if several else "The"
        for caution in _about_path(path, recording.inputs[j], recording):
            yield f"{whose} {caution}"


def _about_path(fitted: FittedPath, signal: HeldInput, recording: Recording) -> Iterator[str]:
    path, watched = fitted.path, recording.end - float(signal.times[0])
    slowest = max((1 / (1 / lag).real for lag in path.time_constants), default=0.0)
    if path.structure.integrates:
        if (signal.levels * signal.levels[0] > 0).all():
            yield (
                "test may be too short: the output is still ramping when the log ends, as it would with a "
                f"lag much longer than {watched:g}. To tell the two apart, step the input back."
            )
    elif watched < path.delay + SETTLING_LAGS * slowest:
        yield (
            "test is too short for the output to settle, so the final gain is extrapolated: the log ends "
            f"{watched:g} after the first move, and settling takes about "
            f"{significant(path.delay + 4 * slowest, 2):g}."
        )
    if loose := [name for name, parameter in fitted.parameters.items() if not parameter.is_determined]:
        sign = ", not even the sign of the gain" * (not fitted.gain.is_determined)
        yield f"data do not fix {' or '.join(loose)}{sign}. Such a range is cut short, and may miss."
    elif max(ratio := fitted.gain.high / fitted.gain.low, 1 / ratio) > WIDE_RANGE:
        yield "gain is known so poorly that a design will be slow. Larger and more steps would help."


def about_sampling(response_time: float, step: float) -> Iterator[str]:
    if response_time < FEWEST_SAMPLES_PER_RESPONSE * step:
        yield (
            f"The log is sampled slowly for this plant: every {step:g}, for a response that takes about "
            f"{significant(response_time, 2):g}. It can hardly tell a delay from a lag, and sample_time, not "
            "the plant, will limit the design. If the controller runs faster, log at its rate, or lower "
            "sample_time."
        )


def about_feedback(experiment: Experiment) -> Iterator[str]:
    for column, values in zip(experiment.roles.inputs, experiment.inputs, strict=True):
        if any(_follows(values[:FEEDBACK_ROWS], output[:FEEDBACK_ROWS]) for output in experiment.outputs):
            yield (
                f"The input in {column} follows the output, so the loop seems to have been closed. Noise "
                "then biases the fit, and the ranges do not allow for that. Test again with the controller "
                "in manual."
            )


def _follows(control: RealArray, output: RealArray) -> bool:
    """Granger's test: whether the output helps to predict the input's moves.

    Second differences hold a PID's law without its setpoint. The largest moves are the setpoint's own.
    """
    if np.mean(np.diff(control) != 0) < FEEDBACK_MOVES or len(control) < 20 * FEEDBACK_LAGS:
        return False
    own, other = (
        np.lib.stride_tricks.sliding_window_view(np.diff(x), FEEDBACK_LAGS + 1) for x in (control, output)
    )
    jolts = abs(np.diff(own, axis=1)).max(axis=1)
    usual = np.isfinite(other).all(axis=1) & (jolts <= np.quantile(jolts, USUAL_JOLTS))
    if usual.sum() < 10 * FEEDBACK_LAGS:
        return False
    move, past = own[usual, -1], np.column_stack([own[usual, :-1], np.ones(usual.sum())])

    def unexplained(regressors: RealArray) -> float:
        sizes = np.linalg.norm(regressors, axis=0)
        regressors = regressors / np.where(sizes > 0, sizes, 1.0)
        rest = move - regressors @ np.linalg.lstsq(regressors, move)[0]
        return float(rest @ rest + 1e-10 * (move @ move)) or 1.0

    left = unexplained(np.hstack([past, other[usual]])) / unexplained(past)
    return bool(left < 1 - FEEDBACK_SHARE and -len(move) * np.log(left) > FEEDBACK_DEVIANCE)

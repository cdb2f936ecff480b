"""The page that shows a fit: the data, the model and the residuals."""

from __future__ import annotations

import os

from stablehinf.errors import InputError
from stablehinf.identify.result import Fit, Signal
from stablehinf.notation import printable
from stablehinf.report.html import Section, render_page
from stablehinf.report.plots import COMPARED, CONTROLLER, DESIGN, RULE, Plot, axis, layout, line
from stablehinf.storage import write_atomically


def write_fit_report(fit: Fit, output: str | os.PathLike[str], *, title: str = "") -> None:
    """Write the page of `render_fit_report` to a file."""
    write_atomically(output, render_fit_report(fit, title=title))


def render_fit_report(fit: Fit, *, title: str = "") -> str:
    """One HTML page that needs no network."""
    if not isinstance(fit, Fit) or not fit.curves:
        raise InputError("fit: give what identify.fit returned, with its curves", "fit")
    curves = {(curve.kind, curve.index): (curve.times, curve.values) for curve in fit.curves}
    time = axis(f"time ({fit.time_unit})" if fit.time_unit else "time", range=[0, curves["input", 0][0][-1]])
    outputs, residuals, inputs = [], [], []
    for i, (signal, rms) in enumerate(zip(fit.outputs, fit.rms, strict=True)):
        traces = [line(*curves["output", i], "logged", RULE), line(*curves["model", i], "model", DESIGN)]
        caption = "The model is simulated from the inputs alone."
        outputs.append(
            Plot(f"output-{i}", _label(signal), caption, traces, layout(time, axis("output")), "wide")
        )
        traces = [line(*curves["residual", i], "logged − model", COMPARED)]
        caption = (
            f"The rms is {rms:.4g}. A pattern that follows the input's moves is the model's error, not noise."
        )
        residuals.append(
            Plot(f"residual-{i}", _label(signal), caption, traces, layout(time, axis("residual")), "wide")
        )
    for j, signal in enumerate(fit.inputs):
        trace = line(*curves["input", j], "logged", CONTROLLER)
        trace["line"]["shape"] = "hv"
        caption = "Each value is held until the next."
        inputs.append(
            Plot(f"input-{j}", _label(signal), caption, [trace], layout(time, axis("input")), "wide")
        )
    return render_page(
        "fit.html.jinja",
        package=__package__,
        title=title or "Model of " + ", ".join(map(_label, fit.outputs)),
        sections=[Section("Data and model", outputs + inputs), Section("Residuals", residuals)],
        fit=fit,
        label=_label,
    )


def _label(signal: Signal) -> str:
    return printable(signal.name) or f"Column {signal.column}"

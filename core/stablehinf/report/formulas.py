"""Models as HTML. It is built from numbers alone."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from stablehinf.arrays import RealArray
from stablehinf.models.multivariable import DelayStateSpace, MatrixPid, StateSpace, TransferMatrix
from stablehinf.models.multivariable.delay_state_space import DelayedMatrix
from stablehinf.models.printing import write_ratio
from stablehinf.models.scaling import System
from stablehinf.models.transfer import TransferFunction
from stablehinf.notation import counted, in_full
from stablehinf.problems.requirements import Weight
from stablehinf.report.wording import DIGITS

MOST_STATES = 12
"""Of a state space whose matrices are set out."""


def equations(model: System | Weight | StateSpace | MatrixPid) -> list[str]:
    """What the model equals; and then the equation of each of its matrices."""
    match model:
        case TransferFunction():
            return [_fraction(model)]
        case tuple():
            return [f"<span>diag</span>{_matrix([map(_fraction, model)])}"]
        case TransferMatrix():
            return [_matrix(map(_fraction, row) for row in model.rows)]
        case MatrixPid():
            return _gains(model)
    return _state_space(model.system if isinstance(model, StateSpace) else model)


def symbol(name: str) -> str:
    """A letter in italics, with the rest of the name as its subscript."""
    return f"<i>{name[0]}</i>" + (f"<sub>{name[1:]}</sub>" if name[1:] else "")


def parallel_form(kp: str, ki: str, kd: str) -> str:
    """A PID's law in these symbols; a PI's, if the last is empty."""
    s = symbol("s")
    return f"{kp} + {ki}/{s}" + (f" + {kd} {s}/({symbol('Tf')} {s} + 1)" if kd else "")


def _gains(pid: MatrixPid) -> list[str]:
    """With every digit, since those are what is verified."""
    kp, ki, kd, lag = map(symbol, ("Kp", "Ki", "Kd", "Tf"))
    has_derivative = bool(pid.kd.any())
    law = parallel_form(kp, ki, kd if has_derivative else "")
    gains = [(kp, pid.kp), (ki, pid.ki), (kd, pid.kd)][: 2 + has_derivative]
    parts = [_named(name, _matrix(map(in_full, row) for row in gain.tolist())) for name, gain in gains]
    return [f"<span>{law}</span>", *parts, *[_named(lag, in_full(pid.filter or 0.0))] * has_derivative]


def _state_space(system: DelayStateSpace) -> list[str]:
    a, b, c, d = map(symbol, "ABCD")
    law = f"<span>{c}(<i>sI</i> − {a})<sup>−1</sup>{b} + {d}, with {counted(system.order, 'state')}</span>"
    shown = zip((a, b, c, d), system.parts, strict=True) if system.order <= MOST_STATES else ()
    return [law, *(_named(name, _delayed(part)) for name, part in shown if part.matrices.size)]


def _delayed(part: DelayedMatrix) -> str:
    terms = [_numbers(m) + _fraction(TransferFunction(1.0, h)) * bool(h) for h, m in part.terms() if m.any()]
    return "<span>+</span>".join(f'<span class="sh-term">{term}</span>' for term in terms) or "0"


def _named(name: str, value: str) -> str:
    return f"<span>{name}&nbsp;=</span> {value}"


def _numbers(matrix: RealArray) -> str:
    return _matrix((_typeset(format(x + 0.0, DIGITS)) for x in row) for row in np.asarray(matrix).tolist())


def _matrix(rows: Iterable[Iterable[str]]) -> str:
    cells = [[f"<span>{cell}</span>" for cell in row] for row in rows]
    return (
        f'<span class="sh-matrix" style="--across: {len(cells[0])}">{" ".join(map(" ".join, cells))}</span>'
    )


def _fraction(model: TransferFunction) -> str:
    sides = [write_ratio(model.gain, model.delay, model.above, (), DIGITS)]
    sides += [write_ratio(1.0, 0.0, model.below, (), DIGITS)] * bool(model.below)
    return f'<span class="sh-fraction">{"".join(f"<span>{_factors(side)}</span>" for side in sides)}</span>'


def _factors(expression: str) -> str:
    """A line breaks between factors, and within one only if that is too long by itself."""
    if re.fullmatch(r"\((?:[^()]|exp\([^()]*\))*\)", expression):
        expression = expression[1:-1]
    factors = re.split(r"\*(?=\()", expression)
    return "".join(f'<span class="sh-factor">{_typeset(factor)}</span>' for factor in factors)


def _typeset(expression: str) -> str:
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"·10^{\1\2}", expression)
    text = re.sub(r"exp\(([^()]*)\)", r"e^{\1}", text)
    text = re.sub(r"\^(\d+)", r"^{\1}", text)
    text = text.replace("*", "\N{NARROW NO-BREAK SPACE}").replace("-", "−").replace("s", "<i>s</i>")
    return re.sub(r"\^\{([^}]*)\}", r"<sup>\1</sup>", text)

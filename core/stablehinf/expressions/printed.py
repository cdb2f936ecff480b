"""Models as MATLAB, Octave, python-control, Julia and Scilab print them, rewritten on one line.

Only what is known to carry no meaning is dropped. Any other line stays, and gets the text refused.
"""

import re
from itertools import pairwise

from stablehinf.errors import InputError
from stablehinf.expressions.matrices import bracket_depths
from stablehinf.expressions.names import DISCRETE
from stablehinf.expressions.source import Source

WRAPPED_WIDTH = 40
"""A numerator or denominator goes on over several lines only beside a bar that is at least this long."""
ON_ONE_LINE = "paste one printed model alone, or write it on one line as (numerator)/(denominator)"

_REFUSED = {
    r"(?i:discrete-time|\bsampl(?:e|ing) time\b)|\{Discrete"
    r"|(?m:^ *dt ?[=:] ?(?!None|0\.?0* *$)\S+ *$)": DISCRETE,
    r"(?i:state-space)|StateSpace|DelayLtiSystem": (
        "a printed state-space model is not read; give its matrices to from_state_space() in Python, or "
        "write its transfer function with every delay"
    ),
    r"(?i:(?:input|output|I/O) delays?\b[^:\n]{0,20}:|\.(?:input|output|io)delay\b)": (
        "a delay that is given apart from the model is not read; multiply the model by it, as in exp(-2*s)"
    ),
    r"(?i:input \d+ to output)|(?:In|Out)puts \((?!1\))": (
        "the model has several inputs or outputs; give the part from one input to one output"
    ),
}
_HEADING = re.compile(
    r"(?:Transfer function|Zero/pole/gain|From input|Process model with transfer function)\b[^=]*(?::|\.\.\.)"
    r"|<TransferFunction[> ].*[>\]\w]|(?:In|Out)puts \(1\): .*|dt = None|TransferFunction(?::|\{.*\})"
)
_TRAILER = re.compile(
    r"Continuous-time (?:identified )?(?:transfer function(?: model)?|zero/pole/gain model|model"
    r"|(?:PI?D?|ID?|D)F?(?:-only)? controller(?: in (?:parallel|standard) form)?)\.?"
    r"|Static gain\.|P-only controller\.?|Name: .*|(?:<a href.*>)?Model Properties(?:</a>)?"
)
_NAME_ALONE = re.compile(r"[^\W\d][\w.]*(?:\(s\))? *=")
_ESTIMATION_REPORT = re.compile(r"(?ms)^ *Parameterization:.*")
_OUTPUT_LABEL = re.compile(r"(?m)^ *\w+:(?=  )")
_VALUE = re.compile(r"([A-Za-z]\w*) = ([-+]?[\d.]+(?:e[-+]\d+)?)")
_VALUES = re.compile(rf"(?:with )?{_VALUE.pattern}(?:, +{_VALUE.pattern})*,?")

_DASH = "[-−–—‐‑‒―─━_]"
_BAR = re.compile(rf"{_DASH}{{3,}}|^\s*{_DASH}+\s*$|(?<=\s){_DASH}{{2}}(?=\s)|(?:{_DASH} ){{3,}}{_DASH}?")
_FACTOR_BEFORE_BAR = re.compile(r"\s*(?:[^=]*=\s*)?(?:exp\([^()]*\) \*|-?[\d.]+(?:e-?\d+)?)?\s*")
"""MATLAB's delay and Julia's gain. Nothing stands over them, so a copy may have lost its indentation."""


def on_one_line(source: Source) -> Source:
    """The expression that a printed model stands for. Any other text comes back as it is."""
    for sign, reason in _REFUSED.items():
        if found := re.search(sign, source.text):
            raise source.error(found.start(), reason)
    lines, has_caption = _without_captions(source.text)
    values = _take_values(lines, has_caption)
    bars = [index for index, line in enumerate(lines) if _BAR.search(line)]
    if len(bars) > 1:
        raise _refusal(source, "there are fraction bars on several lines")
    if bars:
        text = _fractions(lines[: bars[0]], lines[bars[0]], lines[bars[0] + 1 :], source)
    elif any(_with_powers(*pair) for pair in pairwise(lines)):
        raise _refusal(source, "a line of numbers may hold the powers of the line below it")
    elif has_caption or values:
        text = "\n".join(lines)
    else:
        return source
    if "{Float32" in source.text:  # Julia writes the exponent of these with an f.
        text = re.sub(r"(?<=\d)f(?=-?\d)", "e", text)
    # A program's 2e-05 s is a number times s, and never a delay that has lost its superscript.
    text = re.sub(rf"(\d\.?[eD]-{'' if has_caption else '0'}\d+) ?(?=s\b)", r"\1*", text)
    text = re.sub(r"\b[A-Za-z]\w*\b(?! *=)", lambda name: values.get(name[0], name[0]), text)
    return Source(text.strip(), source.field, is_rewritten=True)


def _without_captions(text: str) -> tuple[list[str], bool]:
    """The lines between the headings and the trailers that are not blank, and whether there were any."""
    text, captions = _ESTIMATION_REPORT.subn("", text)
    if "from input" in text:
        text = _OUTPUT_LABEL.sub(lambda label: " " * len(label[0]), text, count=1)
    lines = [line.expandtabs().rstrip() for line in text.split("\n") if line.strip()]
    while lines:
        heading = _HEADING.fullmatch(lines[0].strip())
        if not (heading or _NAME_ALONE.fullmatch(lines[0].strip())):
            break
        captions += bool(heading)
        del lines[0]
    while lines and _TRAILER.fullmatch(lines[-1].strip()):
        captions += 1
        del lines[-1]
    return lines, captions > 0


def _take_values(lines: list[str], has_caption: bool) -> dict[str, str]:
    """Removes the numbers that MATLAB lists below the formula of a PID or of a process model."""
    values: dict[str, str] = {}
    while len(lines) > 1 and _VALUES.fullmatch(last := lines[-1].strip()):
        if not (has_caption or last.startswith("with ")):
            break
        values |= {name: f"({number})" for name, number in _VALUE.findall(lines.pop())}
    return values


def _fractions(above: list[str], middle: str, below: list[str], source: Source) -> str:
    """The middle line, with each bar replaced by what stands over and under it."""
    if not (above and below):
        raise _refusal(source, "a row of dashes is a fraction bar, and needs a line above it and one below")
    bars = [bar.span() for bar in _BAR.finditer(middle)]
    width = len(middle[slice(*bars[0])].strip())
    top, bottom = (_joined(side, width, source) for side in (above, below))
    if width == 1 and max(len(top.strip()), len(bottom.strip())) > 1:
        raise _refusal(source, "a dash on a line of its own is ambiguous: it may subtract or divide")
    before, after = middle[: bars[0][0]], middle[bars[0][1] :]
    if not after and _FACTOR_BEFORE_BAR.fullmatch(before):
        return f"{before}(({top.strip()})/({bottom.strip()}))"
    if any(not middle[end:start].strip() for (_, end), (start, _) in pairwise(bars)):
        raise _refusal(source, "fractions side by side are a matrix, or have lost the operator between them")
    for start, end in reversed(bars):
        # A fraction may be wider than its bar, as far as the middle line is blank.
        left = len(middle[:start].rstrip())
        right = end + len(middle[end:]) - len(middle[end:].lstrip()) if middle[end:] else None
        (top, numerator), (bottom, denominator) = (_cut(side, left, right, source) for side in (top, bottom))
        middle = f"{middle[:start]}(({numerator})/({denominator})){middle[end:]}"
    if top.strip() or bottom.strip():
        raise _refusal(source, "some text is neither over nor under a fraction bar")
    return middle


def _cut(line: str, left: int, right: int | None, source: Source) -> tuple[str, str]:
    """The line without these columns, and what they held."""
    before, piece, after = line[:left], line[left:right], line[right:] if right else ""
    if (
        not piece.strip()
        or (before[-1:].strip() and piece[0].strip())
        or (after[:1].strip() and piece[-1].strip())
    ):
        raise _refusal(source, "the lines of a fraction do not line up with its bar")
    return before + " " * len(piece) + after, _balanced(piece.strip(), source)


def _joined(lines: list[str], width: int, source: Source) -> str:
    """One side of a bar, with raised powers brought down, and wrapped lines put together."""
    rows: list[str] = []
    for line in lines:
        if rows and (lowered := _with_powers(rows[-1], line)):
            rows[-1] = lowered
        else:
            rows.append(line)
    for row, following in pairwise(rows):
        is_full = width >= WRAPPED_WIDTH and 2 * len(row.strip()) >= width
        if not (is_full and following.lstrip().startswith(("+", "-", "("))):
            raise _refusal(source, "more than one line stands on one side of the fraction bar")
    return _balanced(" ".join(rows), source)


def _with_powers(raised: str, line: str) -> str | None:
    """The line with the powers that Scilab and SymPy print in the row above it, if that row is such."""
    if not re.fullmatch(r"[ 0-9]+", raised):
        return None
    letters = list(line.ljust(len(raised)))
    for power in re.finditer("[0-9]+", raised):
        start, end = power.span()
        if line[start - 1 : start] not in ("s", ")") or line[start:end].strip():
            return None
        letters[start:end] = ["⁰¹²³⁴⁵⁶⁷⁸⁹"[int(digit)] for digit in power[0]]
    return "".join(letters)


def _balanced(side: str, source: Source) -> str:
    """A bracket that is open at one end would pair with those put round the side."""
    depths = [0, *bracket_depths(side)]
    if depths[-1] or min(depths) < 0:
        raise _refusal(source, "the brackets on one side of the fraction bar do not match")
    return side


def _refusal(source: Source, reason: str) -> InputError:
    return InputError(f"{source.field}: {reason}; {ON_ONE_LINE}", source.field)

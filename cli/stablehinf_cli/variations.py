"""The rows of a summary that give the stable intervals of a parameter."""

from stablehinf import CriticalValue, Interval, Verification
from stablehinf_cli.formatting import ALL_DIGITS, DIGITS, figure
from stablehinf_cli.sheet import Row


def variation_rows(verdict: Verification) -> list[Row]:
    if (varied := verdict.varied) is None:
        return []
    stable = verdict.stable_intervals or ()
    spans = (varied.range, *stable, *varied.undecided)
    # Enough digits to tell apart the ends of the narrowest interval.
    digits = next(
        d for d in range(DIGITS, ALL_DIGITS + 1) if all(figure(i.low, d) != figure(i.high, d) for i in spans)
    )

    def span(interval: Interval) -> str:
        return f"{figure(interval.low, digits)} to {figure(interval.high, digits)}"

    def critical(point: CriticalValue) -> str:
        where = "infinite frequency" if point.frequency is None else f"ω = {figure(point.frequency)}"
        return f"{figure(point.value, digits)}, at {where}"

    subject = f"a factor on the plant's {varied.name}," if varied.is_factor else varied.name
    nowhere = "none is proved" if varied.undecided else "none: proved unstable throughout"
    nowhere += ", the critical values aside" * bool(varied.critical_values and not varied.undecided)
    return [
        ("Varied", f"{subject} from {span(varied.range)}"),
        ("Stable intervals", [f"{span(interval)}, proved" for interval in stable] or nowhere),
        ("Critical values", [*map(critical, varied.critical_values)]),
        ("Undecided", [*map(span, varied.undecided)]),
    ]

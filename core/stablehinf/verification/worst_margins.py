"""The worst of the margins of several plants."""

import math
from collections.abc import Sequence

from stablehinf.verification.verdict import Margins

WORSE = {"gain_up": -1, "gain_down": 1, "phase_deg": -1, "delay": -1, "delay_down": -1}
"""The sign of a change for the worse. Where one of these is absent, it is unlimited."""
BOUNDS = {"disk": -1, "peak_s": 1, "peak_t": 1, "peak_ks": 1}
"""Likewise. Where one of these is absent, it has no bound."""


def margin_figures(margins: Margins) -> dict[str, float]:
    """Each margin that is there, with the sign by which more is worse."""
    signs = WORSE | BOUNDS
    return {
        name: sign * value for name, sign in signs.items() if (value := getattr(margins, name)) is not None
    }


def worst_margins(each: Sequence[Margins]) -> Margins:
    """A crossover is that of the plant with the worst margin."""

    def worst(name: str) -> Margins:
        return max(each, key=lambda margins: margin_figures(margins).get(name, -math.inf))

    values = {name: getattr(worst(name), name) for name in WORSE | BOUNDS}
    values |= {name: None for name in BOUNDS if any(getattr(margins, name) is None for margins in each)}
    up, down = values["gain_up"] or math.inf, values["gain_down"] or 0.0
    is_down = down > 1 / up
    return Margins(
        **values,
        gain_crossover=worst("phase_deg").gain_crossover,
        phase_crossover=worst("gain_down" if is_down else "gain_up").phase_crossover,
    )

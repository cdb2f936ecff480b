"""The three figures of Gumussoy and Özbay's "Stable H∞ controller design for time-delay systems".

    python examples/paper_figures.py [paper-figures.html]

The paper does not state how it normalises Q, so its Q and ours differ. G(∞) is the same in both.
"""

import math
import sys
from pathlib import Path

import numpy as np
from plotly.subplots import make_subplots
from scipy.optimize import brentq

import stablehinf as sh
from stablehinf.frontend import write_atomically
from stablehinf_plugins.paper_rule import PaperRule
from stablehinf_plugins.unit_interpolation import UnitProblem, vanishing_q

EXAMPLES = Path(__file__).parent
ANCHOR = 2.0
MU = 100.0
OMEGA = np.geomspace(0.01, 1000, 4000)
BLUE, ORANGE, GREY = "#1f5fbf", "#d9730d", "#6b7280"


def family_of(name: str, level: float) -> sh.Family:
    return sh.Family.at(sh.Problem.load(EXAMPLES / name), level, ANCHOR)


def rule_figures(family: sh.Family) -> tuple[sh.RealArray, sh.RealArray, sh.RealArray]:
    """The constant U that the paper's rule admits, with ω_max and η_max of each."""
    rule, u_inf = PaperRule.of(family), np.linspace(-1, 1, 2001)[1:-1]
    constants = np.outer(u_inf, [1, 1, 0])
    admitted = family.admissible(u_inf) & rule.l1u_is_stable(constants)
    return u_inf[admitted], *rule.figures(constants[admitted])


def gain_of_u(problem: UnitProblem, branch: sh.Branch, mu: float, q: float) -> sh.RealArray:
    """|U(jω)| for this μ and a constant Q."""
    exponent = branch.interpolants(mu).exponent(sh.Rational(gain=q))
    u = sh.Interpolant(mu, problem.blaschke_zeros, exponent, branch.sign)
    return abs(sh.ExactController.of(problem.family, u).parameter(1j * OMEGA))


def feasible_q(problem: UnitProblem, branch: sh.Branch, mu: float) -> tuple[float, float]:
    """The interval of constant Q with ‖U‖∞ ≤ 1, which lies round the one that makes U(∞) = 0."""

    def excess(q: float) -> float:
        return gain_of_u(problem, branch, mu, q).max() - 1

    inside, below, above = (vanishing_q(math.log(mu) + offset) for offset in (0, 2, -2))
    return brentq(excess, below, inside, xtol=1e-6), brentq(excess, inside, above, xtol=1e-6)


def figures():
    """One plotly figure, with a panel for each of the paper's."""
    titles = (
        "1. Example 1 at level 0.67: ω<sub>max</sub> and η<sub>max</sub> against u<sub>∞</sub>",
        f"2. Example 2 at level 0.6: |U(jω)| for μ = {MU:g} and the constant Q that makes U(∞) = 0",
        "3. Example 2 at level 0.6: the constant Q that give ‖U‖<sub>∞</sub> ≤ 1",
    )
    page = make_subplots(rows=3, subplot_titles=titles, vertical_spacing=0.1)

    def draw(row, name, x, y, colour, **style):
        style |= {"mode": "lines", "line_color": colour, "showlegend": row == 1}
        page.add_scatter(x=x, y=y, name=name, row=row, col=1, **style)

    u_inf, omega_max, eta_max = rule_figures(family_of("paper-1.toml", 0.67))
    draw(1, "ω<sub>max</sub>", u_inf, omega_max, BLUE)
    draw(1, "η<sub>max</sub>", u_inf, eta_max, ORANGE)
    worse = np.maximum(omega_max, eta_max)
    best = f"the rule's choice, u<sub>∞</sub> = {u_inf[worse.argmin()]:.2f}"
    page.add_annotation(x=u_inf[worse.argmin()], y=worse.min(), text=best, ax=-40, ay=-60, row=1, col=1)
    page.update_xaxes(title="u<sub>∞</sub>", row=1).update_yaxes(range=[0, 5 * worse.min()], row=1)

    problem = UnitProblem.of(family_of("paper-2.toml", 0.6))
    (branch,) = problem.branches(1)
    draw(2, "|U(jω)|", OMEGA, gain_of_u(problem, branch, MU, vanishing_q(math.log(MU))), BLUE)
    page.add_hline(1, line={"color": GREY, "dash": "dash"}, row=2)
    page.update_xaxes(title="ω", type="log", dtick=1, row=2).update_yaxes(range=[0, 1.1], row=2)

    mus = np.geomspace(10, 1000, 11)
    lowest, highest = np.transpose([feasible_q(problem, branch, mu) for mu in mus])
    draw(3, "lowest Q", mus, lowest, BLUE)
    draw(3, "highest Q", mus, highest, BLUE, fill="tonexty", fillcolor="rgba(107,114,128,0.15)")
    page.update_xaxes(title="μ", type="log", dtick=1, row=3).update_yaxes(title="Q", row=3)
    return page.update_layout(template="plotly_white", width=900, height=1200)


if __name__ == "__main__":
    output = sys.argv[1] if len(sys.argv) > 1 else "paper-figures.html"
    write_atomically(output, figures().to_html(config={"displaylogo": False}))
    print(f"Wrote {output}")

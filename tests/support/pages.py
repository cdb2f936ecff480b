"""A report as its reader sees it, and results for sets and several loops that are built by hand."""

import html
import json
import re
from functools import cache

import numpy as np
from support.loops import HOSTILE_NAME

import stablehinf as sh
from stablehinf.report import render_report

COLUMN = [
    ["12.8*exp(-s)/(16.7*s+1)", "-18.9*exp(-3*s)/(21*s+1)"],
    ["6.6*exp(-7*s)/(10.9*s+1)", "-19.4*exp(-3*s)/(14.4*s+1)"],
]
TWO_PIS = sh.MatrixPid(np.diag([0.375, -0.075]), np.diag([0.045, -0.0032]))
SHARED = ["cost", "margins", "loop_margins", "limits_met", "worst_case", "sampled", "brittleness"]


def judged(problem, controller, **fields):
    """A result with what the verifier says of this controller."""
    verdict = sh.verify(problem, controller)
    own = {"controller" if problem.is_scalar else "state_space": controller}
    found = {name: getattr(verdict, name) for name in SHARED}
    return sh.Result(outcome=sh.Outcome.DESIGNED, problem=problem, **own, **found | fields)


@cache
def column_result():
    form = {"structure": "pi", "decentralized": True}
    problem = sh.Problem(COLUMN, {"S": ["0.1/s", "0.05/s"], "KS": 1}, controller=form, name=HOSTILE_NAME)
    return judged(problem, TWO_PIS.to_state_space(), matrix_pid=TWO_PIS, integrators=2)


@cache
def set_result():
    """Its loop is stable just where K·h < π/2."""
    ranges = {"K": [0.6, 1.0], "h": [0.5, 1.0]}
    problem = sh.Problem("K*exp(-h*s)/s", {"S": 1, "T": 0.5}, uncertain=ranges, name=HOSTILE_NAME)
    deciding = (sh.Case(0, {"K": 1, "h": 1}), sh.Case(0, {"K": 0.6, "h": 0.5}))
    return judged(problem, sh.Rational(gain=1.0), stable_lower_bound=1.1, deciding_cases=deciding)


def figures_in(page):
    return json.loads(re.search(r"const figures = (.*);\n", page)[1])


def text_in(page):
    body = page[page.index("<body>") : page.index("</footer>")]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def curves_in(page):
    """Each plot's curves by name."""
    return {
        key: {trace["name"]: np.array([trace["x"], trace["y"]], float) for trace in figure["data"]}
        for key, figure in figures_in(page).items()
    }


def read(result, **options):
    page = render_report(result, **options)
    return text_in(page), curves_in(page)


def card(result):
    """The text of the notebook's card."""
    text = re.sub(r"<style>.*</style>|<[^>]*>", "", result._repr_html_(), flags=re.S)
    return " ".join(html.unescape(text).split())

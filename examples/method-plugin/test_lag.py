"""Run with pytest, once the package is installed."""

from stablehinf import Problem
from stablehinf.testing import check_method


def test_the_method_keeps_the_contract():
    check_method("lag", problems=[Problem("exp(-s)/(5*s + 1)", {"S": "(s/2 + 0.3)/(s + 0.003)", "KS": 0.2})])

"""Run with pytest, once the package is installed."""

from stablehinf.testing import check_strategy


def test_the_strategy_keeps_the_contract():
    check_strategy("schur")

"""A call's deadline sets the search's time limit."""

from hypothesis import given
from hypothesis import strategies as st

from stablehinf_server.budget import Budget

SECONDS = st.floats(1e-3, 1e6)


@given(st.none() | SECONDS, SECONDS, SECONDS)
def test_the_search_stops_before_the_kill_and_the_kill_comes_before_the_deadline(asked, remaining, cap):
    budget = Budget.of(asked, remaining, cap)
    assert 0 < budget.time_limit < budget.kill_after < remaining / 1.03
    assert budget.time_limit <= min(cap, asked or cap)


def test_a_deadline_alone_gives_the_search_most_of_it():
    assert 23 < Budget.of(None, 30, 600).time_limit < 30
    assert 280 < Budget.of(None, 300, 600).time_limit < 300


def test_a_time_limit_that_fits_is_kept():
    assert Budget.of(10, 30, 600).time_limit == 10


def test_a_call_with_no_limit_at_all_gets_a_minute():
    assert Budget.of(None, None, 600).time_limit == 60

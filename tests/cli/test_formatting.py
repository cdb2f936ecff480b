"""What the summaries print can be typed back in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stablehinf import MatrixPid, Outcome, Problem, Rational, Result, parse
from stablehinf_cli.formatting import factored, points, rounded_up
from stablehinf_cli.progress import _best_so_far

sizes = st.floats(1e-6, 1e6)
real_roots = st.lists(st.just(0.0) | sizes | sizes.map(lambda size: -size), max_size=3)
upper_roots = st.lists(
    st.builds(lambda size, angle: size * np.exp(1j * angle), sizes, st.floats(1.7, 3)), max_size=3
)


@given(real_roots, upper_roots, upper_roots, sizes, st.sampled_from([-1, 1]))
def test_a_factored_controller_reads_back_as_itself(real_zeros, zeros, poles, gain, sign):
    controller = Rational([*real_zeros, *zeros, *np.conj(zeros)], [-1, *poles, *np.conj(poles)], sign * gain)
    s = 1j * np.logspace(-6, 6, 25)
    assert parse("\n".join(factored(controller)))(s) == pytest.approx(controller(s), rel=1e-3, abs=0)


@given(st.floats(1e-300, 1e300))
def test_a_printed_bound_is_never_below_the_bound(value):
    assert value <= float(rounded_up(value)) <= value * (1 + 1.1e-5)


def test_a_long_list_of_points_is_cut_short_and_says_so():
    assert points([0, 0, 1 + 2j, 1 - 2j, *range(3, 9)]) == "0 (2 times), 1 ± 2j, 3, 4, 5, 6 and 2 more"


def test_the_progress_display_has_the_best_cost_of_several_loops():
    problem = Problem("[1/(s + 1), 1/(s + 2)]", {"S": "1/(s + 1)"})
    controller = MatrixPid(kp=[[1], [1]], ki=[[1], [0]]).to_state_space()
    best = Result(outcome=Outcome.DESIGNED, problem=problem, state_space=controller, cost=0.5)
    assert _best_so_far(best) == "(best cost 0.5, at order 1)"

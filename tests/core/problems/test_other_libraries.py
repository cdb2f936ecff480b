import control
import pytest
import scipy.signal

import stablehinf as sh


@pytest.mark.parametrize(
    "plant",
    [
        2 / (3 * sh.s + 1),
        control.tf([2], [3, 1]),
        control.ss(-1 / 3, 1, 2 / 3, 0),
        scipy.signal.lti([2], [3, 1]),
        sh.Rational([], [-1 / 3], 2 / 3),
    ],
)
def test_a_starter_file_holds_a_model_of_any_kind(plant, tmp_path):
    (tmp_path / "plant.toml").write_text(sh.starter_file(plant), "utf-8")
    assert sh.Problem.load(tmp_path / "plant.toml").plant(1j) == pytest.approx(2 / (3j + 1), rel=1e-14)


def test_a_starter_file_for_what_is_no_model_is_an_input_error():
    with pytest.raises(sh.InputError, match="not a model"):
        sh.starter_file(None)


def test_the_round_off_of_a_converted_state_space_is_refused_with_the_advice_to_pass_that():
    # What control.tf makes of 1/(s(s + 1)(s + 2)(s + 3)) in dense coordinates.
    converted = control.tf([-2.7e-15, -8.9e-15, -7.1e-15, 1], [1, 6, 11, 6, 1.3e-15])
    with pytest.raises(sh.InputError, match="pass the state space"):
        sh.gamma_opt(sh.Problem(sh.exp(-0.1 * sh.s) * converted, {"S": "1/(s + 0.1)", "KS": 0.1}))

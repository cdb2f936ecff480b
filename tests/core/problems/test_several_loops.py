import json
import pickle

import control
import numpy as np
import pytest
import scipy.signal

import stablehinf as sh
from stablehinf import Case, InputError, LimitError, Problem, ProblemTemplate
from stablehinf.frontend import idle_names
from stablehinf.problems.channels import CHANNELS, matrix_responses

ROWS = [["2*exp(-s)/(3*s+1)", "-1/(s+2)"], ["0", "exp(-h*s)/s"]]
Z = 0.2 + 0.7j
TABLE = {
    "A": [{"matrix": [[0, 1], [-2, "-1/tau"]]}, {"delay": "h", "matrix": [[0, 0], [-1, 0]]}],
    "B": [[0], ["k"]],
    "C": [[1, 0], [0, 1]],
}
VALUES = {"tau": 2.0, "h": 0.5, "k": 3.0}


def rows_at(h=2):
    return np.array([[2 * np.exp(-Z) / (3 * Z + 1), -1 / (Z + 2)], [0, np.exp(-h * Z) / Z]])


def table_at(tau=2, h=0.5, k=3):
    return k / (Z**2 + Z / tau + 2 + np.exp(-h * Z)) * np.array([[1], [Z]])


@pytest.mark.parametrize(
    "plant",
    [
        ROWS,
        json.dumps(ROWS),
        str(ROWS),
        [[sh.parse(ROWS[0][0]), control.tf(-1, [1, 2])], [0, ROWS[1][1]]],
        "[[2*exp(-s)/(3*s+1), -1/(s+2)],\n [0, exp(-h*s)/s]]",
        "[2e^-s/[3s+1], -1/(s + 2); 0, exp(-h s)/s]",
        "G = [2*exp(-s)/(3*s + 1) -1/(s+2); ...\n 0 exp(-h*s)/s];  % the column",
        "[tf(2, [3 1], 'InputDelay', 1), tf(-1, [1 2])  % top\n 0, exp(-h*s)/s]",
        sh.with_delays(
            control.tf([[[2], [-1]], [[0], [1]]], [[[3, 1], [1, 2]], [[1], [1, 0]]]), paths=[[1, 0], [0, 2]]
        ),
    ],
    ids=range(9),
)
def test_each_way_to_write_a_matrix_gives_the_same_plant(plant):
    problem = Problem(plant, parameters={"h": 2})
    assert problem.plant(Z) == pytest.approx(rows_at())
    assert (problem.shape, problem.is_scalar, problem.format_version) == ((2, 2), False, 2)


@pytest.mark.parametrize(
    "plant", ["[1/(s + 1)]", "[[1]/[s + 1]]", "[[1/(s + 1)]]", [["1/(s + 1)"]], {"a": -1, "b": 1, "c": 1}]
)
def test_one_input_and_one_output_make_a_transfer_function(plant):
    assert Problem(plant).plant == sh.parse("1/(s + 1)")


@pytest.mark.parametrize("kind", [control.ss, scipy.signal.StateSpace])
def test_another_librarys_state_space_takes_delays(kind):
    system = kind(np.diag([-1.0, -2]), np.eye(2), [[1, 1], [0, 1]], np.zeros((2, 2)))
    plant = Problem(sh.with_delays(system, inputs=[1, 2], outputs=0.5)).plant
    expected = np.array([[1 / (Z + 1), 1 / (Z + 2)], [0, 1 / (Z + 2)]]) * np.exp(-Z * np.array([1.5, 2.5]))
    assert plant(Z) == pytest.approx(expected)


def test_a_parameter_varies_in_an_entry_of_a_matrix():
    problem = Problem(ROWS, parameters={"h": 2}, uncertain={"h": "50%", "gain": "20%"})
    assert problem.at(Case(0, {"h": 3, "gain": 1.1})).plant(Z) == pytest.approx(1.1 * rows_at(h=3))


@pytest.mark.parametrize("outputs", [1, 2])
def test_a_parameter_varies_anywhere_in_a_table(outputs):
    table = TABLE | {"C": TABLE["C"][:outputs], "input_delay": "h/2"}
    problem = Problem(table, parameters=VALUES, uncertain=dict.fromkeys(VALUES, "50%"))
    moved = problem.at(Case(0, {"tau": 3, "h": 0.7, "k": 2})).plant
    assert np.ravel(moved(Z)) == pytest.approx(np.exp(-0.35 * Z) * table_at(3, 0.7, 2)[:outputs, 0])
    assert problem.is_scalar == (outputs == 1)


def test_a_drawn_table_with_one_input_and_output_is_written_out_as_the_same_plant():
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=4)
    table = {"A": {0: a, "h": np.diag([0, 0, 0, -1])}, "B": b, "C": c, "D": "k"}
    pencil = Z * np.eye(4) - a + np.diag([0, 0, 0, np.exp(-0.5 * Z)])
    assert Problem(table, parameters=VALUES).plant(Z) == pytest.approx(c @ np.linalg.solve(pencil, b) + 3)


def test_a_table_may_have_matlabs_matrices():
    table = {"A": "[0 1; -2 -1/tau]", "B": "[0; 1]", "C": "[1 0]"}
    assert Problem(table, parameters=VALUES).plant == sh.parse("1/(s^2 + 0.5*s + 2)")


@pytest.mark.parametrize(
    "weight", [["1/s", 0], "[1/s, 0]", "[1/s; 0]", '["1/s", "0"]', "diag([1/s, 0])", "blkdiag(1/s, 0)"]
)
def test_a_list_of_weights_is_a_diagonal(weight):
    problem = Problem(TABLE, {"S": weight, "KS": [0.5], "T": [0, 0]}, parameters=VALUES)
    assert problem.weights == {"S": (1 / sh.s, sh.parse("0")), "KS": sh.parse("0.5")}


@pytest.mark.parametrize(
    ("arguments", "said", "field"),
    [
        ({"plant": [["1/s", "1/s"], ["1/s"]]}, "row 2 has 1 entry, but row 1 has 2", "plant"),
        ({"plant": "[1/s, 1/s; 1/s]"}, "row 2 has 1 entry", "plant"),
        ({"plant": [["1/s", "1/(s"]]}, "plant, row 1, entry 2, column", "plant"),
        ({"plant": [["1/s"], ["s"]]}, "plant, row 2, entry 1: not proper", "plant"),
        ({"plant": [["1/s", "(s - 1)/(s - 1)/s"]]}, "entry 2: the unstable factor", "plant"),
        ({"plant": [["0", "0"]]}, "the plant is zero", "plant"),
        ({"plant": ["1/s", "2/s"]}, "a row or a column", "plant"),
        ({"plant": [[1, 2], [1, 3]]}, "coefficients", "plant"),
        ({"plant": "[2,5/(s + 1)]"}, "one number or two", "plant"),
        ({"plant": "[1 2; 1 3]"}, "coefficients", "plant"),
        ({"plant": "[2 exp(-s); 3 exp(-s)]"}, "one entry or two", "plant"),
        ({"plant": TABLE | {"B": [[0], [1], [2]]}}, "B is 3 × 1, but must be 2 × 1", "plant"),
        ({"plant": TABLE | {"A": [[0, 1], [2]]}}, "plant, A: row 2 has 1 entries", "plant"),
        ({"plant": TABLE | {"B": [[0], ["q"]]}}, "plant, B, 'q'.*not a parameter", "plant"),
        ({"plant": TABLE | {"B": [[0], ["1/s"]]}}, "but not s", "plant"),
        ({"plant": TABLE | {"E": 1}}, "unknown key 'E'", "plant"),
        ({"plant": TABLE | {"other_plants": []}}, "top of the file", "plant"),
        ({"plant": {"A": -1, "B": 1}}, "C is missing", "plant"),
        ({"weights": {"S": [1, 2, 3]}}, "3 entries, but the plant has 2 outputs", "weights.S"),
        ({"weights": {"KS": [1, 2]}}, "2 entries, but the plant has 1 input;", "weights.KS"),
        ({"weights": {"S": [1, "1/(s"]}}, "weights.S, entry 2, column", "weights.S"),
        ({"weights": {"S": [[1, 0], [0, 1]]}}, "one flat list", "weights.S"),
        ({"weights": {"PS": "1/s", "KS": 1}}, "stands alone", "weights.PS"),
        ({"other_plants": [ROWS]}, "it is 2 × 2, but plant is 2 × 1", "other_plants[0]"),
        ({"controller": {"decentralized": True}}, "2 × 1", "controller.decentralized"),
        ({"uncertain": {"h": "150%"}}, "no plant at h = -0.25.*predicts the future", "uncertain.h"),
        (
            {"plant": [["(h - 0.4)/s", "0"]], "uncertain": {"h": "50%"}},
            "h = 0.4: the plant is zero",
            "uncertain.h",
        ),
    ],
)
def test_an_error_names_its_place(arguments, said, field):
    with pytest.raises(InputError, match=said) as caught:
        Problem(**{"plant": TABLE, "parameters": VALUES} | arguments)
    assert caught.value.field == field


@pytest.mark.parametrize(
    "plant", [[["1/s"] * 9], {"A": np.eye(101), "B": np.ones((101, 2)), "C": np.ones(101)}]
)
def test_a_plant_past_the_sizes_is_refused(plant):
    with pytest.raises(LimitError, match="past the limit"):
        Problem(plant)


@pytest.mark.parametrize("plant", [ROWS, TABLE])
@pytest.mark.parametrize(
    "copy",
    [
        lambda problem: Problem.from_json(json.loads(json.dumps(problem.to_json()))),
        lambda problem: pickle.loads(pickle.dumps(problem)),
        lambda problem: problem.replace(),
    ],
)
def test_a_copy_keeps_what_the_ranges_act_on(plant, copy):
    problem = Problem(
        plant, {"S": [1, "1/s"]}, parameters=VALUES, uncertain={"h": "50%"}, other_plants=[plant]
    )
    again = copy(problem)
    assert (again, hash(again)) == (problem, hash(problem))
    assert again.at(Case(1, {"h": 0.7})).plant(Z) == pytest.approx(
        (rows_at if plant is ROWS else table_at)(h=0.7)
    )


@pytest.mark.parametrize("plant", [ROWS, TABLE, "[1/s, exp(-h*s)]"])
def test_a_template_knows_the_names_in_a_matrix(plant):
    template = ProblemTemplate(plant, {"S": "[w, 1]"}, VALUES)
    assert idle_names(template, ["h", "w", "x"]) == ["x"]


def test_the_channels_solve_the_loops_equations():
    rng = np.random.default_rng(1)
    plant, controller = rng.normal(size=(3, 2)), rng.normal(size=(2, 3))
    # Unknowns e and u: e + P·u = r − P·d, and u = C·e.
    equations = np.block([[np.eye(3), plant], [-controller, np.eye(2)]])
    e, u = np.split(np.linalg.solve(equations, np.block([[np.eye(3), -plant], [np.zeros((2, 5))]])), [3])
    expected = {"S": e[:, :3], "PS": -e[:, 3:], "KS": u[:, :3], "T": plant @ u[:, :3]}
    for name, response in matrix_responses(plant, controller).items():
        assert response == pytest.approx(expected[name])
        assert CHANNELS[name].shape((3, 2)) == response.shape

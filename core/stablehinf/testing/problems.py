"""Problems whose families differ in the ways that trip a search."""

from stablehinf.problems.problem import Problem

PAPER_PLANT = "((s + 3) + 2*(s - 1)*exp(-0.4*s))/(s^2 + s*exp(-0.2*s) + 5*exp(-0.5*s))"
PAPER_WEIGHT = "(1 + 0.1*s)/(0.4 + s)"


def more_problems() -> tuple[Problem, ...]:
    """What `check_method` runs beside the sample problems, and no strategy takes."""
    weights = {"S": "(s/2 + 0.1)/(s + 0.01)", "KS": 0.5}
    rows = [["exp(-s)/(4*s + 1)", "0.5*exp(-2*s)/(5*s + 1)"], ["0.3/(3*s + 1)", "exp(-s)/(2*s + 1)"]]
    return (
        Problem(rows[0][0], weights, uncertain={"delay": "30%"}, name="a range of plants"),
        Problem(rows, weights, name="two loops"),
    )


def sample_problems() -> tuple[Problem, ...]:
    """What `check_strategy` runs by default. Each is named after what is special about it.

    >>> sample_problems()[0].name
    'stable central controller'
    """
    samples: dict[str, tuple[str, dict[str, object]]] = {
        "stable central controller": (
            "exp(-0.2*s)/(s - 1)",
            {"S": "2*(s + 1)/(10*s + 1)", "T": "0.2*s + 0.22"},
        ),
        "finitely many unstable poles": (PAPER_PLANT, {"S": PAPER_WEIGHT, "T": "0.01*s + 0.5"}),
        "infinitely many unstable poles": (PAPER_PLANT, {"S": PAPER_WEIGHT, "T": 0.5}),
        "no delay": ("200/((10*s + 1)*(0.05*s + 1)^2)", {"S": "(s/1.5 + 10)/(s + 0.001)", "KS": 1}),
        "slow, with an integrator": ("exp(-14.7*s)/(21.3*s + 1)", {"S": "(s/2 + 0.025)/s", "KS": 0.3}),
    }
    return tuple(Problem(plant, weights, name=name) for name, (plant, weights) in samples.items())

"""The method's assumptions on the plant."""

from dataclasses import dataclass

from stablehinf.codec import Record
from stablehinf.notation import roots_text
from stablehinf.problems.problem import Problem
from stablehinf.problems.structure import Factor, Kind, PlantStructure


@dataclass(frozen=True)
class Assumption(Record):
    """One of A.1 to A.4, and what was found."""

    name: str
    holds: bool
    finding: str


def objection(problem: Problem) -> str:
    """Why the paper has no design for this problem, or nothing."""
    if problem.is_scalar:
        return ""
    outputs, inputs = problem.shape
    return (
        f"the exact design is for a single loop, and this plant is {outputs} × {inputs}: its formulas factor "
        "one transfer function into inner and outer parts, which for a matrix with delays have no closed form"
    )


def check_assumptions(structure: PlantStructure) -> tuple[Assumption, ...]:
    return (
        # A `Problem` cannot be built otherwise.
        Assumption("A.1", True, "the plant is proper and causal, with real coefficients"),
        clear_of_the_axis(structure),
        finitely_many_poles(structure),
        factorizable(structure),
    )


def clear_of_the_axis(structure: PlantStructure) -> Assumption:
    found = [
        f"{name} at s = {roots_text(roots)}"
        for name, roots in (("poles", structure.axis_poles), ("zeros", structure.axis_zeros))
        if len(roots)
    ]
    if not found:
        return Assumption("A.2", True, "no pole or zero lies on the imaginary axis")
    return Assumption("A.2", False, f"the plant has {' and '.join(found)}, on the imaginary axis")


def finitely_many_poles(structure: PlantStructure) -> Assumption:
    if structure.finitely_unstable:
        return Assumption("A.3", True, "the denominator is an F-system: finitely many poles are unstable")
    return Assumption("A.3", False, structure.describe_chain())


def factorizable(structure: PlantStructure) -> Assumption:
    if not structure.finitely_unstable:
        return Assumption("A.4", False, "no finite inner factor can hold the plant's unstable poles")
    if not structure.factorizable:
        return Assumption(
            "A.4",
            False,
            "the numerator is neither an F-system nor an I-system: it has chains of zeros on the imaginary "
            "axis, or on both sides of it",
        )
    kind = "an F-system" if kind_of(structure.above) is Kind.FINITE else "an I-system"
    return Assumption("A.4", True, f"the numerator is {kind}, so the plant has inner and outer factors")


def kind_of(factors: tuple[Factor, ...]) -> Kind:
    """The kind of a product. A mix of F-systems and I-systems is factorized as an I-system is."""
    kinds = {factor.kind for factor in factors}
    return next((kind for kind in (Kind.NEITHER, Kind.INFINITE) if kind in kinds), Kind.FINITE)

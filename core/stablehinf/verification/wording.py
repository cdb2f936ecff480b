"""A verdict on stability, in words."""

from stablehinf.arrays import ComplexArray
from stablehinf.verification.loop import Loop
from stablehinf.verification.products import leading_terms
from stablehinf.verification.stability import Stability
from stablehinf.verification.winding import Tail

ILL_POSED = "The loop is ill-posed: P·C tends to −1 at high frequency, so S and T have no bound."


def stability_message(loop: Loop, found: Stability) -> str:
    if found.stable:
        return "The loop is stable."
    if found.tail is Tail.ADVANCED:
        return (
            "The loop is unstable: its gain grows without bound at high frequency, which with a delay "
            "gives infinitely many unstable poles."
        )
    if found.tail is Tail.FRAGILE:
        direct, *delayed = abs(leading_terms(loop.characteristic).coefficients[:, 0])
        cause = (
            f"at high frequency its delayed terms sum to {sum(delayed) / direct:.6g} times the delay-free one"
        )
        if len(found.roots):
            return f"The loop is unstable, with poles at {written(found.roots)}, and fragile: {cause}."
        return f"The loop is fragile: {cause}, so the slightest error in a delay destabilises it."
    if found.stable is None:
        cause = (
            "its poles crowd too densely near the imaginary axis, or its model is too large"
            if found.doubt is None
            else f"it has a pole on the imaginary axis, or too near it to tell, at ω = {found.doubt:.6g}"
        )
        return f"Floating point cannot decide whether the loop is stable: {cause}."
    poles = "poles" if found.count is None else "1 pole" if found.count == 1 else f"{found.count} poles"
    where = f", at {written(found.roots)}" if len(found.roots) else ""
    return f"The loop is unstable: it has {poles} with Re s ≥ 0{where}."


def written(roots: ComplexArray, most: int = 3) -> str:
    names = list(
        dict.fromkeys(f"{z.real + 0:.6g}" + (f" ± {abs(z.imag):.6g}j" if z.imag else "") for z in roots)
    )
    return ", ".join(names[:most]) + (" and elsewhere" if len(names) > most else "")

"""A proof in ball arithmetic that a computed root in the right half plane is near a true one.

About z, f(z + h) is its first k Taylor terms plus hᵏ times a mean of the kth coefficient over the disc. If
that last term outweighs the others on the rim, then by Rouché's theorem the disc holds k roots.
"""

import math
from typing import Any

from stablehinf.verification.decimals import INPUT_ROUNDING
from stablehinf.verification.products import Product, Sum, terms_of

RADII = tuple(0.5 * 30.0**-power for power in range(10))
"""Of the discs that are tried, relative to the root's real part."""


def proves_unstable(function: Sum, root: complex, multiplicity: int) -> bool:
    """Whether a root with Re s > 0 is proved near this one, even if each number is off by its rounding."""
    from flint import acb, acb_series, arb

    def taylor(radius: float) -> Any:
        s = acb_series([acb(arb(root.real, radius), arb(root.imag, radius)), 1], prec=multiplicity + 1)
        return sum(_evaluated(product, s) for product in function)

    at_root = taylor(0.0)
    for radius in (root.real * share for share in RADII if root.real * share > 0):
        lower_terms = sum(abs(at_root[k]) * arb(radius) ** k for k in range(multiplicity))
        if taylor(radius)[multiplicity].abs_lower() * arb(radius) ** multiplicity > lower_terms:
            return True
    return False


def _evaluated(product: Product, s: Any) -> Any:
    from flint import acb, arb

    rounding = arb(1, INPUT_ROUNDING)
    mantissa, exponent = product.binary_gain
    value = (s * (rounding * -product.delay)).exp() * (rounding * mantissa * arb(2) ** exponent)
    value *= math.prod(s - acb(root) * acb(rounding, rounding - 1) for root in product.roots.tolist())
    for factor in product.factors:
        if factor.is_factored:
            value *= sum(_evaluated(term, s) for term in terms_of(factor))
            continue
        total = 0 * s
        for delay, polynomial in factor.terms():
            term = 0 * s
            for coefficient in polynomial.tolist():
                term = term * s + rounding * coefficient
            total += term * (s * (rounding * -delay)).exp()
        value *= total
    return value

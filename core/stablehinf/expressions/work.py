"""A count of the work that one expression asks for, so that no text takes long to read.

The limits on degree and delay terms bound each part of an expression, but not how many parts it has.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

from stablehinf.errors import LimitError
from stablehinf.limits import MAX_DEGREE, MAX_DELAY_TERMS
from stablehinf.models.factors import S
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.sums import ROOT_COUNTER
from stablehinf.models.transfer import TransferFunction

MAX_WORK = 60_000
"""In products of two polynomials: enough to multiply out a dozen models at the limits."""
OVERHEAD = 3
"""What multiplying by one more factor costs besides its products."""
MAX_ROOT_BITS = 2**16
"""The precision, times the degree, at which the roots of an exact sum must have come apart."""
BITS_PER_PRODUCT = 256
"""A search for n roots with this precision counts as n² products."""


@dataclass
class Work:
    spent: int = 0

    def count(self, model: TransferFunction) -> TransferFunction:
        """Count a result that may yet have to be multiplied out, and pass it on."""
        self._spend(_expansion(model.above) + _expansion(model.below))
        return model

    def count_sum(self, terms: Sequence[TransferFunction]) -> None:
        """Count bringing each denominator to the common one."""
        denominators = {term.below for term in terms}
        common = list(reduce(or_, map(Counter, denominators)).elements())
        self._spend((len(denominators) - 1) * _expansion(common[:MAX_DEGREE]))

    @contextmanager
    def counting_roots(self) -> Iterator[None]:
        """Count the search for the roots of each sum that is taken exactly, wherever in a model it arises."""
        token = ROOT_COUNTER.set(self._count_roots)
        try:
            yield
        finally:
            ROOT_COUNTER.reset(token)

    def _count_roots(self, exact: Any) -> None:
        """By a trial of bounded precision. The search itself has no bound, and is slow on crowded roots."""
        from flint import acb_poly

        for factor, _ in exact.numer().factor_squarefree()[1] if exact.degree() > 2 else ():
            degree = factor.degree()
            try:
                roots = acb_poly(factor.coeffs()).roots(maxprec=MAX_ROOT_BITS // degree)
            except ValueError:
                raise LimitError(
                    "the roots of this sum lie so close together that the work of telling them apart is past "
                    "the limit; leave out a term that is negligible, or write the sum as factors"
                ) from None
            self._spend(degree**2 * max(root.bits() for root in roots) // BITS_PER_PRODUCT)

    def _spend(self, amount: int) -> None:
        self.spent += amount
        if self.spent > MAX_WORK:
            raise LimitError("the expression has so many large parts that it is past the limit; simplify it")


def _expansion(factors: Sequence[QuasiPolynomial]) -> int:
    delay_terms = min(sum(len(factor.delays) - 1 for factor in factors), MAX_DELAY_TERMS)
    return sum(factor is not S for factor in factors) * (OVERHEAD + delay_terms)

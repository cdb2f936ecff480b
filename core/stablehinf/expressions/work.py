"""A count of the work that one expression asks for, so that no text takes long to read.

The limits on degree and delay terms bound each part of an expression, but not how many parts it has.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from stablehinf.errors import LimitError
from stablehinf.limits import MAX_DEGREE, MAX_DELAY_TERMS
from stablehinf.models.factors import S
from stablehinf.models.quasipolynomial import QuasiPolynomial
from stablehinf.models.transfer import TransferFunction

MAX_WORK = 60_000
"""In products of two polynomials: enough to multiply out a dozen models at the limits."""
OVERHEAD = 3
"""What multiplying by one more factor costs besides its products."""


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

    def _spend(self, amount: int) -> None:
        self.spent += amount
        if self.spent > MAX_WORK:
            raise LimitError("the expression has so many large parts that it is past the limit; simplify it")


def _expansion(factors: Sequence[QuasiPolynomial]) -> int:
    delay_terms = min(sum(len(factor.delays) - 1 for factor in factors), MAX_DELAY_TERMS)
    return sum(factor is not S for factor in factors) * (OVERHEAD + delay_terms)

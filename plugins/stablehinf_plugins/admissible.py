"""The values that U may take at infinity."""

import numpy as np

from stablehinf.plugins import Family, NotApplicable, RealArray

ENDS = np.linspace(-1, 1, 4001)


def admissible_ends(family: Family) -> RealArray:
    """Those of `ENDS` that leave the controller finitely many unstable poles."""
    if not len(admissible := ENDS[family.admissible(ENDS)]):
        raise NotApplicable("every U leaves the controller infinitely many unstable poles at this level")
    return admissible

import math

import numpy as np
import pytest

from stablehinf.exact.bracketing import bracketed_root

SHAPES = [math.sinh, math.atan, lambda x: x**9, lambda x: math.copysign(1, x), lambda x: max(x, -1e-3)]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_known_root_is_found_from_any_bracket(shape):
    for root, left, right in np.random.default_rng(0).uniform(0.001, 9, (50, 3)):
        found = bracketed_root(lambda x, root=root: shape(x - root), root - left, root + right, 1e-10)
        assert found == pytest.approx(root, abs=2e-10)

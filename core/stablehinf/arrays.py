"""Names for the array types.

numpy's stubs lose the precision, and often the kind, of an array in ordinary arithmetic. Hence the Any.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

RealArray: TypeAlias = NDArray[np.float64 | Any]
ComplexArray: TypeAlias = NDArray[np.complex128 | Any]
IntArray: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

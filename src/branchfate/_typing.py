"""Type aliases shared by every layer."""

from collections.abc import Hashable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# A two-dimensional NumPy array or a SciPy sparse array. SciPy ships no types to say so.
Matrix: TypeAlias = Any
Label: TypeAlias = Hashable
Regime: TypeAlias = Literal["subcritical", "critical", "supercritical"]

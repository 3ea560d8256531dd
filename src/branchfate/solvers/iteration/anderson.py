"""Anderson's acceleration of y ← P(y).

The latest points are mixed with weights that sum to 1 and make their mixed residual least, and the iteration
goes on from the same mix of their images. The residual is y / P(y) − 1. It weighs small probabilities like
large ones, has no root at y = 0, and is nearly linear along the Perron vector, the slowest direction.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from branchfate._typing import Floats
from branchfate.solvers.iteration.constants import DEEPEST_MIX, MEMORY, RIDGE

_WITH_RIDGE, _ONES = 1 + RIDGE * np.eye(MEMORY), np.ones(MEMORY)
# While each plain step leaves less than this share of the residual, a mix gains nothing. Speed only.
_QUICK_STEP = 0.02


class Anderson:
    def __init__(self, size: int) -> None:
        self._images, self._residuals = np.empty((2, MEMORY, size))
        self._count, self._has_mixed = 0, False

    def record(self, y: Floats, image: Floats) -> None:
        row = self._count % MEMORY
        self._images[row] = image
        residual = np.divide(y, image, self._residuals[row])
        residual -= 1
        self._count += 1

    def mix(self) -> tuple[Floats, float]:
        """The next point, and the root mean square of the latest residual."""
        known, last = min(self._count, MEMORY), (self._count - 1) % MEMORY
        residuals, latest = self._residuals[:known], self._images[last]
        if not self._has_mixed:
            square, earlier = residuals[last].dot(residuals[last]), residuals[last - 1]
            if known == 1 or square < _QUICK_STEP**2 * earlier.dot(earlier):
                return latest.copy(), float(square / len(latest)) ** 0.5
            self._has_mixed = True
        products = residuals.dot(residuals.T)
        size = (products.item(last, last) / len(latest)) ** 0.5
        _, weights, failed = dposv(products * _WITH_RIDGE[:known, :known], _ONES[:known])
        if failed:
            return latest.copy(), size
        y = (weights / sum(weights.tolist())).dot(self._images[:known])
        return np.minimum(np.maximum(y, DEEPEST_MIX * latest, out=y), 1.0, out=y), size

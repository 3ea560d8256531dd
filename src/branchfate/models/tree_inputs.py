"""The inputs of a binary tree, in the arrays that it was given by."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Label, Matrix
from branchfate.models.inputs import Input, arrow_text, first_axis, survival_gain
from branchfate.numerics.doubled import Doubled
from branchfate.process.equations.litters import Fates


def tree_inputs(
    deaths: Floats, splits: Matrix, moves: Matrix | None, labels: Sequence[Label], x: Doubled, y: Doubled
) -> dict[str, Input]:
    """A row counts as divided by its sum, so its entries act just as rates do."""
    n = len(deaths)
    total = deaths + splits.sum(axis=1) + (0 if moves is None else moves.sum(axis=1))
    types = Fates.of(x, y, np.zeros(n))

    def pairs(columns: Ints) -> Fates:
        return types.at(columns // n).joined(types.at(columns % n))

    pairs_at = pairs if sparse.issparse(splits) else pairs(np.arange(n * n)).at

    def slope(after: Callable[[Ints], Fates]) -> Callable[[Ints, Ints], Floats]:
        return lambda i, column: survival_gain(after(column), types.at(i)) / total[i]

    def name(parent: int, *children: int) -> str:
        return arrow_text(labels[parent], (labels[j] for j in children))

    inputs = {
        "a" if moves is None else "d": Input(deaths, first_axis, (-y.high / total).take, name),
        "B": Input(splits, first_axis, slope(pairs_at), lambda i, column: name(i, *divmod(column, n))),
    }
    return inputs if moves is None else inputs | {"D0": Input(moves, first_axis, slope(types.at), name)}

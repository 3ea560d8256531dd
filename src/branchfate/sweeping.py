"""`analysis.sweep`, with draws that may be a file. It is here because `analysis` reads no files."""

import os
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from branchfate import analysis
from branchfate.analysis.varying.variation import Varied
from branchfate.io.sheets.draws import read_draws
from branchfate.loading import as_path
from branchfate.models import Model
from branchfate.solvers.founders import Founders


def sweep(
    model: Varied,
    grid: Mapping[str, ArrayLike] | None = None,
    /,
    *,
    draws: Any = None,
    founders: Founders | ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **named: ArrayLike,
) -> analysis.Sweep:
    """Solve a model for a grid of parameter values, or for each draw of a posterior sample.

    Args:
        model: A model, or a function that takes the parameters and returns one.
        grid: The values of each parameter, by name. Every combination is solved.
        draws: In place of a grid: a data frame, a column for each parameter by name, or the path of a CSV
            file or a workbook. A path needs a model, not a function.
        founders: Show the fate of these, such as `{"I": 3}`.
        executor: As in `solve_many`.
        progress: As in `solve_many`.
        **named: The grid as keywords, such as `beta=np.linspace(0.1, 1, 200)`.

    Returns:
        The probabilities at every point. `analysis.sweep` has the details.

    >>> import branchfate as bf
    >>> bf.sweep(bf.load("seir"), beta=[0.4, 0.5], founders={"I": 2}).survival_from().round(9).tolist()
    [0.609375, 0.75]
    """
    if isinstance(draws, str | os.PathLike) and isinstance(model, Model):
        draws, notes = read_draws(as_path(draws), model, None, None)
        for note in notes:
            warnings.warn(note, stacklevel=2)
    return analysis.sweep(
        model, grid, draws=draws, founders=founders, executor=executor, progress=progress, **named
    )

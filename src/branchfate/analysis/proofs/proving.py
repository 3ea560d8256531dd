"""Prove the fate of one model."""

import math
from itertools import pairwise
from typing import NoReturn

import numpy as np
from scipy import sparse

from branchfate._display import require
from branchfate._typing import Floats
from branchfate.analysis.arguments import require_model
from branchfate.analysis.proofs.elimination import sparse_order
from branchfate.analysis.proofs.result import Proof, arrivals_are_unproved
from branchfate.errors import ConvergenceError, ModelError
from branchfate.models import Model
from branchfate.numerics.graph import classes_children_first
from branchfate.process.generating import ExactProcess
from branchfate.process.means import offspring_graph
from branchfate.process.parts import immortal_types
from branchfate.solvers.founders import Founders
from branchfate.solvers.single import solve
from branchfate.solvers.solution import checked_founders

# These keep a proof within about a minute. The last is the multiplications in one elimination of all classes.
_MOST_TYPES, _MOST_ENTRIES, _MOST_WORK = 50_000, 400_000, 4.2e7
_LARGEST_FULL = int((3 * _MOST_WORK) ** (1 / 3))


def prove(model: Model, *, founders: Founders | None = None) -> Proof:
    """Rigorous lower and upper bounds on every extinction and survival probability. It needs python-flint.

    The model's doubles count as exact, so a class that only their rounding makes supercritical has its tiny
    survival probability here, where `solve` gives 0.

    Args:
        model: Any model with constant rates, or a `Schedule`, for its first step. One that would take more
            than about a minute, such as a full matrix of over 500 types, is refused at once.
        founders: Also bound the fate of these, such as `{"I": 3}`; see `Solution.extinction_from`.

    Returns:
        A `Proof`. Each pair of bounds is at most two doubles apart, and a true 0 or 1 is given exactly.

    >>> import branchfate as bf
    >>> proof = bf.prove(bf.EventModel([("I", 3, ["I", "I"]), ("I", 1, [])]))
    >>> float(proof.survival_lower[0]), float(proof.survival_upper[0])
    (0.6666666666666666, 0.6666666666666667)
    """
    require_model(model)
    form = model._constant_form("prove")
    if founders is not None and model._has_arrivals:
        raise arrivals_are_unproved()
    checked = checked_founders(founders, model.types, has_arrivals=False)
    require("flint", "prove", package="python-flint")
    _require_small(form)
    from branchfate.analysis.proofs.search import enclose

    process = form._process
    candidates = np.flatnonzero(immortal_types(process)).tolist()
    bounds, _ = enclose(ExactProcess.of(process), *_guess(form), candidates)
    # A schedule's first types are those of its first step.
    x_lower, x_upper, y_lower, y_upper = (side[: model._size] for side in bounds)
    return Proof(model.types, x_lower, x_upper, y_lower, y_upper, checked, model._has_arrivals)


def _require_small(model: Model) -> None:
    if model._size > _MOST_TYPES:
        _refuse(f"it has {model._size:,} types, and the limit is {_MOST_TYPES:,}")
    if (entries := model._equations.entries) > _MOST_ENTRIES:
        _refuse(f"it has about {entries:,} rates and means, and the limit is {_MOST_ENTRIES:,}")
    if model._size <= _LARGEST_FULL:
        return
    graph = sparse.csr_array(offspring_graph(model._process))
    (start, members), work = classes_children_first(graph), 0.0
    children = np.split(graph.indices, graph.indptr[1:-1])
    for first, last in pairwise(start.tolist()):
        own = {i: children[i].tolist() for i in members[first:last].tolist()}
        work += sparse_order(own, _MOST_WORK - work).work
        if work == math.inf:
            _refuse(
                f"its class of {last - first:,} types would take more work than a full matrix of "
                f"{_LARGEST_FULL} types, which is the limit"
            )


def _refuse(reason: str) -> NoReturn:
    raise ModelError(
        f"this model is too large to prove: {reason}. Merge some types, or solve it without a proof, which "
        "still gives an error estimate."
    )


def _guess(model: Model) -> tuple[Floats, Floats]:
    try:
        solution = solve(model)
    except ConvergenceError:
        return np.zeros(model._size), np.ones(model._size)
    return solution.extinction, solution.survival

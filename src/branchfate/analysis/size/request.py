"""Check what users ask about sizes, and turn it into a `Question`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from branchfate._places import quoted
from branchfate._typing import Floats, Label
from branchfate.analysis.size.lines import Question
from branchfate.errors import ModelError
from branchfate.models import Model, checks
from branchfate.numerics.linear.lifetimes import reaches
from branchfate.numerics.segments import first_true
from branchfate.process.means import offspring_graph
from branchfate.process.parts import take_rows
from branchfate.solvers.founders import Founders, Start

# The term k has about k roundings, so that beyond this the promised accuracy would be at risk.
LARGEST_SIZE = 100_000


def question_for(model: Model, start: Start, shares: Floats) -> Question:
    form = model._constant_form("total_size")
    if (timeline := model._timeline) is not None and timeline.anyone_arrives:
        raise ModelError(
            "total_size counts the founders and their descendants, but in this model others arrive from "
            "outside. Leave the arrivals out to get the size of what one introduction leads to."
        )
    observed = shares if form._size == model._size else np.tile(shares, form._size // model._size)
    return Question(form._process, start.groups, observed)


def start_of(founders: Founders | None, types: Sequence[Label]) -> Start:
    return _one_of(types[0]) if founders is None else Start(founders, types)


@lru_cache(maxsize=16, typed=True)
def _one_of(first: Label) -> Start:
    """A fit asks for the same founder thousands of times."""
    return Start(None, [first])


def reachable_part(question: Question) -> Question:
    """Without the types that the founders cannot lead to."""
    process, founders, observed = question
    if len(observed) == 1:
        return question
    is_founder = np.zeros(len(observed), dtype=bool)
    is_founder[np.concatenate([group.where for group in founders])] = True
    kept = np.flatnonzero(reaches(offspring_graph(process).T, is_founder))
    part, others = take_rows(process, kept)
    # A chance so small that it underflows in the graph can still lead to further types.
    if len(others):
        return question
    return Question(
        part, [replace(own, where=np.searchsorted(kept, own.where)) for own in founders], observed[kept]
    )


def whole_size(name: str, given: Any, least: int = 0) -> int:
    value = given.item() if getattr(given, "ndim", None) == 0 else given
    if type(value) is int and least <= value <= LARGEST_SIZE:
        return value
    if isinstance(value, Real) and value > LARGEST_SIZE:  # type: ignore[operator]
        raise ModelError(
            f"{name} is {quoted(value)}, but sizes are followed up to {LARGEST_SIZE:,} at most, since the "
            "time grows as their square. Give a smaller one: its tail covers all larger sizes."
        )
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= least or value % 1:
        raise ModelError(f"{name} is {quoted(value)}; give a whole number, {least} or more, such as 100")
    return int(float(value))


def listed_sizes(given: Any) -> np.ndarray:
    """As integers, or as doubles if they came so."""
    is_plain = type(given) is np.ndarray and given.dtype == np.intp and given.ndim == 1
    if is_plain and len(given) and given[given.argmin()] >= 0:
        return given
    if checks.is_labelled_vector(given) and not hasattr(given, "ndim"):
        raise ModelError(
            "the sizes are a mapping; give a list with the size of each chain, as numpy.repeat makes"
        )
    if isinstance(given, str | os.PathLike) or len(getattr(given, "columns", ())) > 1:
        what = "a table of several columns" if hasattr(given, "columns") else f"the text {quoted(str(given))}"
        raise ModelError(
            f"the sizes are {what}; give the column of sizes, such as pandas.read_csv(path)['size']"
        )
    sizes = checks.dense_array("sizes", given)
    if sizes.ndim > 1 and sizes.size not in sizes.shape:
        raise ModelError(f"the sizes have the shape {sizes.shape}; give a list with the size of each chain")
    sizes = sizes.ravel()
    if (i := first_true(sizes != np.floor(abs(sizes)))) is not None:
        raise ModelError(f"sizes[{i}] is {sizes[i]:.15g}; a size is a whole number, 0 or more")
    return sizes

"""Tables of draws: which columns are parameters, and their values."""

import difflib
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from branchfate._places import listing, quoted
from branchfate.analysis.varying.functions import argument_names, fits_in_order
from branchfate.analysis.varying.summaries import summary_rows
from branchfate.analysis.varying.variation import Varied, known_name, variable_names
from branchfate.errors import ModelError
from branchfate.models import Model

# How like the name of a parameter a heading must be, from 0 to 1, to count as its misspelling.
_TYPO_LIKENESS = 0.75
# What the literature calls a matrix's parameters. Leaving such a column out would change the answer.
_SYMBOLS = {"k": "dispersion", "r": "R0", "re": "R0", "rt": "R0", "reff": "R0"}


def parameters_headed(model: Model, headings: Sequence[str]) -> list[str | None]:
    """The parameter that each heading names. Letter case counts only where it tells two apart."""
    names = variable_names(model)
    own = set(names)
    exact = [heading if heading in own else known_name(model, heading) for heading in headings]
    by_folded: dict[str, list[str]] = {}
    for name in names:
        by_folded.setdefault(name.casefold(), []).append(name)
    taken = set(exact)
    alike = (by_folded.get(heading.casefold(), []) for heading in headings)
    return [
        name or (others[0] if len(others) == 1 and others[0] not in taken else None)
        for name, others in zip(exact, alike, strict=True)
    ]


def refuse_typos(headings: Sequence[str], unused: Sequence[str]) -> None:
    """A column that is no parameter is left out, unless it looks like one of those that have no column."""
    by_text = {name.casefold(): name for name in unused}
    for heading in headings:
        text = heading.casefold()[:200]
        if _SYMBOLS.get(text) in unused:
            text = _SYMBOLS[text].casefold()
        if near := difflib.get_close_matches(text, by_text, n=1, cutoff=_TYPO_LIKENESS):
            raise ModelError(
                f"the column {quoted(heading)} is no parameter. Did you mean {by_text[near[0]]!r}? "
                "Correct its name, or take it out."
            )


def draw_columns(table: Any, model: Varied) -> dict[str, Any]:
    """The values of each parameter, from a mapping, a structured array, a data frame or a data set."""
    given = _aligned(_columns(table))
    columns, others, notes = _parameter_columns(given, model)
    index = next((column.index for column in given.values() if _is_series(column)), None)
    labels = [
        [str(label) for label in column]
        for column in ([] if index is None else [index]) + [np.asarray(column) for column in others]
        if column.ndim == 1 and column.dtype.kind not in "biufM"
    ]
    left_out, remarks = summary_rows(labels)
    for note in notes + remarks:
        warnings.warn(f"draws: {note}", stacklevel=4)
    if left_out:
        return {name: np.delete(np.asarray(c), sorted(left_out), axis=0) for name, c in columns.items()}
    return columns


def _parameter_columns(given: dict[Any, Any], model: Varied) -> tuple[dict[str, Any], list[Any], list[str]]:
    """The columns of parameters, the others, such as a sampler's "chain", and notes on those."""
    if not all(isinstance(heading, str) for heading in given):
        return given, [], []
    known = variable_names(model) if isinstance(model, Model) else argument_names(model)
    names = (
        parameters_headed(model, list(given))
        if isinstance(model, Model)
        else [heading if heading in known else None for heading in given]
    )
    columns = {name: column for name, column in zip(names, given.values(), strict=True) if name}
    # No parameter at all, and two headings for one, are refused later by their own names.
    if not columns or len(columns) < sum(map(bool, names)):
        return given, [], []
    others = [heading for heading, name in zip(given, names, strict=True) if not name]
    if not isinstance(model, Model) and len(given) <= len(known) and fits_in_order(list(given), known):
        return given, [], []
    refuse_typos(others, [name for name in known if name not in columns])
    notes = [f"these columns are no parameters, and are left out: {listing(others)}"] * bool(others)
    return columns, [given[heading] for heading in others], notes


def _columns(table: Any) -> dict[Any, Any]:
    if isinstance(table, str | os.PathLike):
        raise ModelError(
            f"draws is the path {quoted(os.fspath(table))}, which only branchfate.sweep reads, and only "
            "for a model; give a data frame, such as pandas.read_csv(path, comment='#')"
        )
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    if hasattr(table, "data_vars") and len(table.data_vars):
        # An xarray data set, whose draws may lie along several dimensions, such as chain and draw.
        arrays = dict(table.data_vars)
        dimensions = next(iter(arrays.values())).dims
        if any(set(array.dims) != set(dimensions) for array in arrays.values()):
            raise ModelError("the variables of the draws differ in their dimensions; select one value a draw")
        return {name: array.transpose(*dimensions).values.ravel() for name, array in arrays.items()}
    pairs = list(table.items()) if hasattr(table, "items") else []
    if hasattr(table, "get_columns"):
        pairs = [(column.name, column.to_numpy()) for column in table.get_columns()]
    if not pairs:
        raise ModelError(
            f"draws is {table!r:.80}; give a data frame, or a column of values for each parameter, such as "
            "{'beta': [0.28, 0.31], 'gamma': [0.25, 0.24]}"
        )
    if len(columns := dict(pairs)) < len(pairs):
        repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ModelError(f"two columns of the draws are {repeated!r}; keep one")
    return columns


def _aligned(columns: dict[Any, Any]) -> dict[Any, Any]:
    """With all pandas Series in the order of the first one's index, so that a draw's values stay together."""
    series = {name: column for name, column in columns.items() if _is_series(column)}
    first = next(iter(series), None)
    for name, column in series.items():
        index = series[first].index
        if column.index.equals(index) or len(column) != len(index):
            continue
        if not (index.is_unique and column.index.is_unique and column.index.isin(index).all()):
            raise ModelError(
                f"the draws of {first!r} and of {name!r} have different indexes; give them the same one, or "
                "pair them by position with .to_numpy()"
            )
        columns[name] = column.reindex(index)
    return columns


def _is_series(column: Any) -> bool:
    return hasattr(column, "reindex") and hasattr(column, "index") and column.ndim == 1

"""Tables of draws: which columns are parameters, and which rows are summaries and no draws."""

import difflib
import inspect
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np

from branchfate._places import listing, quoted
from branchfate._typing import Floats
from branchfate.analysis.varying.variation import Varied, known_name, variable_names
from branchfate.errors import ModelError
from branchfate.models import Model

# A row of these is a possible value of the parameters. A row of the next is not even that.
_LOCATION = re.compile(
    r"(?:(?:sample|posterior|geometric) )?(?:mean|average|avg|median|mode)s?|min(?:imum)?|max(?:imum)?"
    r"|lower|upper|(?:1st|3rd) qu|q(?:2 5|97 5)"
    r"|(?:(?:hdi|hpd|cr?i|lower|upper) ?)?[0-9]+(?: [0-9]+)? ?%(?: cr?i)?"
)
_SPREAD = re.compile(
    r"s ?[de]m?|st ?d|(?:st|std|standard) ?(?:dev|deviation|err|error)|var|variance|cv|mad|iqr|range|count|n"
    r"|null count|(?:grand )?totals?|sum|(?:n eff|ess|mcse)(?: \w+)?|r ?hat|se mean|skew(?:ness)?|kurtosis"
)
_NUMBER = re.compile(r"[0-9]+(?:\.0)?")
# A summary is looked for in this many last rows, below at least this many draws. Both affect only notes.
_LAST_ROWS, _FEWEST_DRAWS = 8, 5
# How like the name of a parameter a heading must be, from 0 to 1, to count as its misspelling.
_TYPO_LIKENESS = 0.75


def is_summary(label: str) -> bool:
    """Whether a row with this label holds a statistic of the other rows."""
    words = _words(label)
    # One letter is as likely a name.
    return len(words) > 1 and bool(_LOCATION.fullmatch(words) or _SPREAD.fullmatch(words))


def summary_rows(label_columns: Sequence[Sequence[str]]) -> tuple[set[int], list[str]]:
    """The positions of the rows to leave out, judged by the columns that are no parameters; and notes."""
    for labels in label_columns:
        words = {label for label in set(labels) if not _NUMBER.fullmatch(label)} - {""}
        statistics = {label for label in words if is_summary(label)}
        is_numbered = len(words) <= _LAST_ROWS and 2 * sum(map(bool, map(_NUMBER.fullmatch, labels))) > len(
            labels
        )
        if statistics:
            statistics |= words & {"n", "N"}
        if is_numbered and labels is label_columns[0]:
            # Words below numbered draws are summaries, in whichever language.
            statistics |= set(takewhile(words.__contains__, reversed(labels))) - {"NA", "nan"}
        if not statistics:
            continue
        found = {row for row, label in enumerate(labels) if label in statistics}
        shown = listing(dict.fromkeys(labels[row] for row in sorted(found)))
        has_spread = any(_SPREAD.fullmatch(_words(label)) for label in statistics)
        if len(found) == len(labels) and has_spread:
            raise ModelError(
                f"the rows are {shown}: a summary of draws. Give the draws themselves, one a row."
            )
        # Scenarios such as low, median and high are all meant.
        is_scenarios = not has_spread and all(
            label.replace(" ", "").isalpha() or label in statistics for label in labels
        )
        if is_scenarios:
            return set(), [f"the rows {shown} were counted as draws; take them out if they are summaries."]
        return found, [f"the rows {shown} are summaries and no draws, so they are left out."]
    return set(), []


def unlabelled_summary(numbers: Floats) -> int | None:
    """The position of a late row that is the mean of those above it. `numbers` has a row a parameter."""
    count = numbers.shape[1]
    for position in range(max(_FEWEST_DRAWS, count - _LAST_ROWS), count):
        above = numbers[:, :position]
        with np.errstate(all="ignore"):
            is_mean = np.allclose(numbers[:, position], above.mean(axis=1), rtol=1e-9, atol=0)
        if is_mean and not (above == numbers[:, position, None]).all(axis=0).any():
            return position
    return None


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
        if near := difflib.get_close_matches(heading.casefold()[:200], by_text, n=1, cutoff=_TYPO_LIKENESS):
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
    known = variable_names(model) if isinstance(model, Model) else _arguments(model)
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
    if not isinstance(model, Model) and _takes_in_order(known, list(given)):
        return given, [], []
    refuse_typos(others, [name for name in known if name not in columns])
    notes = [f"these columns are no parameters, and are left out: {listing(others)}"] * bool(others)
    return columns, [given[heading] for heading in others], notes


def _arguments(function: Any) -> list[str]:
    """Their names; none if it takes any number of them."""
    with suppress(TypeError, ValueError):
        parameters = inspect.signature(function).parameters.values()
        if all(p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters):
            return [p.name for p in parameters]
    return []


def _takes_in_order(arguments: Sequence[str], headings: Sequence[str]) -> bool:
    """Whether a function gets the columns by position, as it does if none contradicts that."""
    return len(headings) <= len(arguments) and all(
        heading == own or heading not in arguments for heading, own in zip(headings, arguments, strict=False)
    )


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


def _words(label: str) -> str:
    """'Std. Dev.' and 'std_dev' are both 'std dev'."""
    return " ".join(re.sub(r"[._:\-]", " ", label[:40].casefold()).split())

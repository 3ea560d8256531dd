"""The laws beside a matrix, from the arguments `law`, `dispersion` and `breeding`."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from branchfate._typing import Floats, Ints, Label
from branchfate.errors import ModelError
from branchfate.models import checks, matrices
from branchfate.numerics.segments import starts_of
from branchfate.process.group_laws import GroupLaws, LawLayout
from branchfate.process.laws import Law, NegativeBinomial, Poisson, as_law

_POISSON = Poisson()
# A law's own mean counts as the matrix's if it is this close.
_SAME_MEAN = 1e-9


def listed_laws(law: Any, dispersion: Any, size: int, labels: checks.Labels) -> list[Law]:
    """One law, or one for each type; none if `dispersion` stands for them."""
    if law is None:
        return [_POISSON] if dispersion is None else []
    _require_one_of(dispersion)
    given = matrices.by_type("law", law, size, labels, "Poisson()")
    laws = list(map(_law, given if isinstance(given, list | tuple | np.ndarray) else [given]))
    if len(laws) not in {1, size}:
        raise ModelError(f"law has {len(laws)} values for {size} types; give one, or one a type")
    return laws


def matrix_laws(
    laws: Sequence[Law], dispersion: Any, breeding: Any, size: int, labels: checks.Labels
) -> GroupLaws:
    """`laws` come from `listed_laws`."""
    if not laws:
        k = matrices.dispersions(dispersion, size, labels)
        group_laws = GroupLaws(LawLayout.uniform(NegativeBinomial, 1, size), k[None], np.ones((1, size)))
    else:
        group_laws = (
            GroupLaws.uniform(laws[0], size) if len(laws) == 1 else GroupLaws.of(laws, own_means=False)
        )
    if breeding is None:
        return group_laws
    return GroupLaws(
        group_laws.layout, group_laws.numbers, matrices.breeding_shares(breeding, size, labels)[None]
    )


def check_own_means(laws: Sequence[Law], index: Ints, means: Floats, types: Sequence[Label]) -> None:
    """The matrix gives the means, so say if a law's own would go unused.

    `means` has a column for each type and a row for each model. `index` says which law goes with each.
    """
    own = np.array([law.mean if states_mean(law) else np.nan for law in laws])[index]
    differs = abs(own - means) > _SAME_MEAN * means
    if not differs.any():
        return
    # A law that could have been written without its mean is refused, and the others get a note.
    is_refused = differs & ~np.array([law._amount_is_implied for law in laws])[index]
    model, i = np.argwhere(is_refused if is_refused.any() else differs)[0]
    law = laws[np.broadcast_to(index, means.shape)[model, i]]
    matrix = "the matrix" if len(means) == 1 else f"the matrix of model {model}"
    conflict = (
        f"the law {law!r} has the mean {law.mean:.12g}, but {matrix} gives the type {types[i]!r} "
        f"a mean of {means[model, i]:.12g}"
    )
    if is_refused.any():
        raise ModelError(f"{conflict}. Beside a matrix, leave the law's mean (or p) out.")
    warnings.warn(f"{conflict}, which was used. The law gives only the shape.", stacklevel=4)


def states_mean(law: Law) -> bool:
    """A table has a mean too, but is meant to be thinned."""
    return law._amount is not None and law._amount_position is not None


def stacked_laws(law: Any, dispersion: Any, breeding: Any, K: Floats, types: Sequence[Label]) -> GroupLaws:
    """For a stack of matrices. Each argument is one value, or one for each model, each type or both."""
    m, n, _ = K.shape
    shares = np.ones((1, n)) if breeding is None else _numbers("breeding", breeding, m, n)
    if law is None and dispersion is not None:
        k = _numbers("dispersion", dispersion, m, n)
        return GroupLaws(LawLayout.uniform(NegativeBinomial, 1, n), k, shares)
    _require_one_of(dispersion)
    given = np.array(_POISSON if law is None else law, dtype=object)
    laws = [_law(one) for one in given.flat]
    position = {one: k for k, one in enumerate(dict.fromkeys(laws))}
    index = _spread("law", np.array([position[one] for one in laws]).reshape(given.shape), m, n)
    laws = list(position)
    if any(map(states_mean, laws)):
        with np.errstate(all="ignore"):
            check_own_means(laws, index, K.sum(axis=1), types)
    columns = [_column_of(laws, index[:, j]) for j in range(n)]
    classes = GroupLaws.of([laws[k] for k in index[0]], own_means=False).layout
    start = starts_of([column.shape[1] for column in columns])
    return GroupLaws(
        LawLayout(classes.classes, classes.kind, start, classes.is_share), np.hstack(columns), shares
    )


def _column_of(laws: list[Law], index: Ints) -> Floats:
    """The numbers of one type's law in every model. Shorter tables are filled up with zeros."""
    distinct, where = np.unique(index, return_inverse=True)
    own = [laws[k] for k in distinct]
    if len(set(map(type, own))) > 1:
        raise ModelError("in a stack, a type's law must be of one kind in all models; give solve_many a list")
    width = max(len(law._numbers) for law in own)
    return np.array([law._numbers + (0.0,) * (width - len(law._numbers)) for law in own])[where]


def _numbers(name: str, value: Any, m: int, n: int) -> Floats:
    return _spread(name, checks.dense_array(name, value), m, n)


def _spread(name: str, values: np.ndarray, m: int, n: int) -> np.ndarray:
    """A column for each type, and a row for each model unless all share one."""
    if values.shape == (m,):
        if m == n and len(np.unique(values)) > 1:
            raise ModelError(
                f"{name} has {m} values, and there are {m} models of {n} types. Give it the shape "
                f"({m}, 1) for one a model, or (1, {n}) for one a type."
            )
        values = values[:, None]
    try:
        return np.broadcast_to(values, (1 if values.ndim < 2 or len(values) == 1 else m, n)).copy()
    except ValueError:
        raise ModelError(
            f"{name} has shape {values.shape}; give one value, or the shape ({m},), ({n},) or ({m}, {n})"
        ) from None


def _require_one_of(dispersion: Any) -> None:
    if dispersion is not None:
        raise ModelError(
            "both a law and a dispersion are given. dispersion=k is short for "
            "law=NegativeBinomial(dispersion=k), so give only one of them."
        )


def _law(value: Any) -> Law:
    if (law := as_law(value)) is None:
        raise ModelError(
            f"law is {value!r:.80}; give Poisson(), NegativeBinomial(dispersion=k), Binomial(trials), "
            "Tabulated(probabilities) or a frozen distribution of scipy.stats"
        )
    return law

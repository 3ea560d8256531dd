"""The checks that several questions make of their arguments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from branchfate._typing import Floats, Label
from branchfate.errors import ModelError
from branchfate.models import Model, checks
from branchfate.numerics.segments import first_true
from branchfate.solvers.single import not_a_model

# Extinction and survival together then take 4 GB.
LARGEST_RESULT = 250_000_000


def quantile_levels(q: Any) -> Floats:
    levels = checks.dense_array("q", q)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ModelError(f"the quantiles are {levels.tolist()}; each must be from 0 to 1, such as 0.975")
    return levels


def require_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise not_a_model(model)


def require_room(rows: int, what: str, types: int) -> None:
    if rows * types > LARGEST_RESULT:
        raise ModelError(
            f"{rows:,} {what} for {types:,} types are more than the {LARGEST_RESULT:,} probabilities that "
            f"one result may hold; ask for fewer {what} at a time"
        )


def observed_shares(observed: Any, types: Sequence[Label]) -> Floats:
    """The share of each type that is seen, from one number, one for each type, a mapping or names."""
    if observed is None:
        return np.ones(len(types))
    names = [observed] if isinstance(observed, str) else observed
    if isinstance(names, list | tuple | set) and names and all(isinstance(name, str) for name in names):
        observed = dict.fromkeys(names, 1)
    if checks.is_labelled_vector(observed):
        pairs, shares = dict(observed.items()), np.zeros(len(types))
        given = checks.dense_array("observed", list(pairs.values()))
        if given.shape != (len(pairs),):
            raise ModelError(
                f"observed is {observed!r:.80}; give one probability for each type that it names"
            )
        shares[checks.positions("observed", pairs, types)] = given
    elif isinstance(observed, set) or (
        isinstance(observed, list | tuple) and any(isinstance(v, str) for v in observed)
    ):
        raise ModelError(
            f"observed is {observed!r:.80}; give probabilities by type, such as {{{types[-1]!r}: 1}}"
        )
    else:
        given = checks.dense_array("observed", observed)
        if given.shape not in ((), (len(types),)):
            raise ModelError(
                f"observed has the shape {given.shape} but the model has {len(types)} types; give one "
                "probability, one for each type, or a mapping by type"
            )
        shares = np.full(len(types), given)
    if (i := first_true(~((shares >= 0) & (shares <= 1)))) is not None:
        raise ModelError(
            f"observed is {float(shares[i])!r} for the type {types[i]!r}; give a probability from 0 to 1"
        )
    return shares

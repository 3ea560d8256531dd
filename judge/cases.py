"""The model of each seed."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

import branchfate as bf
from branchfate._typing import Matrix
from judge.kinds import KINDS
from judge.structures import SMALL_STRUCTURES, STRUCTURES, near_one, pick, random_rates

# The sizes at which some route of the solver gives way to another, and the share of models next to one.
_LIMITS = {(8, 16, 24, 32): 0.02, (48, 64, 96, 100): 0.004, (200, 256): 0.0006, (500, 2000): 0.0001}
# The share of models that are spread over many copies of their types, and the sizes that they then pass.
_SPREAD, _SPREAD_SIZES = 0.006, (64, 64, 100, 100, 200, 256, 500, 2000)
# A large well-mixed model with numbers further apart takes minutes, and may then be refused.
_MOST_SPREAD_DECADES = 20
_LARGEST_ORDINARY = 6
# The share of models with a structure that has to be small, and their largest size.
_SMALL, _LARGEST_SMALL = 0.05, 8


class Case(NamedTuple):
    """`model` has the same fate as `core`, which is the same or smaller. Its types are copies of those."""

    model: bf.Model
    core: bf.Model
    kind: str
    structure: str
    takes_all_routes: bool


def random_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    kind, structure = pick(rng, *KINDS, "events", "projection"), pick(rng, *STRUCTURES, "scattered")
    size, is_spread = int(rng.integers(1, _LARGEST_ORDINARY + 1)), rng.random() < _SPREAD
    for limits, share in _LIMITS.items():
        if rng.random() < share and not is_spread:
            size = pick(rng, *limits) + pick(rng, 0, 1)
    far = 10 ** rng.uniform(0, pick(rng, 1, 1, 3, 60))
    r0 = pick(rng, None, far, near_one(rng), near_one(rng))
    # Their classes are tuned one by one.
    if structure in {"patches", "mutations"} and rng.random() < 0.8:
        r0 = None
    if (apart := np.random.default_rng([seed, 1])).random() < _SMALL:
        structure, size, is_spread = pick(apart, *SMALL_STRUCTURES), min(size, _LARGEST_SMALL), False
    with np.errstate(under="ignore"):
        core = KINDS[kind](rng, random_rates(rng, structure, size), r0)
    is_spread = is_spread and decades(core) < _MOST_SPREAD_DECADES
    model = _spread(rng, core, pick(rng, *_SPREAD_SIZES) // size + 1) if is_spread else core
    return Case(model, core, kind, structure, seed % (8 if len(model.types) <= _LARGEST_ORDINARY else 2) == 0)


def decades(model: bf.Model) -> float:
    """How many powers of ten its rates and means span."""
    numbers = np.concatenate([model._process.rates, model._process.means], axis=None)
    return float(np.ptp(np.log10(numbers[numbers > 0])))


def _spread(rng: Generator, core: bf.Model, copies: int) -> bf.Model:
    """A well-mixed model, too large to prove, in which each child joins a random copy of its type."""
    n = len(core.types)
    if isinstance(core, bf.EventModel):
        events = [
            (
                n * copy + i,
                rate,
                {
                    n * (copy if i == j else int(rng.integers(copies))) + j: amount
                    for j, amount in litter.items()
                },
            )
            for i, rate, litter in core.events
            for copy in range(copies)
        ]
        return bf.EventModel(events, types=range(n * copies), unit=core.unit)
    if isinstance(core, bf.MBT):
        return core
    law = list(core.law) * copies if isinstance(core.law, tuple) else core.law
    options = {"law": law, "breeding": np.tile(core.breeding, copies)}
    if isinstance(core, bf.OffspringModel):
        return bf.OffspringModel(_mixed(rng, core.K, copies), **options)
    U, F = (_mixed(rng, matrix, copies) for matrix in (core.transitions, core.fertility))
    return bf.ProjectionModel(U, F, breeders=core.breeders, **options)


def _mixed(rng: Generator, matrix: Matrix, copies: int) -> Matrix:
    """Each entry goes in halves, which are exact, to two random copies of the child."""
    listed, n = sparse.coo_array(matrix), matrix.shape[0]
    shape = 2, copies, listed.nnz
    rows = n * rng.integers(copies, size=shape) + listed.row
    columns, halves = (
        np.broadcast_to(own, shape) for own in (n * np.arange(copies)[:, None] + listed.col, listed.data / 2)
    )
    return sparse.csr_array((halves.ravel(), (rows.ravel(), columns.ravel())), (n * copies, n * copies))

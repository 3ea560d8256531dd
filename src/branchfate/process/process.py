"""The description that every kind of model reduces to.

An individual meets one of its type's events, chosen in proportion to its rate. The event says what the parent
lives on as, its *successor*, if it does, and gives a *litter* of newborn. A litter holds fixed counts of some
types, and independent *random groups*, each with a law and a mean for each type. So

    x[i] = Σ rate · x[successor] · Π x[member]^count · Π g(Σ mean · y[child]) / Σ rate.

Rows are the types 0 … size − 1. Events may name later types too, whose fate is already known.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from branchfate._typing import Bools, Floats, Ints
from branchfate.numerics.doubled import Doubled
from branchfate.numerics.segments import segment_ids
from branchfate.process.group_laws import NO_GROUPS, GroupLaws
from branchfate.process.group_terms import GroupTerms, group_terms, needs_terms

# The successor of a parent that does not live on.
NOBODY = -1


class Layout(NamedTuple):
    """Who can beget whom. Each `*_start` array holds offsets, as in a CSR matrix.

    Events may share a litter, but only those of one type if it has random groups.
    """

    event_start: Ints
    event_successor: Ints
    event_litter: Ints
    litter_start: Ints
    litter_type: Ints
    litter_count: Ints
    # The random groups of each litter, and the means of each group.
    group_start: Ints
    mean_start: Ints
    mean_type: Ints

    @property
    def size(self) -> int:
        return len(self.event_start) - 1

    @property
    def event_parent(self) -> Ints:
        return segment_ids(self.event_start)


@dataclass(eq=False)
class Process:
    """A layout and its numbers, with one row of numbers for each model that shares it."""

    layout: Layout
    rates: Floats
    means: Floats
    laws: GroupLaws = NO_GROUPS
    # For a model of matrices. Its rates are the probabilities of one step, and each type's first event is its
    # death, which takes up whatever the others leave of 1, unless it is 0. Type i has the group i, whose
    # means count per step: where only some events bring the group, they are divided by the chance of those.
    death_is_implied: bool = False
    # Whether a step is a generation, so that a successor counts as one more newborn.
    all_newborn: bool = False

    @property
    def entries(self) -> int:
        """About how many numbers each model has."""
        return self.rates.shape[1] + self.means.shape[1] + self.laws.numbers.shape[1]

    @property
    def is_compilable(self) -> bool:
        """Whether the compiled solver has formulas for its laws."""
        return self.laws.layout.is_compilable

    @property
    def rounded_deaths(self) -> Bools:
        """For one model, the types whose chance of dying is what their other chances leave of 1."""
        return self.death_is_implied & (self.rates[0, self.layout.event_start[:-1]] > 0)

    def select(self, models: slice | Ints) -> "Process":
        return replace(
            self, rates=self.rates[models], means=self.means[models], laws=self.laws.select(models)
        )

    def valid(self) -> Bools:
        """For each model, whether its numbers are ones that rates, means and laws can have."""
        valid = _all_nonnegative(self.rates) & _all_nonnegative(self.means)
        if len(self.laws):
            breeding = self.laws.breeding
            valid &= ~self.laws.faulty().any(axis=1) & ((breeding >= 0) & (breeding <= 1)).all(axis=1)
        return valid if self.terms is None else valid & ~self.terms.excessive.any(axis=1)

    @cached_property
    def terms(self) -> GroupTerms | None:
        """None if each group's z is simply Σ mean · y."""
        if not len(self.laws):
            return None
        bearers = self._bearers()
        if bearers is None and not needs_terms(self.laws):
            return None
        return group_terms(self.laws, _row_sums(self.means, self.layout.mean_start), bearers)

    @property
    def single_terms(self) -> GroupTerms | None:
        """The `terms` of a process that holds one model, with no leading axis."""
        return None if self.terms is None else self.terms.of_first_model()

    @np.errstate(all="ignore")
    def _bearers(self) -> Doubled | None:
        """For a model of matrices, the chance that a step brings a type's group; None if every step does."""
        layout = self.layout
        if not self.death_is_implied or len(layout.event_litter) == layout.size:
            return None
        brings, deaths = np.diff(layout.group_start)[layout.event_litter] > 0, layout.event_start[:-1]
        if brings.all():
            return None
        # Only the death's own rate is rounded, so the chance is summed over the side that does not hold it.
        with_death = brings[deaths]
        # In a sweep of R0 or of a law, one model's chances serve for all.
        every = self.rates[:1] if (self.rates == self.rates[:1]).all() else self.rates
        rates = every * (brings != with_death[layout.event_parent])
        # A chance to stay may be so near 1 that a sum with it would round the moves away.
        stays = layout.event_successor == layout.event_parent
        staying, moving = (_row_sums(rates * own, layout.event_start) for own in (stays, ~stays))
        can_die, total = every[:, deaths] > 0, _row_sums(every, layout.event_start)
        total = Doubled(np.where(can_die, 1, total.high), np.where(can_die, 0, total.low))
        apart = staying.plus(moving).over(total)
        rest = (
            Doubled.of(np.ones(apart.high.shape)).minus(staying).minus(moving).scaled(can_die.astype(float))
        )
        return Doubled(*(np.where(with_death, *parts) for parts in zip(rest, apart, strict=True)))


@np.errstate(all="ignore")
def _row_sums(rows: Floats, start: Ints) -> Doubled:
    """The sums of the same segments of every row."""
    every_start = np.append((start[:-1] + rows.shape[1] * np.arange(len(rows))[:, None]).ravel(), rows.size)
    sums = Doubled.of(rows.ravel()).sums(every_start)
    return Doubled(*(part.reshape(len(rows), len(start) - 1) for part in sums))


def _all_nonnegative(rows: Floats) -> Bools:
    if rows.size == 0 or (rows.min() >= 0 and rows.max() < np.inf):
        return np.ones(len(rows), dtype=bool)
    return np.logical_and.reduce((rows >= 0) & (rows < np.inf), axis=1)

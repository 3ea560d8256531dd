"""The chance that a line dies out without being struck, if each event and each birth may strike it.

That is the extinction probability of a larger process, in which a strike is a move to a type that never dies.
So the default solver finds it, with the accuracy that it has next to the critical point.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchfate._typing import Floats, Ints
from branchfate.models.bare import BareModel
from branchfate.process.group_laws import GroupLaws, LawLayout
from branchfate.process.laws import Law, Poisson
from branchfate.process.process import NOBODY, Process
from branchfate.solvers.dispatch import solve_default


class Chance(NamedTuple):
    """For each type, the chance x of passing and y of being struck. They count as divided by their sum."""

    x: Floats
    y: Floats

    @classmethod
    def of(cls, y: Floats) -> "Chance":
        return cls(1 - y, y)


def unstruck(process: Process, at_birth: Chance, at_event: Chance | None = None) -> tuple[Chance, Chance]:
    """The fates of a line of each type: from one who is already there, and from a newborn."""
    size = process.layout.size
    gates = [at_birth] if at_event is None else [at_event, at_birth]
    solution = solve_default(BareModel(_gated(process, gates)))
    present, newborn = (slice(k * size, (k + 1) * size) for k in (len(gates) - 1, len(gates)))
    x, y = solution.extinction, solution.survival
    return Chance(x[present], y[present]), Chance(x[newborn], y[newborn])


def _gated(process: Process, gates: list[Chance]) -> Process:
    """A copy of the types for each gate, which passes to the copy before it, and last the type of the struck.

    The newborn enter by the last gate, and successors just behind it.
    """
    old, size, extra = process.layout, process.layout.size, len(gates) * process.layout.size + 1
    newborn, struck = extra - 1, size + extra - 1
    successor = old.event_successor + (newborn if process.all_newborn else newborn - size)
    # Each new type has three events. The first is a death that never happens, as a model of matrices needs.
    targets = np.column_stack([np.full(extra, NOBODY), np.arange(extra), np.full(extra, struck)])
    rates = np.zeros((extra, 3))
    rates[:-1, 1], rates[:-1, 2] = (np.concatenate(side) for side in zip(*gates, strict=True))
    rates[rates[:, 1] == 0, 2] = 1
    # In such a model litter 0 is empty, and each type has a litter and a group of its own.
    litters, groups = (extra, extra) if process.death_is_implied else (1, 0)
    empty = 0 if process.death_is_implied else len(old.litter_start) - 1
    layout = old._replace(
        event_start=_continued(old.event_start, extra, 3),
        event_successor=np.append(np.where(old.event_successor == NOBODY, NOBODY, successor), targets),
        event_litter=np.append(old.event_litter, np.full(3 * extra, empty)),
        litter_start=_continued(old.litter_start, litters, 0),
        litter_type=old.litter_type + newborn,
        group_start=_continued(old.group_start, litters, min(groups, 1)),
        mean_start=_continued(old.mean_start, groups, 0),
        mean_type=old.mean_type + newborn,
    )
    laws = _with_empty_groups(process.laws, groups) if groups else process.laws
    return replace(process, layout=layout, rates=np.append(process.rates, rates)[None], laws=laws)


def _continued(start: Ints, count: int, length: int) -> Ints:
    return np.append(start, start[-1] + length * np.arange(1, count + 1))


def _with_empty_groups(laws: GroupLaws, count: int) -> GroupLaws:
    old = laws.layout
    classes: tuple[type[Law], ...] = old.classes if Poisson in old.classes else (*old.classes, Poisson)
    layout = LawLayout(
        classes,
        np.append(old.kind, np.full(count, classes.index(Poisson))),
        _continued(old.start, count, 0),
        np.append(old.is_share, np.zeros(count, dtype=bool)),
    )
    return GroupLaws(layout, laws.numbers, np.append(laws.breeding, np.ones(count))[None])

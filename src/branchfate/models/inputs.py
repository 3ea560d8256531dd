"""A model's raw numbers, and how each of them moves the survival map.

Type i has the equation P[i](y) = y[i], and each raw number enters the equation of one type, its parent.
Its *slope* is ∂P[parent] / ∂number at the solution.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Label, Matrix
from branchfate.numerics.doubled import Doubled
from branchfate.numerics.segments import segment_ids
from branchfate.process.equations.general import ProcessEquations
from branchfate.process.equations.litters import Fates
from branchfate.process.group_laws import GroupLaws
from branchfate.process.process import NOBODY, Process

Index = tuple[Ints, ...]

_PIECE = 2**18
# A difference of two double-double probabilities that is this much smaller than they are is rounding.
_DOUBLED_RESOLUTION = 2.0**-94


class Input(NamedTuple):
    """An array of raw numbers. The functions take coordinates of entries, as arrays that broadcast.

    An entry of `values` that is 0 is no input, though a parameter may still move it.
    """

    values: Matrix
    parent: Callable[..., Ints]
    slope: Callable[..., Floats]
    # The name of one entry.
    name: Callable[..., str]


class FewEntries(NamedTuple):
    """A few entries of a large array, which may repeat. Thousands of SciPy's sparse arrays would be slow."""

    coordinates: Index
    values: Floats


def pieces(array: Matrix | FewEntries) -> Iterator[tuple[Index, Floats]]:
    """The stored entries and their coordinates, in pieces that keep temporary arrays small."""
    if isinstance(array, FewEntries):
        yield array
        return
    if sparse.issparse(array):
        listed = array.tocoo()
        for part in (slice(first, first + _PIECE) for first in range(0, listed.nnz, _PIECE)):
            yield tuple(axis[part].astype(np.int64) for axis in listed.coords), listed.data[part]
        return
    rows, *others = np.indices(array.shape, sparse=True)
    step = max(1, _PIECE * len(array) // max(array.size, 1))
    for part in (slice(first, first + step) for first in range(0, len(array), step)):
        yield (rows[part], *others), array[part]


def arrow_text(parent: Label, terms: Iterable[object]) -> str:
    """'I -> I + E', or 'I ->' for a death."""
    return f"{parent} -> {' + '.join(map(str, terms))}".rstrip()


def group_text(members: Sequence[tuple[Label, float]]) -> str:
    """'3 I + E', for pairs of a type and a count."""
    return " + ".join(
        str(label) if count == 1 else f"{count:.15g} {'× ' * (not isinstance(label, str))}{label}"
        for label, count in members
    )


def survival_gain(after: Fates, before: Fates) -> Floats:
    """How much likelier survival is after an event, formed in whichever of x and y is small before it."""
    in_y = before.y.high <= before.x.high
    gain = (after.y.high - before.y.high) + (after.y.low - before.y.low)
    if not in_y.all():
        gain = np.where(in_y, gain, (before.x.high - after.x.high) + (before.x.low - after.x.low))
    return np.where(abs(gain) > _DOUBLED_RESOLUTION * np.minimum(before.x.high, before.y.high), gain, 0)


def first_axis(*index: Ints) -> Ints:
    return index[0]


def process_inputs(
    process: Process, types: Sequence[Label], x: Doubled, y: Doubled, name: Callable[[int], str] | None = None
) -> dict[str, Input]:
    """The "rates" and, with random groups, their "amounts" and "law_numbers". `name` names an event."""
    equations, layout = ProcessEquations(process), process.layout
    parent, parts, (lists, slopes, groups) = (
        layout.event_parent,
        equations.parts,
        equations.after_events(x, y),
    )
    after, before = lists.at(parts.of_event), Fates.of(x, y, np.zeros(layout.size)).at(parent)
    gain = np.where(parts.stays, before.x.high * after.y.high, survival_gain(after, before))
    totals = np.bincount(parent, process.rates[0])

    event_name = name or partial(event_text, process, types)
    inputs = {"rates": Input(process.rates[0], parent.take, (gain / totals[parent]).take, event_name)}
    if groups is None:
        return inputs
    links, laws, group_of = equations.group_links, process.laws, segment_ids(layout.mean_start)
    # How the parent's P moves with each group's survival, and an event that brings the group.
    weights = np.bincount(links.columns, equations.reach(x.high)[links.event] * slopes[links.part], len(laws))
    event = np.zeros(len(laws), dtype=np.int64)
    event[links.columns] = links.event
    pull = weights / equations.weight[parent[event]]

    def owner(group: int) -> str:
        name, earlier = (
            event_name(event[group]),
            group - layout.group_start[layout.event_litter[event[group]]],
        )
        return f"{name} (law {earlier + 1})" if earlier else name

    def amount_name(entry: int) -> str:
        return f"{'p' if laws.layout.is_share[group_of[entry]] else 'mean'}: {owner(group_of[entry])}"

    is_given = np.array([law._amount_position is not None for law in laws.layout.classes])[laws.layout.kind]
    amounts = process.means[0] * (is_given | ~laws.layout.is_share)[group_of]
    by_amount = (pull * groups.slope)[group_of] * y.high[layout.mean_type]
    point = equations.groups.mean_of(y).high, equations.groups.miss(x.high)
    return inputs | {
        "amounts": Input(amounts, parent[event][group_of].take, by_amount.take, amount_name),
        "law_numbers": law_input(laws, *point, pull, parent[event], owner),
    }


def law_input(
    laws: GroupLaws, z: Floats, miss: Floats, pull: Floats, parent: Ints, owner: Callable[[int], str]
) -> Input:
    """The laws' numbers. For each group, `pull` is how its parent's P moves with the group's survival."""
    layout, numbers = laws.layout, laws.numbers[0]
    group = segment_ids(layout.start)
    is_count = np.array([law._numbers_are_counts for law in layout.classes])[layout.kind][group]

    def name(entry: int) -> str:
        own = group[entry]
        return f"{laws.class_of(own)._number_name(entry - layout.start[own])}: {owner(own)}"

    slopes = pull[group] * laws.number_slopes(z, miss)
    return Input(np.where(np.isinf(numbers) | is_count, 0, numbers), parent[group].take, slopes.take, name)


def event_text(process: Process, types: Sequence[Label], event: int) -> str:
    """'I -> I + 2 E + poisson V', with the parent's successor first."""
    layout, laws = process.layout, process.laws
    successor, litter = layout.event_successor[event], layout.event_litter[event]
    counts = {} if successor == NOBODY else {successor: 1}
    for member in range(*layout.litter_start[litter : litter + 2]):
        counts[layout.litter_type[member]] = (
            counts.get(layout.litter_type[member], 0) + layout.litter_count[member]
        )
    terms = [group_text([(types[j], count)]) for j, count in counts.items()]
    for group in range(*layout.group_start[litter : litter + 2]):
        children = layout.mean_type[slice(*layout.mean_start[group : group + 2])]
        terms.append(f"{laws.class_of(group)._name} {' or '.join(str(types[j]) for j in children)}")
    parent = int(np.searchsorted(layout.event_start, event, side="right")) - 1
    return arrow_text(types[parent], terms)

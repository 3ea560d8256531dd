"""The mean numbers of offspring, and how fast they make a population grow. Parents are rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchfate._typing import Floats, Ints, Matrix
from branchfate.errors import ConvergenceError
from branchfate.numerics.segments import segment_ids, segment_sums, take_segments
from branchfate.numerics.spectra.radius import spectral_radius, stacked_radii
from branchfate.process.process import NOBODY, Process

# These affect only the speed and the memory.
_LARGEST_STACKED = 200
_RADIUS_CHUNK = 2_000_000


class Entries(NamedTuple):
    """Terms that add up to a square matrix, with a row of values for each model."""

    rows: Ints
    columns: Ints
    values: Floats

    def joined(self, other: "Entries") -> "Entries":
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        return Entries(rows, columns, np.hstack([self.values, other.values]))

    def matrix(self, size: int, model: int = 0) -> Matrix:
        """In a part of a model, the columns of the types outside it are left out."""
        kept = (self.values[model] > 0) & (self.columns < size)
        return sparse.csr_array(
            (self.values[model, kept], (self.rows[kept], self.columns[kept])), (size, size)
        )


class Lineage(NamedTuple):
    """The rates at which an individual moves to another type, bears each type, and dies."""

    moves: Matrix
    births: Matrix
    exits: Floats


def scaled_rates(process: Process) -> Floats:
    """Each type's rates times a power of two, which is exact, so that no sum of them overflows."""
    if process.death_is_implied:
        return process.rates
    layout = process.layout
    _, exponent = np.frexp(np.maximum.reduceat(process.rates, layout.event_start[:-1], axis=1))
    return np.ldexp(process.rates, -exponent[:, layout.event_parent])


def newborn_entries(process: Process, weights: Floats) -> Entries:
    """Each event's newborn, times its weight. Means that count per step are taken as they are."""
    fixed = _fixed_entries(process, weights)
    return fixed.joined(_random_entries(process, weights)) if len(process.laws) else fixed


def mean_entries(process: Process, weights: Floats | None = None) -> Entries:
    """All who follow one event, parents too. The weights are by default the events' probabilities."""
    if weights is None:
        layout, rates = process.layout, scaled_rates(process)
        weights = rates / np.add.reduceat(rates, layout.event_start[:-1], axis=1)[:, layout.event_parent]
    return newborn_entries(process, weights).joined(_successor_entries(process, weights))


def _fixed_entries(process: Process, weights: Floats) -> Entries:
    layout = process.layout
    start, member = take_segments(layout.litter_start, layout.event_litter)
    event = segment_ids(start)
    values = weights[:, event] * layout.litter_count[member]
    return Entries(layout.event_parent[event], layout.litter_type[member], values)


def _random_entries(process: Process, weights: Floats) -> Entries:
    layout, means = process.layout, process.means
    group_of = segment_ids(layout.mean_start)
    if process.death_is_implied:
        return Entries(group_of, layout.mean_type, means)
    start, group = take_segments(layout.group_start, layout.event_litter)
    mean_start, entry = take_segments(layout.mean_start, group)
    event = segment_ids(start)[segment_ids(mean_start)]
    if process.terms is not None:
        means = means * process.terms.scale_high[:, group_of]
    return Entries(layout.event_parent[event], layout.mean_type[entry], weights[:, event] * means[:, entry])


def _successor_entries(process: Process, weights: Floats) -> Entries:
    layout = process.layout
    lives_on = layout.event_successor != NOBODY
    return Entries(layout.event_parent[lives_on], layout.event_successor[lives_on], weights[:, lives_on])


def offspring_graph(process: Process) -> Matrix:
    """A matrix that is positive where the mean matrix would be, were there no underflow."""
    return mean_entries(process, np.sign(process.rates)).matrix(process.layout.size)


def lineage(process: Process, keep_time: bool) -> Lineage:
    """For one model. Unless `keep_time`, each type has its own unit of time, so that nothing overflows."""
    layout, size, parent = process.layout, process.layout.size, process.layout.event_parent
    rates = process.rates if keep_time else scaled_rates(process)
    if ((rates < process.rates) & (rates < np.finfo(float).tiny)).any():
        raise ConvergenceError(
            "the rates of one type lie more than 1e308 apart, too far for a double to hold its mean number "
            "of offspring. Check them."
        )
    successor = layout.event_successor
    if process.all_newborn:
        births, successor = mean_entries(process, rates), np.full(len(parent), NOBODY)
    else:
        births = newborn_entries(process, rates)
    moving = (successor != NOBODY) & (successor != parent)
    moves = Entries(parent[moving], successor[moving], rates[:, moving])
    exits = segment_sums(rates[0] * (successor == NOBODY), layout.event_start)
    return Lineage(moves.matrix(size), births.matrix(size), exits)


def branching_lineage(process: Process) -> Lineage:
    """For one model or a part of it, with every event that leaves just one of its types taken as a move.

    Its generations are then as long as they can be, whichever child the model calls the parent.
    """
    layout, size, rates = process.layout, process.layout.size, scaled_rates(process)
    in_litter = segment_sums(
        np.where(layout.litter_type < size, layout.litter_count, 0.0), layout.litter_start
    )
    lives_on = (layout.event_successor != NOBODY) & (layout.event_successor < size)
    is_move = in_litter[layout.event_litter] + lives_on == 1
    moves, births = (
        _fixed_entries(process, weights).joined(_successor_entries(process, weights))
        for weights in (rates * is_move, rates * ~is_move)
    )
    if len(process.laws):
        births = births.joined(_random_entries(process, rates))
    exits = segment_sums(rates[0] * ~is_move, layout.event_start)
    return Lineage(moves.matrix(size), births.matrix(size), exits)


def spectral_radii(process: Process, models: Ints) -> Floats:
    """ρ for some of a process's models."""
    size, radii = process.layout.size, [np.empty(0)]
    chunk = max(1, _RADIUS_CHUNK // max(size * size, process.entries))
    for first in range(0, len(models), chunk):
        rows, columns, values = entries = mean_entries(process.select(models[first : first + chunk]))
        if size > _LARGEST_STACKED:
            radii.append(np.array([spectral_radius(entries.matrix(size, k)) for k in range(len(values))]))
        else:
            cells = sparse.csr_array(
                (np.ones(len(rows)), (np.arange(len(rows)), rows * size + columns)), (len(rows), size**2)
            )
            radii.append(stacked_radii((values @ cells).reshape(-1, size, size)))
    return np.concatenate(radii)

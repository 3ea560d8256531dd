"""How models show themselves: as a list of events, or as matrices."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
from scipy import sparse

from branchfate._tables import Readable
from branchfate._typing import Floats, Label, Matrix
from branchfate.models.event_list import EventList
from branchfate.models.inputs import arrow_text, event_text
from branchfate.models.timing import Timing, arrival_text
from branchfate.process.process import Process

# A wider matrix shows its first and its last columns, and a longer list of values its beginning.
_MOST_COLUMNS, _MOST_VALUES = 10, 12


def assignments(values: Mapping[str, object]) -> list[str]:
    """['beta = 0.3', 'gamma = 0.25']."""
    texts = [
        f"{name} = {f'{float(value):.6g}' if isinstance(value, Real) else value}"
        for name, value in list(values.items())[:_MOST_VALUES]
    ]
    return texts + ["…"] * (len(values) > _MOST_VALUES)


def process_table(process: Process, types: Sequence[Label]) -> Readable:
    rates = process.rates[0]
    return Readable(
        ("event", "weight"), len(rates), lambda k: [event_text(process, types, k), f"{rates[k]:.6g}"]
    )


def event_table(listed: EventList, timing: Timing | None, heading: str) -> Readable:
    """The events, and then the arrivals. `heading` says what their numbers are."""
    count, arrivals = len(listed.rates), () if timing is None else timing.arrivals

    def row(k: int) -> list[str]:
        if k < count:
            name, rate = listed.name(k), listed.rates[k]
        else:
            rate, who = arrivals[k - count]
            name = arrival_text(who)
        return [name, "changes with time" if timing is not None and timing.curve[k] else f"{rate:.6g}"]

    caption = []
    if timing is not None and timing.calendar.period is not None:
        caption.append(f"The rates repeat with the period {timing.calendar.period:.12g}.")
    if timing is not None and timing.calendar.until is not None:
        caption.append(f"Nothing changes after the time {timing.calendar.until:.12g}.")
    return Readable(("event", heading), count + len(arrivals), row, caption)


def tree_table(deaths: Floats, splits: Matrix, moves: Matrix | None, types: Sequence[Label]) -> Readable:
    labels, size = [str(label) for label in types], len(types)
    # A column for the death, then those of the splits and of any moves.
    parts = [deaths[:, None], splits] + ([] if moves is None else [moves])
    ends = np.cumsum(sum((part != 0).sum(axis=1) for part in parts))

    def row(k: int) -> list[str]:
        i = int(np.searchsorted(ends, k, side="right"))
        own = sparse.hstack([sparse.csr_array(part[[i]]) for part in parts], format="csr")
        own.eliminate_zeros()
        own.sort_indices()
        entry = k - (ends[i - 1] if i else 0)
        column = int(own.indices[entry]) - 1
        after = divmod(column, size) if column < size * size else [column - size * size]
        offspring = [labels[j] for j in after] if column >= 0 else []
        return [arrow_text(labels[i], offspring), f"{own.data[entry]:.6g}"]

    return Readable(("event", "probability" if moves is None else "rate"), int(ends[-1]), row)


def matrix_table(matrices: Mapping[str, Matrix], types: Sequence[Label], caption: Sequence[str]) -> Readable:
    """One matrix below the other. They come with the parent as the row, and show it as the column."""
    size, names, half = len(types), list(matrices), _MOST_COLUMNS // 2
    shown = range(size) if size <= _MOST_COLUMNS else [*range(half), *range(size - half, size)]

    def with_gap(cells: list[str]) -> list[str]:
        return cells if size <= _MOST_COLUMNS else [*cells[:half], "…", *cells[half:]]

    def row(k: int) -> list[str]:
        name, child = names[k // size], k % size
        numbers = [f"{matrices[name][parent, child]:.6g}" for parent in shown]
        return [name, str(types[child]), *with_gap(numbers)]

    header = ["matrix", "to \\ from", *with_gap([str(types[parent]) for parent in shown])]
    return Readable(header, size * len(names), row, caption, keys=2)

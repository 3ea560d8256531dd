"""A projection from a life table.

lx is the chance that a newborn reaches age x, or the number of a cohort that do, and mx is the mean
number of offspring that it has at that age. Each age is a type, which lives on to the next with the
probability l(x+1) / lx, and its offspring join the first age. So R0 = Σ lx mx / l0.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from branchfate._places import fault, quoted
from branchfate._typing import Floats
from branchfate.io.labelled import Labelled
from branchfate.io.notes import note
from branchfate.io.sheets.headings import plain_heading
from branchfate.io.sheets.records import MOST_TITLES, Records, possible_headings
from branchfate.io.sheets.sheet import Sheet
from branchfate.io.sheets.unused import note_unused_columns
from branchfate.numerics.segments import first_true

# Each in the order of preference. Demographers write mx for the death rate, and then fx for fertility.
_AGES = ("age", "x", "agex", "ageclass", "agegroup", "ageinterval", "year", "stage", "class")
_FOREIGN_AGES = ("âge", "alter", "edad", "idade", "età", "leeftijd")
_ALIVE = ("lx", "survivorship", "survivorshiplx", "nx", "survivors")
_STEPS = ("px", "qx")
_UNCLEAR = ("sx", "survival", "survivalrate", "mortality")
_BIRTHS = ("mx", "bx", "fx", "fecundity", "fertility", "fecunditymx", "fertilitymx", "maternity", "asfr")
# What textbooks compute from lx and mx.
_DERIVED = {*_ALIVE, *_STEPS, "sx", "dx", "ex", "tx", "kx", "vx", "cx", "gx", "lxmx", "xlxmx", "lxbx", "lxfx"}
# A longer table gives sparse matrices; this affects only the memory.
_MOST_DENSE_AGES = 200
_LAYOUT = "Read as a life table: each age is a time step, and newborn join the first age in the next step."


class LifeTableHeadings(NamedTuple):
    """A life table with an age in each row, the row of its headings, and the headings that are used."""

    table: Sheet
    row: int
    age: str | None
    survival: str
    births: str


def find_headings(table: Sheet) -> LifeTableHeadings | None:
    """None if this is no life table. Its ages may run down or across."""
    found = _headings_across(table)
    if found or len(table.rows) > MOST_TITLES:
        return found
    down = {plain_heading(next(filter(None, row))) for row in table.rows}
    if down.isdisjoint(_ALIVE + _STEPS) or down.isdisjoint(_BIRTHS):
        return None
    is_matrix = any(plain_heading(cell) in _BIRTHS for row in table.rows for cell in row[1:])
    return None if is_matrix else _headings_across(table.turned())


def _headings_across(table: Sheet) -> LifeTableHeadings | None:
    for row, names in possible_headings(table):
        cells, place = table.rows[row], table.place(row)
        # Lx is the time lived in an age class, and not lx.
        ranked = sorted(zip(names, cells, strict=True), key=lambda pair: pair[1].startswith("L"))
        age, survival, unclear = (
            _first(ranked, words) for words in (_AGES + _FOREIGN_AGES, _ALIVE + _STEPS, _UNCLEAR)
        )
        is_demographic = "ax" in names or {"mx", "fx", "qx"} <= set(names)
        births = _first(ranked, _BIRTHS[1:] if is_demographic else _BIRTHS)
        if survival and births:
            return LifeTableHeadings(table, row, age, survival, births)
        if unclear and births and (age or len(cells) == 2):
            raise fault(
                place,
                f"this looks like a life table, but {quoted(unclear)} has several meanings. Head it lx for "
                "survival from birth, px for survival to the next age, or qx for death before it.",
            )
        if age and (survival or births) and table.delimiter != " ":
            lacking = "offspring (mx, or fx where mx is the death rate)" if survival else "survival (lx)"
            raise fault(place, f"this looks like a life table, but it has no column of {lacking}; add one")
    return None


def read_life_table(
    headings: LifeTableHeadings, decimal: str | None, blank: str | None
) -> dict[str, Labelled]:
    """The transitions and the fertility."""
    table, used = headings.table, (headings.age, headings.survival, headings.births)
    records = Records.below(table, headings.row, table.rows[headings.row].index(headings.births))
    unused = (name for name in records.headings if name not in used)
    note_unused_columns(
        table.place(headings.row), (name for name in unused if plain_heading(name) not in _DERIVED)
    )
    labels = records.labels(headings.age) if headings.age else list(map(str, range(len(records.rows))))
    ages = _ages(records, labels)
    given, births = (records.numbers(name, decimal, blank) for name in used[1:])
    if plain_heading(headings.survival) in _STEPS:
        onward = _from_steps(records, headings.survival, given)
    else:
        onward = _from_survivors(records, headings.survival, given)
        if ages[0] > 0 and given[0] < 1:
            # The table leaves out age 0, where lx is 1.
            labels, ages = ["0", *labels], np.append(0, ages)
            onward, births = np.append(given[0], onward), np.append(0, births)
        elif given[0] < 1 or (ages[0] > 0 and np.log10(given[0]) % 1):
            note(records.place(0, headings.survival), f"these {given[0]:g} were taken as all the newborn.")
    _note_ages(table.name, labels, ages)
    if plain_heading(headings.births) == "mx" and _are_death_rates(births[:-1], 1 - onward):
        note(
            table.place(headings.row),
            f"{headings.births} was read as offspring, but it is close to the share that dies at each age. "
            "If it is the death rate, take it out, and give the offspring in a column fx.",
        )
    size = len(labels)
    moves = sparse.coo_array((onward, (np.arange(1, size), np.arange(size - 1))), shape=(size, size))
    bears = sparse.coo_array((births, (np.zeros(size, int), np.arange(size))), shape=(size, size))
    return {
        name: Labelled(
            table.name,
            matrix.toarray() if size <= _MOST_DENSE_AGES else matrix,
            tuple(labels),
            layout=_LAYOUT,
        )
        for name, matrix in (("transitions", moves), ("fertility", bears))
    }


def _first(headings: list[tuple[str, str]], words: tuple[str, ...]) -> str | None:
    return next((cell for word in words for name, cell in headings if name == word), None)


def _ages(records: Records, labels: list[str]) -> Floats:
    """Where each age class begins. Named stages count as 0, 1, 2, …"""
    found = [re.match(r"[\[(]?([0-9]+(?:[.,][0-9]+(?=$|[-–+ ]))?(?:\.[0-9]+)?)", label) for label in labels]
    starts = [float(start[1].replace(",", ".")) for start in found if start]
    ages = np.array(starts if len(starts) == len(labels) else range(len(labels)), float)
    if (index := first_true(np.diff(ages) <= 0)) is not None:
        raise fault(
            records.table.place(records.rows[index + 1]),
            f"the age {quoted(labels[index + 1])} follows {quoted(labels[index])}; give one row for each "
            "age, from the youngest to the oldest",
        )
    return ages


def _from_survivors(records: Records, heading: str, alive: Floats) -> Floats:
    if alive[0] == 0:
        raise fault(records.place(0, heading), f"{heading} begins at 0; give 1, or the size of the cohort")
    if (index := first_true(np.diff(alive) > 0)) is not None:
        raise fault(
            records.place(index + 1, heading),
            f"{heading} rises from {alive[index]:g} to {alive[index + 1]:g}, but survival from birth can "
            "only fall. If these are the chances of reaching the next age, head the column px.",
        )
    return np.divide(alive[1:], alive[:-1], out=np.zeros(len(alive) - 1), where=alive[:-1] > 0)


def _from_steps(records: Records, heading: str, given: Floats) -> Floats:
    if (index := first_true(given > 1)) is not None:
        raise fault(records.place(index, heading), f"{heading} is {given[index]:g}; a chance is at most 1")
    onward = 1 - given if plain_heading(heading) == "qx" else given
    if onward[-1] > 0:
        note(
            records.place(len(given) - 1, heading),
            "no age follows this one, so its survivors were left out. Add rows, or give U and F.",
        )
    return onward[:-1]


def _are_death_rates(rates: Floats, dying: Floats) -> bool:
    """Whether they agree at nearly every age, up to rounding and the gap between a rate and a chance."""
    return len(rates) > 1 and bool(np.mean(abs(rates - dying) < 0.2 * dying) > 0.8)


def _note_ages(name: str, labels: list[str], ages: Floats) -> None:
    if not np.allclose(np.diff(ages), 1):
        note(
            name,
            "the ages do not rise by 1. Each row was read as one time step, and its offspring as those of "
            "the whole age class; if they are for one year, multiply them by the width of the class.",
        )
    if labels[-1].endswith("+"):
        note(name, f"the last age, {quoted(labels[-1])}, was read as one step that nobody outlives.")

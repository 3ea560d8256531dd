"""How soon? The probability of extinction by a given time, generation or time step."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from branchfate._display import require
from branchfate._tables import Readable
from branchfate._typing import Floats
from branchfate.analysis.arguments import require_model, require_room
from branchfate.analysis.time.request import Request
from branchfate.analysis.time.wording import dates_of, fate_table
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.models.base import TIME
from branchfate.process.process import NOBODY
from branchfate.solvers.by_type import ByType, Columns
from branchfate.solvers.founders import Founders, Start
from branchfate.solvers.solution import Solution, founders_columns


class TimeCourse(ByType):
    """The probabilities of having died out by some times: what `extinction_by` returns.

    `extinction_from` and `survival_from` include all who arrive.

    Attributes:
        extinction: `extinction[k, i]` is the chance that the line of one individual of type i has ended by
            `times[k]`.
        survival: The chance that it has not, which is accurate in its own right.
        times: The times, generations or steps.
        unit: "time", "generation", "time step" or "day".
        types: The labels of the types.
        founders: Those that `extinction_by` was given, or None.

    >>> import branchfate as bf
    >>> course = bf.extinction_by(bf.OffspringModel(1, dispersion=1, types=["case"]), [1, 3], founders=2)
    >>> course
    generation  extinction[2 case]
    1           0.25
    3           0.5625
    in the end  1
    """

    times: Floats
    unit: str

    def __init__(self, times: Floats, request: Request, founders: Founders | None) -> None:
        self.founders, self._title = founders, request.model._title
        self.times, self.unit, self.types, self._request = times, request.unit, request.model.types, request
        self._dates = dates_of(request.model, times) if self.unit == TIME else []
        self._origin = request.model._origin
        self._distinct, self._place = np.unique(times, return_inverse=True)
        self._fates = request.fates(self._distinct)
        self.extinction, self.survival, _, self._log_no_arrival = self._fates.take(self._place)

    @property
    def limit(self) -> Solution:
        """The eventual fate, which the probabilities tend to."""
        return self._request.limit._for(self.founders)

    @cached_property
    def log_survival(self) -> Floats:
        """The logarithm of `survival`, right also where that underflows."""
        return self._request.log_survival(self._distinct, self._fates)[self._place]

    def to_pandas(self) -> Any:
        """The probabilities as a data frame. It needs pandas.

        Returns:
            A row for each time. With founders, "founders_extinction" and "founders_survival" hold their fate.

        >>> import branchfate as bf
        >>> course = bf.extinction_by(bf.OffspringModel(1, dispersion=1, types=["case"]), [1, 3], founders=2)
        >>> list(course.to_pandas())
        ['extinction[case]', 'survival[case]', 'founders_extinction', 'founders_survival']
        """
        pandas = require("pandas", "pandas")
        index = pandas.Index(self.times, name=self.unit)
        return pandas.DataFrame(
            self._columns_of(None).labelled(first="extinction") | founders_columns(self), index=index
        )

    def _with_limit(self, founders: Founders | None) -> Columns:
        """The columns, with the limit as a last row if they tend to it."""
        founders = self._whose(founders)
        if not self._request.tends_to_limit:
            return self._columns(founders)
        x = np.vstack([self.extinction, self.limit.extinction])
        y = np.vstack([self.survival, self.limit.survival])
        return Columns.of(
            x, y, self.types, founders, np.append(self._log_no_arrival, self.limit._log_no_arrival)
        )

    def _readable(self) -> Readable:
        return fate_table("extinction", self.unit, self.times, self._dates, self._with_limit(None))

    def _readable_logarithms(self) -> Readable:
        (names, _, logarithms), caption = self._columns_of(None)._replace(survival=self.log_survival).few()
        keys = [self.unit, *["date"] * bool(self._dates)]

        def row(k: int) -> list[str]:
            return [f"{self.times[k]:.12g}", *self._dates[k : k + 1], *(f"{u:.9g}" for u in logarithms[k])]

        header = [*keys, *(f"log_survival[{name}]" for name in names)]
        return Readable(header, len(self.times), row, caption, keys=len(keys))


def extinction_by(
    model: Model,
    times: ArrayLike | None = None,
    *,
    generations: ArrayLike | None = None,
    founders: Founders | None = None,
    start: Any = 0,
    observed: Any = None,
    generation_time: ArrayLike | None = None,
) -> TimeCourse:
    """The probability that no descendant is left at each of `times`, or in each of `generations`.

    A model with rates runs in continuous time, in the unit of those rates: an `EventModel`, a tree from
    `MBT.from_rates`, or E1 or E2. A `ProjectionModel` counts its time steps. An `OffspringModel`, and a tree
    given by a and B, count generations: the founder is generation 0, and extinction by generation 1 means
    that it has no children. For these, `times` are whole numbers, and `generations` means the same.

    Args:
        model: Any model.
        times: By default they run until nearly all extinctions have happened: those of single lines, or
            those of the founders, who may last far longer.
        generations: Count these instead, even if the model has rates. In an `EventModel` each event is then
            one step, which is no generation of infection, and a note says so.
        founders: Show the fate of these, such as `{"I": 3}`; see `Solution.extinction_from`.
        start: When the founders are introduced, on the same clock as the times.
        observed: The share of the individuals that is seen at each time: one for all types, a list, or a
            mapping in which the types left out have 0. Or the names of the types that are seen. Survival is
            then the chance that any is seen.
        generation_time: For a model that counts generations, the chances that a parent has a given child
            1, 2, 3, … days after its own birth. The times are then days, and survival is the chance that
            anyone is born after that day.

    Returns:
        The probabilities by time and type.

    >>> import branchfate as bf
    >>> outbreak = bf.OffspringModel(0.9, dispersion=0.5)
    >>> bf.extinction_by(outbreak, [30], generation_time=[0, 0.25, 0.5, 0.25]).extinction.round(4).tolist()
    [[0.9661]]
    """
    require_model(model)
    if times is not None and generations is not None:
        raise ModelError("give times or generations, but not both")
    if generations is not None:
        _note_if_events_are_counted(model)
    request = Request(model, start, observed, generation_time, counts_generations=generations is not None)
    given = times if generations is None else generations
    checked = None if founders is None else Start(founders, model.types, may_be_empty=model._has_arrivals)
    asked = request.default_times(checked) if given is None else request.checked(given)
    require_room(len(asked), f"{request.unit}s", request.form._size)
    return TimeCourse(asked, request, None if checked is None else checked.counts)


def _note_if_events_are_counted(model: Model) -> None:
    """With rates, a step is an event. That is a generation only if no individual outlives one."""
    model._constant_form("counting generations")
    if model._has_arrivals:
        raise ModelError("arrivals come in time, and not in generations; ask for times")
    has_events_as_steps = model._unit == TIME and model._in_steps() is model
    if has_events_as_steps and (model._process.layout.event_successor != NOBODY).any():
        warnings.warn(
            "this model has rates, so each event counts as one generation, also a move or an event that the "
            "parent outlives. These are not generations of infection or birth; ask for times, or give the "
            "model the unit 'generation' if its numbers are probabilities.",
            stacklevel=3,
        )

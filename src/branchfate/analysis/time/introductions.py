"""When is the risk highest? The eventual fate for each time of introduction."""

from typing import Any

from numpy.typing import ArrayLike

from branchfate._display import require
from branchfate._tables import Readable
from branchfate._typing import Floats, Regime
from branchfate.analysis.arguments import require_model, require_room
from branchfate.analysis.time.underflow import with_tiny_logarithms
from branchfate.analysis.time.wording import dates_of, fate_table, times_of_change
from branchfate.models import Model
from branchfate.models.clock_times import start_times
from branchfate.solvers.by_type import ByType
from branchfate.solvers.changing.eventual import Eventual, eventual_fates
from branchfate.solvers.founders import Founders
from branchfate.solvers.solution import arrival_notes, checked_founders, founders_columns


class Introductions(ByType):
    """The eventual fate for each time of introduction: what `introduced_at` returns.

    `extinction_from` and `survival_from` include all who arrive after each time.

    Attributes:
        survival: `survival[k, i]` is the chance that one individual of type i, introduced at `times[k]`,
            founds a line that lasts for ever.
        extinction: The chance that it does not.
        log_survival: The logarithm of `survival`, right also where that underflows.
        times: The times of introduction.
        unit: That of the model.
        types: The labels of the types.
        founders: Those that `introduced_at` was given, or None.
        regime: As in a `Solution`.
        error_estimate: As in a `Solution`.

    >>> import branchfate as bf
    >>> seasons = bf.Schedule([bf.OffspringModel(m, dispersion=1, types=["case"]) for m in (4, 0.5)])
    >>> bf.introduced_at(seasons, [0, 1])
    generation  survival[case]
    0           0.4
    1           0.166666667
    """

    times: Floats
    log_survival: Floats
    unit: str
    regime: Regime
    error_estimate: float

    def __init__(self, model: Model, times: Floats, eventual: Eventual, founders: Founders | None) -> None:
        self.founders, self._title = founders, model._title
        self.times, self.types, self.unit = times, model.types, model.unit
        self.extinction, self.survival, log_y, self._log_no_arrival = eventual.fates
        self.log_survival = with_tiny_logarithms(model, times, log_y)
        self.regime, self.error_estimate = eventual.regime, eventual.error
        self._notes = arrival_notes(model)
        self._origin, self._dates = model._origin, dates_of(model, times)

    def to_pandas(self) -> Any:
        """The probabilities as a data frame. It needs pandas.

        Returns:
            A row for each time. With founders, "founders_extinction" and "founders_survival" hold their fate.

        >>> import branchfate as bf
        >>> seasons = bf.Schedule([bf.OffspringModel(m, dispersion=1, types=["case"]) for m in (4, 0.5)])
        >>> list(bf.introduced_at(seasons, [0, 1]).to_pandas())
        ['survival[case]', 'extinction[case]']
        """
        pandas = require("pandas", "pandas")
        return pandas.DataFrame(
            self._columns_of(None).labelled() | founders_columns(self),
            index=pandas.Index(self.times, name=self.unit),
        )

    def _readable(self) -> Readable:
        table = fate_table("survival", self.unit, self.times, self._dates, self._columns())
        return table._replace(footer=self._notes)


def introduced_at(
    model: Model, times: ArrayLike | None = None, *, founders: Founders | None = None
) -> Introductions:
    """The eventual fate of a line, for each time at which its founder may be introduced.

    Args:
        model: Any model. Rates that change need a `period`, or a time `until` which they change.
        times: On the model's clock, in any order; whole numbers if it takes steps, and dates if its file
            names one for time 0. By default they cover one period, or the time in which anything changes.
        founders: Show the fate of these, such as `{"I": 3}`; see `Solution.extinction_from`.

    Returns:
        The probabilities by time and type. Many times cost little more than one.

    >>> import branchfate as bf
    >>> beta = lambda t: 0.5 if t < 30 else 0.3
    >>> model = bf.EventModel([("I", beta, ["I", "I"]), ("I", 0.25, [])], until=30, breaks=[30])
    >>> bf.introduced_at(model, [0, 25, 30]).survival.round(4).tolist()
    [[0.4994], [0.3179], [0.1667]]
    """
    require_model(model)
    asked = times_of_change(model) if times is None else start_times(model, times, "the times")
    require_room(len(asked), "times", model._size)
    checked = checked_founders(founders, model.types, model._has_arrivals)
    return Introductions(model, asked, eventual_fates(model, asked), checked)

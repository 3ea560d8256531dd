"""What `extinction_by` was asked, and which clock answers it."""

from functools import cached_property
from typing import Any

import numpy as np

from branchfate._typing import Floats
from branchfate.analysis.arguments import observed_shares
from branchfate.analysis.time.changing_rates import default_course, fates_by
from branchfate.analysis.time.clocks import ContinuousClock, DiscreteClock
from branchfate.analysis.time.horizon import default_times
from branchfate.analysis.time.recurrences import Recurrence, generation_weights
from branchfate.analysis.time.underflow import UNDERFLOWING, with_tiny_logarithms
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.models.base import GENERATION, TIME, TIME_STEP
from branchfate.models.clock_times import as_numbers, start_time
from branchfate.numerics.segments import first_true
from branchfate.solvers.changing.eventual import EventualFates, eventual_fates
from branchfate.solvers.founders import Start
from branchfate.solvers.single import solve
from branchfate.solvers.solution import Solution

DAY = "day"


class Request:
    """`form` is the model that is followed. Its columns `own` are the types of the founders."""

    def __init__(
        self, model: Model, start: Any, observed: Any, generation_time: Any, counts_generations: bool
    ) -> None:
        self.model, self.start, self._timeline = model, start_time(model, start, "start"), model._timeline
        rates = None if counts_generations else model._in_time()
        self.unit = TIME if rates else TIME_STEP if model._unit == TIME_STEP else GENERATION
        self.form = rates or model._constant_form("extinction_by")._in_steps()
        self._weights = None if generation_time is None else generation_weights(model, generation_time)
        if self._weights is not None:
            self.unit = DAY
            self._require_days_alone(observed is not None, counts_generations)
        first = int(model._first_rows(np.array([self.start]))[0])
        self._own = slice(first, first + model._size)
        shares = observed_shares(observed, model.types)
        self._observed = None if (shares == 1).all() else np.tile(shares, self.form._size // model._size)

    @cached_property
    def limit(self) -> Solution:
        return solve(self.model, at=self.start)

    @property
    def tends_to_limit(self) -> bool:
        """New arrivals keep a population from staying extinct, and those not seen need not be gone."""
        timeline = self._timeline
        return self._observed is None and (
            timeline is None or (timeline.has_far_future and not timeline.arrivals_never_end)
        )

    def checked(self, given: Any) -> Floats:
        unit, times = self.unit, as_numbers(self.model, given, f"the {self.unit}s")
        if (k := first_true(~(times >= self.start))) is not None:
            least = f"{self.start:.15g} or more" + ", since they are on the clock of start" * bool(self.start)
            raise ModelError(f"one of the {unit}s is {float(times[k])!r}; each must be {least}")
        spans = times - self.start
        if unit != TIME and (k := first_true(spans != np.floor(spans))) is not None:
            raise ModelError(
                f"one of the {unit}s is {float(times[k])!r}, but they are counted in whole numbers. Only a "
                "model with rates has a continuous time."
            )
        if np.isinf(times).any() and not self.tends_to_limit:
            if self._timeline is not None:
                self._timeline.require_far_future()
            raise ModelError(
                f"one of the {unit}s is inf, but with observed, or with arrivals that never end, the "
                "probabilities need not tend to the eventual fate. Give finite times; solve gives that fate."
            )
        return times

    @np.errstate(all="ignore")
    def default_times(self, founders: Start | None) -> Floats:
        if (timeline := self._timeline) is not None:
            return default_course(timeline, self.start, self.limit if timeline.has_far_future else None)
        clock = self._clock(None) if self._weights is None else Recurrence(self.form, None, self._weights)
        milestones = ((time, x[self._own], y[self._own]) for time, x, y in clock.milestones())
        return self.start + default_times(milestones, self.limit, founders, is_counted=self.unit != TIME)

    @np.errstate(all="ignore")
    def fates(self, times: Floats) -> EventualFates:
        """For rising times. Where survival underflows, its logarithm may be left at −inf."""
        finite = times[times < np.inf]
        if self._timeline is None and self._observed is None and self._weights is None:
            return self._towards_limit(times)
        parts = [self._finite_fates(finite)] if len(finite) else []
        if len(finite) < len(times):
            parts.append(eventual_fates(self.model, np.array([self.start])).fates)
        return EventualFates(*map(np.concatenate, zip(*parts, strict=True)))

    @np.errstate(all="ignore")
    def log_survival(self, times: Floats, fates: EventualFates) -> Floats:
        logarithms, tiny = fates.log_y.copy(), fates.y < UNDERFLOWING
        rows = np.flatnonzero(tiny.any(axis=1) & (times < np.inf))
        # An integration of changing rates and a recurrence have followed the logarithm already.
        is_recurrence = self.unit != TIME and (self._observed is not None or self._weights is not None)
        if len(rows) and self._timeline is None and not is_recurrence:
            spans = times[rows] - self.start
            if self.unit == TIME:
                found = ContinuousClock(self.form, self._form_limit, self._observed).log_survival(spans)
            else:
                found = Recurrence(self.form).at(spans)[2]
            logarithms[rows] = np.where(tiny[rows], found[:, self._own], logarithms[rows])
        if times[-1] == np.inf:
            logarithms[-1:] = with_tiny_logarithms(self.model, np.array([self.start]), logarithms[-1:])
        return logarithms

    def _finite_fates(self, times: Floats) -> EventualFates:
        if self._timeline is not None:
            return fates_by(self._timeline, self.start, times, self._observed)
        if self.unit == TIME:
            return EventualFates.plain(*self._filled(times))
        recurrence = Recurrence(self.form, self._observed, self._weights)
        x, y, log_y = recurrence.at(times - self.start)[..., self._own]
        return EventualFates(x, y, log_y, np.zeros(len(times)))

    def _towards_limit(self, times: Floats) -> EventualFates:
        x, y = self._filled(times)
        # Rounding must not take a curve past its limit, or backwards.
        x = np.minimum(np.maximum.accumulate(x), self.limit.extinction)
        return EventualFates.plain(x, np.maximum(np.minimum.accumulate(y), self.limit.survival))

    def _filled(self, times: Floats) -> tuple[Floats, Floats]:
        limit = self._form_limit
        x, y = (np.tile(side, (len(times), 1)) for side in (limit.extinction, limit.survival))
        self._clock(self._observed).fill(times[times < np.inf] - self.start, x, y)
        return x[:, self._own], y[:, self._own]

    def _clock(self, observed: Floats | None) -> ContinuousClock | DiscreteClock:
        if self.unit == TIME:
            return ContinuousClock(self.form, self._form_limit, observed)
        return DiscreteClock(self.form, self._form_limit, self.unit)

    @cached_property
    def _form_limit(self) -> Solution:
        is_same = self.form is self.model or (self.unit != TIME and not self.model._depends_on_time)
        return self.limit if is_same else solve(self.form)

    def _require_days_alone(self, has_observed: bool, counts_generations: bool) -> None:
        if counts_generations:
            raise ModelError("with generation_time the clock counts days; give times, and not generations")
        if has_observed:
            raise ModelError(
                "observed is a share of those alive, but generation_time tells of births; give only one"
            )
        if self.start and self.model._depends_on_time:
            raise ModelError(
                "with generation_time, start is a day, but a schedule counts generations; leave it out"
            )

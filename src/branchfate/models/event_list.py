"""A list of events, held as arrays: their names, the checks of their numbers, and their process."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from branchfate._typing import Floats, Ints, Label
from branchfate.errors import EntryError, ModelError
from branchfate.models import checks
from branchfate.models.inputs import arrow_text, group_text
from branchfate.numerics.segments import first_true, segment_ids
from branchfate.process.group_laws import GroupLaws
from branchfate.process.laws import Law
from branchfate.process.process import Layout, Process

LARGEST_LITTER = 10**15


class EventArrays(NamedTuple):
    """Who begets whom, with types as positions.

    Event e has the fixed children `child[start[e]:start[e + 1]]`, each once and in order of first mention,
    and as many of each as `times` says. Its random groups run from `group_start[e]`, each of one type.
    """

    parent: Ints
    start: Ints
    child: Ints
    times: Ints
    group_start: Ints
    group_type: Ints


class EventList(NamedTuple):
    """The events in the order given. For a stack, `rates` and `amounts` have a row for every model."""

    types: tuple[Label, ...]
    arrays: EventArrays
    # The layout of their process, and the order of the events in it.
    layout: Layout
    order: Ints
    rates: Floats
    # Each random group's `Law._amount`, and its law.
    amounts: Floats
    laws: GroupLaws

    def with_numbers(
        self, rates: Floats, amounts: Floats | None = None, law_numbers: Floats | None = None
    ) -> "EventList":
        """The same events with other numbers, not yet checked. `law_numbers` are laid end to end."""
        types, arrays, layout, order, _, own_amounts, laws = self
        if law_numbers is not None:
            laws = GroupLaws(laws.layout, np.atleast_2d(law_numbers), laws.breeding)
        return EventList(
            types, arrays, layout, order, rates, own_amounts if amounts is None else amounts, laws
        )

    def process(self, all_newborn: bool = False) -> Process:
        _, _, layout, order, rates, amounts, laws = self
        if rates.ndim == 1:
            rates, amounts = rates[None], amounts[None]
        if laws.largest_means is not None:
            # A share of nothing is no link between two types.
            amounts = amounts * ~(laws.layout.is_share & (laws.largest_means.high == 0))
        return Process(layout, rates.take(order, 1), amounts, laws, False, all_newborn)

    def offspring(self) -> list[dict[Label, Any]]:
        """For each event, its counts and laws by type."""
        _, start, child, times, group_start, group_type = (array.tolist() for array in self.arrays)
        fixed = [(self.types[j], count) for j, count in zip(child, times, strict=True)]
        litters = []
        for event in range(len(self.rates)):
            litter: dict[Label, Any] = dict(fixed[start[event] : start[event + 1]])
            for group in range(group_start[event], group_start[event + 1]):
                label, law = self.types[group_type[group]], self.law(group)
                earlier = litter.get(label)
                litter[label] = law if earlier is None else [*np.atleast_1d(earlier).tolist(), law]
            litters.append(litter)
        return litters

    def law(self, group: int) -> Law:
        law, is_share = object.__new__(self.laws.class_of(group)), bool(self.laws.layout.is_share[group])
        law._adopt(self.laws.numbers_of(group).tolist(), self.amounts[group], is_share)
        return law

    def name(self, event: int) -> str:
        """'I -> 2 E + I + poisson(150) V', with the offspring in the order given."""
        parent, start, child, times, group_start, group_type = self.arrays
        terms = [group_text([(self.types[child[m]], times[m])]) for m in range(*start[event : event + 2])]
        for group in range(*group_start[event : event + 2]):
            terms.append(f"{self.law(group)._text()} {self.types[group_type[group]]}")
        return arrow_text(self.types[parent[event]], terms)

    def names(self) -> list[str]:
        return list(map(self.name, range(len(self.rates))))

    def require_valid_rates(self) -> None:
        """Each is finite and not negative, and each type has one above 0."""
        parent, rate = self.arrays.parent, self.rates
        if (event := first_true(~((rate >= 0) & (rate < np.inf)))) is not None:
            value = float(rate[event])
            refuse(
                event,
                f"of type {self.types[parent[event]]!r} has the rate {value!r}; {checks.remedy_for(value)}",
            )
        if (idle := first_true(np.bincount(parent[rate > 0], minlength=len(self.types)) == 0)) is not None:
            label = self.types[idle]
            remedy = (
                "If it plays no further part, leave it out or list it in the background. Otherwise give it a "
                f"death, or an event {label!r} -> {label!r} if it lasts for ever and so counts as survival."
            )
            if (event := first_true(parent == idle)) is not None:
                refuse(event, f"has the rate 0, like all events of type {label!r}. {remedy}")
            raise ModelError(f"the type {label!r} has no events. {remedy}")

    def require_valid_laws(self, process: Process) -> None:
        """Each law has possible numbers and a possible mean. `process` is that of these events."""
        if process.valid()[0]:
            return
        for group, event in enumerate(segment_ids(self.arrays.group_start)):
            parent, child = self.types[self.arrays.parent[event]], self.types[self.arrays.group_type[group]]
            subject = f"of type {parent!r} has offspring of type {child!r}"
            try:
                law = self.law(group)
            except ModelError as error:
                refuse(event, f"{subject}, and {error}")
            if process.terms is not None and process.terms.excessive[0, group]:
                refuse(
                    event,
                    f"{subject} with a mean of {law.mean:.15g}, more than {law!r} can have. Lower the mean, "
                    "or allow more offspring.",
                )


def refuse(event: Any, fault: str) -> NoReturn:
    raise EntryError(f"events[{event}]", f" {fault}", "events", (int(event),), "the event") from None

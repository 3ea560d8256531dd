"""The parameters that every model of matrices has: R0, `breeding`, and the numbers of its law."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Generic

import numpy as np

from branchfate._typing import Floats, Matrix
from branchfate.models import matrices
from branchfate.models.family import FamilyStack, M
from branchfate.models.stack import Stack
from branchfate.process.group_laws import GroupLaws, LawLayout
from branchfate.process.laws import NegativeBinomial, Poisson
from branchfate.process.process import Process

R0, DISPERSION, BREEDING = "R0", "dispersion", "breeding"


def built_in_names(laws: GroupLaws) -> tuple[str, ...]:
    return R0, *_number_names(laws), BREEDING


class Scaling(Generic[M]):
    """The `Family` of a `MatrixModel`. R0 scales all births, and the others hold for all types."""

    def __init__(self, model: Any) -> None:
        self._model, self._laws = model, model._laws
        self._number_names = _number_names(model._laws)

    @cached_property
    def values(self) -> Mapping[str, float]:
        """Those that have a derivative: R0 if a factor can change it, and what all types share."""
        values, breeding = {R0: self._model.r0}, self._laws.breeding[0]
        layout, numbers = self._shared_law()
        if (
            self._number_names
            and len(self._laws.layout.classes) == 1
            and not layout.classes[0]._numbers_are_counts
        ):
            for name, column in zip(self._number_names, numbers.T, strict=True):
                values[name] = float(column[0]) if (column == column[0]).all() else np.inf
        if np.ptp(breeding) == 0 and breeding[0] < 1:
            values[BREEDING] = float(breeding[0])
        return {name: value for name, value in values.items() if 0 < value < np.inf}

    def build(self, overrides: Mapping[str, float | str]) -> M:
        laws = self._laws_at({name: np.array([float(value)]) for name, value in overrides.items()})
        if BREEDING in overrides:
            matrices.breeding_shares(overrides[BREEDING], len(laws), None)
        if DISPERSION in overrides:
            matrices.dispersions(overrides[DISPERSION], len(laws), None)
        # Building a law from the numbers makes it say what is wrong with them.
        laws.law_of(int(laws.faulty()[0].argmax()))
        model: M = self._model._changed(overrides.get(R0), laws)
        return model

    def stack(self, overrides: Mapping[str, Floats]) -> Stack[M]:
        own, each = self._model._process, np.ones((len(next(iter(overrides.values()))), 1))
        with np.errstate(all="ignore"):
            factor = overrides[R0][:, None] / self._model._rescalable_r0() if R0 in overrides else each
            process = Process(
                own.layout, each * own.rates, factor * own.means, self._laws_at(overrides), True
            )
        return FamilyStack(process, self._model._labels, self, overrides)

    def rate_form(self) -> None:
        return None

    def derivatives(self) -> Mapping[str, Mapping[str, Matrix]]:
        model, size = self._model, len(self._laws)
        derivatives = {
            name: {"law_numbers": np.tile(np.eye(1, len(self._number_names), k)[0], size)}
            for k, name in enumerate(self._number_names)
            if name in self.values
        }
        if R0 in self.values:
            derivatives[R0] = {model._births_name: model._means.T / model.r0}
        return derivatives | {BREEDING: {"breeding": np.ones(size)}}

    def _shared_law(self) -> tuple[LawLayout, Floats]:
        """A layout in which all types follow one law, and its numbers with a row for each type."""
        size = len(self._laws)
        if self._number_names == (DISPERSION,):
            k = np.full(size, np.inf) if (own := self._model.dispersion) is None else own
            return LawLayout.uniform(NegativeBinomial, 1, size), k[:, None]
        return self._laws.layout, self._laws.numbers.reshape(size if self._number_names else 1, -1)

    def _laws_at(self, points: Mapping[str, Floats]) -> GroupLaws:
        layout, numbers, breeding = self._laws.layout, self._laws.numbers, self._laws.breeding
        if varied := [name for name in self._number_names if name in points]:
            layout, own = self._shared_law()
            by_point = np.tile(own, (len(points[varied[0]]), 1, 1))
            for name in varied:
                by_point[:, :, self._number_names.index(name)] = points[name][:, None]
            numbers = by_point.reshape(len(by_point), own.size)
        if BREEDING in points:
            breeding = points[BREEDING][:, None] * np.ones(len(self._laws))
        return GroupLaws(layout, numbers, breeding)


def _number_names(laws: GroupLaws) -> tuple[str, ...]:
    """The numbers of the law that all types follow. Poisson counts as negative binomial with k = inf."""
    if set(laws.layout.classes) <= {Poisson, NegativeBinomial}:
        return (DISPERSION,)
    (law, _, positions, _), *others = laws.layout.batches
    return () if others else tuple(map(law._number_name, range(positions.shape[1])))

"""What offspring and projection models share: a matrix of means, a law for each type, and rescaling."""

import math
from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from branchfate._places import listing, quoted
from branchfate._tables import Readable
from branchfate._typing import Floats, Ints, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models import checks
from branchfate.models.base import Model
from branchfate.models.checks import read_only
from branchfate.models.inputs import Input, first_axis, law_input
from branchfate.models.matrices import note_single_precision
from branchfate.models.matrix_laws import check_own_means, listed_laws, matrix_laws, states_mean
from branchfate.models.scaling import Scaling, built_in_names
from branchfate.models.tables import matrix_table
from branchfate.numerics.doubled import Doubled
from branchfate.numerics.products import by_rows
from branchfate.numerics.segments import first_true
from branchfate.numerics.spectra.radius import spectral_radius
from branchfate.process.equations.groups import GroupFates
from branchfate.process.equations.matrices import MatrixEquations, Transitions
from branchfate.process.group_laws import GroupLaws
from branchfate.process.group_terms import GroupTerms, needs_terms
from branchfate.process.laws import Law, NegativeBinomial, Poisson
from branchfate.process.maps.base import SurvivalMap
from branchfate.process.maps.groups import GroupMap, ProjectionMap
from branchfate.process.process import Process


class MatrixModel(Model):
    """Each type has one random group of offspring. Parents are rows in here.

    A dense matrix keeps the order in memory that it came in, since transposing it costs many products.
    """

    # What users call the matrix of means.
    _births_name: ClassVar[str]
    _means: Matrix
    _laws: GroupLaws
    _transitions: Transitions | None = None
    _slopes_are_differences = False

    @property
    def law(self) -> Law | tuple[Law, ...]:
        """The law of the number of offspring; or that of each type, if they differ."""
        keys = [(self._laws.class_of(i), tuple(self._laws.numbers_of(i).tolist())) for i in range(self._size)]
        laws = {key: key[0]._from_numbers(key[1]) for key in dict.fromkeys(keys)}
        return laws[keys[0]] if len(laws) == 1 else tuple(map(laws.__getitem__, keys))

    @property
    def dispersion(self) -> Floats | None:
        """Each type's dispersion k: inf for Poisson, NaN for a law without one. None if no type has one."""
        k = np.full(self._size, np.nan)
        for law, types, positions, _ in self._laws.layout.batches:
            if law in (Poisson, NegativeBinomial):
                k[types] = np.inf if law is Poisson else self._laws.numbers[0, positions[:, 0]]
        return read_only(k) if np.isfinite(k).any() else None

    @property
    def breeding(self) -> Floats:
        """For each type, the probability that an individual breeds at all."""
        return read_only(self._laws.breeding[0])

    @cached_property
    def _equations(self) -> MatrixEquations:
        transitions = self._transitions and self._transitions._replace(moves=by_rows(self._transitions.moves))
        return MatrixEquations(by_rows(self._means), self._laws, transitions)

    @cached_property
    def spectral_radius(self) -> float:
        """ρ, the spectral radius of the mean matrix. The population can grow without end only if ρ > 1."""
        moves = self._transitions and self._transitions.moves
        return spectral_radius(self._means if moves is None else self._means + moves)

    def _contents(self) -> Readable:
        matrices = {} if self._transitions is None else {"transitions": self._transitions.moves}
        law = self.law
        facts = ["The law differs by type." if isinstance(law, tuple) else f"The offspring follow {law!r}."]
        if (lowest := self.breeding.min()) < 1:
            share = "differs by type" if np.ptp(self.breeding) else f"is {lowest:.6g}"
            facts.append(f"The probability of breeding {share}.")
        if self._transitions is not None and self._transitions.breeders != "all":
            facts.append(f"Only the {self._transitions.breeders} breed.")
        caption = [" ".join(["A column is the parent.", *facts])]
        return matrix_table(matrices | {self._births_name: self._means}, self.types, caption)

    def _survival_map(self) -> SurvivalMap:
        group = GroupMap(self._means, self._laws, self._terms)
        return group if self._transitions is None else ProjectionMap(group, *self._transitions)

    @property
    def _terms(self) -> GroupTerms | None:
        """Without the equations where it can, since those may have to transpose the matrices."""
        all_bear = self._transitions is None or self._transitions.breeders == "all"
        return None if all_bear and not needs_terms(self._laws) else self._equations.terms

    @cached_property
    def _process(self) -> Process:
        return self._equations.process()

    def _adopt(
        self, means: Matrix, labels: checks.Labels, law: Any, dispersion: Any, breeding: Any, r0: Any
    ) -> None:
        """The end of a constructor, once any transitions are set."""
        size = means.shape[0]
        laws = listed_laws(law, dispersion, size, labels)
        self._set(
            _size=size,
            _labels=labels,
            _means=means,
            _laws=matrix_laws(laws, dispersion, breeding, size, labels),
        )
        if r0 is not None:
            self._rescale(self._factor_for(r0))
        if law is not None and any(map(states_mean, laws)):
            check_own_means(laws, np.arange(len(laws)), self._means.sum(axis=1)[None], self.types)
        self._require_possible_means()
        if (terms := self._terms) is not None:
            note_single_precision(self._births_name, self._means, terms.spare, labels)
        if (transitions := self._transitions) is not None:
            note_single_precision("transitions", transitions.moves, transitions.deaths, labels)

    def _changed(self, r0: Any = None, laws: GroupLaws | None = None) -> Self:
        """The model with another R0 or other laws."""
        twin = object.__new__(type(self))
        twin._set(**self.__getstate__() | {"_family": None, "_laws": self._laws if laws is None else laws})
        if r0 is not None:
            twin._rescale(self._factor_for(r0))
        twin._require_possible_means()
        return twin

    def _rescalable_r0(self) -> float:
        """Its R0, if some factor on the births can turn it into any other."""
        if not 0 < self.r0 < math.inf:
            cause = (
                "no type has descendants of its own type"
                if self.r0 == 0
                else "some stages breed and never die"
            )
            raise ModelError(f"cannot rescale it, for its R0 is {self.r0:g}: {cause}. Check the matrix.")
        return self.r0

    def _factor_for(self, r0: Any) -> float:
        r0 = r0.item() if isinstance(r0, np.ndarray) and r0.ndim == 0 else r0
        if isinstance(r0, bool) or not isinstance(r0, Real) or not 0 <= float(r0) < math.inf:
            raise ModelError(f"r0 is {r0!r:.80}; give a finite number, 0 or more")
        return float(r0) / self._rescalable_r0()

    def _rescale(self, factor: float) -> None:
        with np.errstate(all="ignore"):
            means = self._means * factor
        checks.require_nonnegative(self._births_name, means.T, self._labels, parent_axis=1)
        # All that was derived from the old means is dropped.
        state = self.__getstate__()
        vars(self).clear()
        self._set(**state | {"_means": means if isinstance(means, np.ndarray) else checks.owned(means)})

    def _require_possible_means(self) -> None:
        terms = self._terms
        if terms is None or (i := first_true(terms.excessive)) is None:
            return
        laws, bearers = self._laws, self._chance_to_bear(i)
        law, breeding = laws.law_of(i), laws.breeding[0, i]
        largest = np.inf if laws.largest_means is None else laws.largest_means.high[0, i]
        limits = [repr(law), *[f"breeding = {breeding:.15g}"] * int(breeding < 1)]
        if self._transitions is not None and self._transitions.breeders != "all":
            limits.append(f"breeders = {self._transitions.breeders!r}, who are a share of {bearers:.15g},")
        raise EntryError(
            f"the type {self.types[i]!r}",
            f" has {self._means[[i]].sum():.15g} offspring on average, but with {' and '.join(limits)} it "
            f"can have at most {largest * breeding * bearers if breeding * bearers else 0:.15g}. Lower its "
            "mean, or allow more offspring or more breeders.",
            "law",
            (i,),
        )

    def _chance_to_bear(self, i: int) -> float:
        return 1.0

    def _inputs(self, x: Doubled, y: Doubled) -> dict[str, Input]:
        """The matrices have the parent in the columns, as users write them."""
        groups, (z, miss) = self._equations.groups, self._equations.group_point(x, y)
        group = groups.fates(z, miss)
        pull, inputs = self._transition_inputs(x.high, y.high, z.high, group)
        laws, breeding = self._laws, self._laws.breeding[0]
        # The derivative of p · (1 − g(z/p)) by p is the chance of several lines, among those who breed.
        by_breeding = pull * group.several / np.where(breeding > 0, breeding, 1)
        return inputs | {
            self._births_name: self._matrix_input(self._births_name, self._means, pull * group.slope, y.high),
            "law_numbers": law_input(
                laws, z.high, miss, pull, np.arange(self._size), lambda i: str(self.types[i])
            ),
            "breeding": Input(
                breeding * (breeding < 1),
                first_axis,
                by_breeding.take,
                lambda i: f"breeding: {self.types[i]}",
            ),
        }

    def _transition_inputs(
        self, x: Floats, y: Floats, z: Floats, group: GroupFates
    ) -> tuple[Floats, dict[str, Input]]:
        """How each type's P moves with its group's survival, and the inputs that come before the births."""
        return np.ones(self._size), {}

    def _matrix_input(
        self, array: str, matrix: Matrix, factor: Floats, y: Floats, offset: Floats | None = None
    ) -> Input:
        """For entries whose slope is factor[parent] · y[child] + offset[parent]."""

        def slope(child: Ints, parent: Ints) -> Floats:
            return factor[parent] * y[child] + (0 if offset is None else offset[parent])

        def name(child: int, parent: int) -> str:
            return f"{array}: {self.types[parent]} -> {self.types[child]}"

        return Input(matrix.T, lambda child, parent: parent, slope, name)

    @property
    def _built_in_names(self) -> tuple[str, ...]:
        return built_in_names(self._laws)

    def _built_in_family(self) -> Scaling[Model]:
        return Scaling(self)

    def _with_values(self, overrides: Mapping[str, float | str]) -> Model:
        """The parameters of its file come first, and hide the built-in ones of the same name."""
        spellings, in_file = {name.lower(): name for name in self._built_in_names}, self.parameters
        named, built_in = {}, dict[str, float]()
        for name, value in overrides.items():
            if name in in_file or (own := spellings.get(str(name).lower())) is None:
                named[name] = value
            elif own in built_in:
                raise ModelError(f"the parameter {own!r} is given twice; give it once")
            elif isinstance(value, str | bool) or (number := checks.dense_array(name, value)).ndim:
                raise ModelError(f"{name} is {quoted(value)}; give one number")
            else:
                built_in[own] = float(number)
        if named and self._family is None:
            name, known = next(iter(named)), self._built_in_names
            raise ModelError(
                f"cannot set {name!r}: this model has no named parameters but {listing(known)}."
                f"{checks.suggestion(name, known)}"
            )
        model = super()._with_values(named) if named else self
        return Scaling[Model](model).build(built_in) if built_in else model

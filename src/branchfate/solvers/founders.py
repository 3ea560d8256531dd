"""The fate of a population from the fates of its founders' lines.

The founders are independent *groups*. A group has a count, fixed or with a law, and each of its members has
type i with the probability share[i]. A member's line thus dies out with x̄ = Σ share · x, the group's lines
with x̄ to the power of the count or with the law's generating function at x̄, and the population with the
product over the groups. The product is formed as a sum of logarithms, each from whichever of x̄ and
ȳ = Σ share · y is small, so that a tiny survival and a tiny extinction both keep their digits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
from scipy import sparse

from branchfate._places import quoted
from branchfate._typing import Floats, Ints, Label
from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.models.labels import as_mapping
from branchfate.numerics.constants import EPSILON
from branchfate.process.laws import Law, as_law
from branchfate.process.laws.chances import exact

# Founders whose survival misses the target by no more than this rounding reach it. It decides only ties.
_TIE = 4 * EPSILON
_MOST_NAMED = 8
# The shares of a group of one type.
_WHOLE = np.ones(1)


class Sample:
    """Founders whose types are random, each independently of the others.

    Args:
        weights: The chance of each type, as `{type: weight}` or in the order of the types. The weights
            count as divided by their sum, so the sizes of the groups in a population will do.
        count: How many founders there are: a whole number, or a law with its own mean.

    >>> import branchfate as bf
    >>> solution = bf.solve(bf.OffspringModel([[2, 0], [0, 4]], dispersion=1, types=["child", "adult"]))
    >>> round(solution.extinction_from(bf.Sample({"child": 1, "adult": 3}, count=2)), 12)
    0.09765625
    """

    weights: Mapping[Label, float] | tuple[float, ...]
    count: int | Law

    def __init__(self, weights: Any, count: Any = 1) -> None:
        pairs = _labelled(weights)
        numbers = checks.dense_array("weights", weights if pairs is None else [weight for _, weight in pairs])
        if numbers.ndim != 1 or not numbers.any():
            raise ModelError(
                f"the weights of a sample are {weights!r:.200}; give one for each type that it may have, "
                "not all 0, such as {'child': 0.2, 'adult': 0.8}"
            )
        labels = None if pairs is None else checks.type_labels(label for label, _ in pairs)
        checks.require_nonnegative("weights", numbers, labels)
        kept = tuple(numbers.tolist()) if labels is None else dict(zip(labels, numbers.tolist(), strict=True))
        vars(self).update(weights=kept, count=_count(count, "in the sample"))

    def _text(self) -> str:
        """As the command line writes it: 'sample(3, child=0.2, adult=0.8)'."""
        pairs = self.weights.items() if isinstance(self.weights, Mapping) else enumerate(self.weights)
        shown = [f"{label}={weight:.6g}" for label, weight in pairs]
        shown[_MOST_NAMED:] = ["…"] * (len(shown) > _MOST_NAMED)
        return f"sample({count_text(self.count)}, {', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sample) and vars(self) == vars(other)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a sample is immutable, so build a new one")

    def __repr__(self) -> str:
        return f"Sample({self.weights!r}, count={self.count!r})"


# Counts or laws by type or in the order of the types; a sample; a list of such independent groups; or, for a
# model of one type, a bare count or law.
Founders: TypeAlias = Mapping[Any, Any] | Sequence[Any] | Floats | Sample | Law | float


@dataclass(frozen=True)
class FounderGroup:
    """`count` founders, each of the type at `where[k]` with the probability `shares[k]`, which is above 0."""

    where: Ints
    shares: Floats
    count: int | Law


class Start:
    """Founders, checked against the types. None stands for one individual of the first type.

    `groups` describes them to other code. `counts` is the same in a form that users may give again: the
    counts by type, unless there are samples. `text` and `phrase` name them in tables and sentences.
    """

    def __init__(self, founders: Founders | None, types: Sequence[Label], may_be_empty: bool = False) -> None:
        by_type, samples = _parts({types[0]: 1} if founders is None else founders, types)
        where = checks.positions("the list of founders", (label for label, _ in by_type), types)
        counts: dict[int, int] = {}
        laws: list[tuple[int, Law]] = []
        for position, (label, given) in zip(where, by_type, strict=True):
            count = _count(given, f"of type {label!r}")
            if isinstance(count, Law):
                laws.append((position, count))
            elif count:
                counts[position] = counts.get(position, 0) + count
        # Fixed counts of one type are the common case, and may be many, so they are kept as arrays.
        self._where, self._counts = np.array(list(counts), np.int64), np.array(list(counts.values()), float)
        self._random = [FounderGroup(np.array([position]), np.ones(1), law) for position, law in laws]
        self._random += [group for sample in samples if (group := _group(sample, types)).count]
        if not (counts or self._random or may_be_empty):
            raise ModelError("there are no founders; give at least one type a count of 1 or more")
        listed: list[tuple[int, int | Law]] = [*counts.items(), *laws]
        self._named = [(types[position], count) for position, count in listed]
        self._samples = samples

    @property
    def groups(self) -> list[FounderGroup]:
        """All the independent groups; none has the fixed count 0."""
        counts = enumerate(self._counts.tolist())
        return [
            FounderGroup(self._where[i : i + 1], _WHOLE, int(count)) for i, count in counts
        ] + self._random

    @property
    def counts(self) -> Any:
        by_type = dict(self._named)
        tables = [by_type] if len(by_type) == len(self._named) else [dict([pair]) for pair in self._named]
        parts = [*filter(None, tables), *self._samples] or [{}]
        return parts if len(parts) > 1 else parts[0]

    @property
    def text(self) -> str:
        """'3 I + E + poisson(2.4) V'. Only a model with arrivals may start from nobody."""
        terms = [
            str(label) if count == 1 else f"{count_text(count)} {'× ' * (not isinstance(label, str))}{label}"
            for label, count in self._named
        ]
        return " + ".join([*terms, *(sample._text() for sample in self._samples)]) or "the arrivals"

    @property
    def phrase(self) -> str:
        is_alone = not self._random and self._counts.tolist() == [1]
        return f"one individual of type {self.text}" if is_alone else self.text

    def log_extinction(self, x: Floats, y: Floats) -> Floats:
        """From the probabilities of the types, along the last axis."""
        with np.errstate(over="ignore"):
            total = (_logarithm(x[..., self._where], y[..., self._where]) * self._counts).sum(axis=-1)
            return sum((_group_fate(group, x, y)[0] for group in self._random), total)

    def fate(self, x: Floats, y: Floats, log_no_arrival: Any = 0.0) -> tuple[Floats, Floats]:
        """Their extinction and survival, with all who arrive, from those of the types along the last axis."""
        exponent = self.log_extinction(x, y) + log_no_arrival
        return np.exp(exponent), 0 - np.expm1(exponent)

    def gradient(self, x: Floats, y: Floats) -> Floats:
        """The derivative of their survival by each type's. It is no quotient, since an x may be 0."""
        fixed, fixed_slopes = _power(self._counts, x[self._where], y[self._where])
        random = [_group_fate(group, x, y) for group in self._random]
        terms = np.append(fixed, [logarithm for logarithm, _ in random])
        before, after = np.cumsum([0, *terms[:-1]]), np.cumsum([0, *terms[:0:-1]])[::-1]
        slopes = np.append(fixed_slopes, [slope for _, slope in random]) * np.exp(before + after)
        gradient = np.zeros(len(x))
        gradient[self._where] = slopes[: len(fixed)]
        for group, slope in zip(self._random, slopes[len(fixed) :], strict=True):
            gradient[group.where] += slope * group.shares
        return gradient


def joint_fate(groups: Sequence[FounderGroup], x: Floats, y: Floats) -> tuple[float, float]:
    """The extinction and the survival of these groups together."""
    exponent = sum(float(_group_fate(group, x, y)[0]) for group in groups)
    return float(np.exp(exponent)), float(0 - np.expm1(exponent))


def fewest_founders(x: Floats, y: Floats, survival: float) -> Floats:
    """For each entry, the least n with 1 − xⁿ ≥ `survival`; infinite where there is none."""
    if isinstance(survival, bool) or not (isinstance(survival, Real) and 0 <= float(survival) <= 1):
        raise ModelError(f"the survival to reach is {survival!r:.80}; give a probability, such as 0.95")
    target = float(survival)
    if target in (0, 1):
        return np.where(np.isnan(x), np.nan, np.where(x == 0, 1, np.inf) if target else 0)
    # 0.9999 is not quite 1 − 0.1⁴ as a double, so the least number that rounds to the target will do.
    needed = np.log1p(-target) + np.spacing(target) / 2 / (1 - target)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        return np.where(y == 0, np.inf, np.maximum(np.ceil(needed / _logarithm(x, y) * (1 - _TIE)), 1))


def count_text(count: int | Law) -> str:
    return count._text() if isinstance(count, Law) else f"{count:.15g}"


def _logarithm(x: Floats, y: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(y < 0.5, np.log1p(-y), np.log(x))


def _power(count: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The logarithm of x to the power `count`, and the derivative of that power by x."""
    logarithm = _logarithm(x, y)
    with np.errstate(over="ignore"):
        return count * logarithm, count * np.exp(np.where(count > 1, logarithm, 0) * (count - 1))


def _group_fate(group: FounderGroup, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the group's extinction, and the derivative of its survival by a member's."""
    x, y = (np.asarray(np.minimum(side[..., group.where] @ group.shares, 1)) for side in (x, y))
    if not isinstance(group.count, Law):
        return _power(float(group.count), x, y)
    chances = group.count._own_chances(x, y)
    logarithm = np.where(np.isnan(y), np.nan, _logarithm(chances.none, chances.some))
    return logarithm, (group.count.mean or 0) * chances.slope


def _labelled(given: Any) -> list[tuple[Label, Any]] | None:
    given = as_mapping("founders", given)
    return list(given.items()) if checks.is_labelled_vector(given) else None


def _parts(founders: Any, types: Sequence[Label]) -> tuple[list[tuple[Label, Any]], list[Sample]]:
    """The pairs of a type and a count, and the samples."""
    if isinstance(founders, Sample):
        return [], [founders]
    if (pairs := _labelled(founders)) is not None:
        return pairs, []
    if sparse.issparse(founders):
        founders = checks.vector("founders", founders)
    is_list = isinstance(founders, list | tuple)
    if is_list and founders and all(isinstance(part, Sample | Mapping) for part in founders):
        parts = [_parts(part, types) for part in founders]
        return [pair for pairs, _ in parts for pair in pairs], [s for _, samples in parts for s in samples]
    if is_list or np.ndim(founders) == 1:
        if len(founders) == len(types):
            return list(zip(types, founders if is_list else np.asarray(founders), strict=True)), []
    elif len(types) == 1 and np.ndim(founders) == 0 and not isinstance(founders, str | bytes | set):
        return [(types[0], founders)], []
    raise ModelError(f"the founders are {founders!r:.200}; give counts by type, such as {{{types[0]!r}: 3}}")


def _count(given: Any, whose: str) -> int | Law:
    if type(given) is not int and (law := as_law(given)) is not None:
        if law.mean is None:
            raise ModelError(f"the number of founders {whose} is {law!r}, which has no mean; give it its own")
        largest = law._largest_mean(exact(np.array(law._numbers)))
        if largest is not None and not law._amount_is_share and law.mean > largest:
            raise ModelError(
                f"the number of founders {whose} is {law!r}, whose mean cannot be above {float(largest):g}"
            )
        return law
    try:
        if np.ndim(given) == 0 and 0 <= given < 1e308 and given == int(given):
            return int(given)
    except (TypeError, ValueError):
        pass
    raise ModelError(
        f"the number of founders {whose} is {quoted(given)}; give a whole number, 0 or more, or a law such "
        "as Poisson(2.4)"
    )


def _group(sample: Sample, types: Sequence[Label]) -> FounderGroup:
    if isinstance(sample.weights, Mapping):
        where = np.array(checks.positions("the sample", sample.weights, types))
        weights = np.array(list(sample.weights.values()))
    elif len(sample.weights) == len(types):
        where, weights = np.arange(len(types)), np.array(sample.weights)
    else:
        raise ModelError(
            f"the sample has {len(sample.weights)} weights but the model has {len(types)} types; give one "
            "for each, or give them by type"
        )
    weights /= weights.max()
    return FounderGroup(where[weights > 0], weights[weights > 0] / weights.sum(), sample.count)

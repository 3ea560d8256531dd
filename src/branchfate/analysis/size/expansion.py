"""The power series of every node, term by term. The time grows as the square of the terms."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from branchfate._display import progress_bar
from branchfate._typing import Floats, Ints
from branchfate.analysis.size import kernels
from branchfate.analysis.size.circuit import Compounds, Products, Remainders
from branchfate.analysis.size.linear import LinearSystem, unsettled
from branchfate.analysis.size.lines import Lines, Question
from branchfate.analysis.size.thinning import Chance, unstruck
from branchfate.errors import ModelError
from branchfate.numerics.kernels.readiness import KernelGroup
from branchfate.numerics.wide import ZERO_EXPONENT, Wide
from branchfate.process.process import NOBODY

# The stored terms then take 2.4 GB.
MOST_TERMS = 150_000_000
# Below this the solver's x may have lost digits to underflow.
_LEAST_X = 1e-250
# An x has settled once it grows by less than 2 to this power.
_SETTLED_BITS = -60

# These affect only the speed: what Python takes for a term of a node or an edge, and NumPy for a product;
# how long loading the compiled loops takes; and how long a run may go between reports of progress.
_PYTHON_SECONDS, _NUMPY_SECONDS, _LOADING_SECONDS, _REPORT_SECONDS = 4e-6, 2e-8, 0.4, 0.1


class _PythonUse:
    seconds = 0.0


class Expansion:
    """It keeps the terms 0 … `last` of the root, the types, the newborn and all that is multiplied."""

    def __init__(self, question: Question, last: int, is_compiled: bool | None = None) -> None:
        self.last, (x, y) = last, _constant_terms(question)
        self.lines = lines = Lines(question, Wide.of(x), y, last)
        self._keep_rows()
        self.is_compiled = self._should_compile() if is_compiled is None else is_compiled
        if lines.circuit.x.mantissa[lines.definitions[x < _LEAST_X]].any():
            self.lines = lines = self._without_underflow(question, x, y)
        self.system = LinearSystem(lines, self.is_compiled)
        shape = len(self._kept), last + 1
        self._stored = Wide(np.zeros(shape), np.full(shape, ZERO_EXPONENT))
        self._series = *self._stored, np.full(shape[0], 2 * last + 2), np.zeros(shape[0], np.int64)
        self._store(0, lines.circuit.x.at(self._kept))
        self._store(1, self._solved(lines.marks, Wide.of(lines.observed)))
        pairs = self._pairs(
            [layer for layer in lines.circuit.layers if isinstance(layer, Products | Compounds)]
        )
        _in_stages(2, last + 1, "Counting", lambda first, stop: self._advance(pairs, first, stop))

    def terms(self, nodes: Ints | int) -> Wide:
        return self._stored.at(self._row[nodes])

    def continuation(self, layer: Compounds) -> Wide:
        """What the stored terms add directly to each of the next `last` terms of the layer's nodes."""
        pairs, parts = self._pairs([layer]), []

        def convolve(first: int, stop: int) -> None:
            shape = len(layer.nodes), stop - first
            parts.append(part := Wide(np.empty(shape), np.empty(shape, np.int64)))
            if self.is_compiled:
                kernels.convolve(self._series, pairs, first, tuple(part))
                return
            for k in range(first, stop):
                part.mantissa[:, k - first], part.exponent[:, k - first] = self._convolved(pairs, k)

        _in_stages(self.last + 1, 2 * self.last + 1, "Adding up the tail", convolve)
        return Wide(*(np.hstack(side) for side in zip(*parts, strict=True)))

    def _keep_rows(self) -> None:
        lines, needed = self.lines, []
        for layer in lines.circuit.layers:
            if isinstance(layer, Products):
                needed += [layer.first, layer.second]
            elif isinstance(layer, Compounds | Remainders):
                needed += [layer.nodes, layer.inputs]
        self._kept = np.unique(np.concatenate([[lines.root], lines.newborn, *needed]))
        self._row = np.zeros(lines.circuit.size, np.int64)
        self._row[self._kept] = np.arange(len(self._kept))
        if len(self._kept) * self.last > MOST_TERMS:
            raise ModelError(
                f"sizes up to {self.last:,} are too many for this model, which needs {len(self._kept):,} "
                f"numbers for each; ask for sizes up to {MOST_TERMS // len(self._kept):,} at most"
            )

    def _should_compile(self) -> bool:
        if SERIES.is_loaded:
            return True
        circuit = self.lines.circuit
        steps = 2 * circuit.size + len(circuit.edges().nodes)
        seconds = (self.last + 2) * (
            _PYTHON_SECONDS * steps + _NUMPY_SECONDS * len(self._kept) * self.last / 4
        )
        _PythonUse.seconds += seconds
        return _PythonUse.seconds > _LOADING_SECONDS and SERIES.is_ready(seconds)

    def _without_underflow(self, question: Question, x: Floats, y: Floats) -> Lines:
        """Find the tiny x anew, by Newton's method from 0. After a step, only products miss anything."""
        is_tiny = x < _LEAST_X
        found = Wide.of(np.where(is_tiny, 0, x))
        lines = Lines(question, found, y, self.last)
        nodes, missing = lines.types[is_tiny], lines.circuit.x.at(lines.definitions[is_tiny])
        while True:
            system = LinearSystem(lines, self.is_compiled, held=lines.types[~is_tiny])
            step = system.solve_at(nodes, missing)
            own = step.at(lines.types)
            if ((own.mantissa == 0) | (own.exponent < found.exponent + _SETTLED_BITS)).all():
                return lines
            found = found.plus(own)
            lines = Lines(question, found, y, self.last)
            products = [layer for layer in lines.circuit.layers if isinstance(layer, Products)]
            nodes, first, second = map(np.concatenate, zip(*products, strict=True))
            missing = step.at(first).times(step.at(second))

    def _pairs(self, layers: list[Products | Compounds]) -> tuple[Any, ...]:
        """The places of the nodes, the rows of the two factors, and the weights α and β of the kernels.

        A compound F of the input Z has F′ · (1 + (mean − Z)/k) = F · Z′, so its own terms are a factor.
        """
        parts = []
        for layer in layers:
            if isinstance(layer, Products):
                parts.append((*layer, *np.ones((2, len(layer.nodes)))))
            else:
                z, k = self.lines.circuit.y[layer.inputs], layer.dispersion
                parts.append((layer.nodes, layer.inputs, layer.nodes, 1 / (1 + z / k), 1 / (k + z)))
        nodes, first, second, alpha, beta = map(np.concatenate, zip(*parts, strict=True))
        return self.system.place[nodes], self._row[first], self._row[second], alpha, beta

    def _advance(self, pairs: tuple[Any, ...], first: int, stop: int) -> None:
        if self.is_compiled:
            if not kernels.advance(
                self.system.arrays, self._series, pairs, self.system.place[self._kept], first, stop
            ):
                raise unsettled()
            return
        nodes = np.argsort(self.system.place)[pairs[0]]
        for k in range(first, stop):
            self._store(k, self._solved(nodes, self._convolved(pairs, k)))

    def _convolved(self, pairs: tuple[Any, ...], k: int) -> Wide:
        _, a, b, alpha, beta = pairs
        first, stop = max(1, k - self.last), min(k, self.last + 1)
        one, other = (
            self._stored.at((a, slice(first, stop))),
            self._stored.at((b, slice(k - first, k - stop, -1))),
        )
        j = np.arange(first, stop)
        weights = (np.outer(alpha, j) + np.outer(beta, k - j)) / k
        return Wide(one.mantissa * other.mantissa * weights, one.exponent + other.exponent).total()

    def _solved(self, nodes: Ints, given: Wide) -> Wide:
        return self.system.solve_at(nodes, given).at(self._kept)

    def _store(self, k: int, terms: Wide) -> None:
        mantissas, exponents, lowest, highest = self._series
        mantissas[:, k], exponents[:, k] = terms
        if k:
            used = terms.mantissa > 0
            lowest[used], highest[used] = np.minimum(lowest[used], k), k


def _constant_terms(question: Question) -> Chance:
    """For each type, the chance of dying out with none of the descendants observed."""
    process, _, observed = question
    if (observed == 1).all() and (process.all_newborn or (process.layout.event_successor == NOBODY).all()):
        # Nothing then depends on the unknowns' own constant terms.
        lines = Lines(question, Wide.of(1 - observed), observed, 1)
        return Chance(lines.circuit.x.at(lines.definitions).doubles(), lines.circuit.y[lines.definitions])
    return unstruck(process, Chance.of(observed))[0]


def _in_stages(first: int, stop: int, description: str, run: Callable[[int, int], None]) -> None:
    """Call `run` on short stretches, so that progress shows and Ctrl-C is heard."""
    length = 1
    with progress_bar(stop - first, description) as advance:
        while first < stop:
            begun, end = time.monotonic(), min(first + length, stop)
            run(first, end)
            advance(end - first)
            seconds = time.monotonic() - begun
            affordable = int(length * _REPORT_SECONDS / (seconds + 1e-9))
            first, length = end, max(1, min(16 * length, first + 16, affordable))


def exercise() -> None:
    """Call each kernel."""
    from branchfate.models import OffspringModel
    from branchfate.solvers.founders import Start

    question = Question(OffspringModel(0.5)._process, Start(None, (0,)).groups, np.ones(1))
    with np.errstate(all="ignore"):
        expansion = Expansion(question, 2, is_compiled=True)
        for layer in expansion.lines.circuit.layers:
            if isinstance(layer, Compounds):
                expansion.continuation(layer)


SERIES = KernelGroup(exercise)

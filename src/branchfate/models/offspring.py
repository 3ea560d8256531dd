"""Models given by a next-generation matrix: x[j] = g(Σᵢ K[i, j] y[i]), where g comes from the law."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from branchfate._typing import Ints, Label, Matrix
from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.models.base import Model
from branchfate.models.checks import read_only
from branchfate.models.matrices import square_matrices
from branchfate.models.matrix_laws import stacked_laws
from branchfate.models.matrix_model import MatrixModel
from branchfate.models.orientation import require_axis
from branchfate.models.stack import Stack, without_empty_columns
from branchfate.models.stack_labels import by_model, by_model_and_type, stacked_matrices
from branchfate.numerics.segments import starts_of
from branchfate.process.builders import offspring_layout
from branchfate.process.laws import NegativeBinomial, Poisson
from branchfate.process.process import Process

_MOST_STACKED_TYPES = 64


class OffspringModel(MatrixModel):
    """Generations in which a type-j parent has on average `K[i, j]` children of type i.

    **A column is the parent**, as in a next-generation matrix, unless `parent="rows"`. The wrong way round
    gives a plausible wrong answer.

    Args:
        K: The means: dense, SciPy sparse, a labelled frame or array, or one number.
        law: The law of the number of offspring, whose mean the matrix gives: `Poisson()` (the default),
            `NegativeBinomial(dispersion=k)`, `Binomial(trials)` or `Tabulated(probabilities)`. One for all
            types, or one for each as a list or a mapping.
        dispersion: Short for a negative binomial law with this k: one number, or one for each type.
        breeding: The probability that an individual breeds at all: one number, or one for each type. Those
            who do have more offspring, so that the means stay as they are.
        parent: "rows" if a row of the matrix is the parent, as in most contact matrices.
        r0: Multiply K by the factor that gives this R0.
        types: A label for each type.

    >>> import branchfate as bf
    >>> model = bf.OffspringModel([[1.2, 0.3], [0.6, 0.9]], dispersion=0.16, r0=3)
    >>> bf.solve(model).survival.round(3)
    array([0.257, 0.208])
    """

    _births_name = "K"

    def __init__(
        self,
        K: Any,
        *,
        law: Any = None,
        dispersion: Any = None,
        breeding: Any = None,
        parent: Literal["columns", "rows"] = "columns",
        r0: float | None = None,
        types: Iterable[Label] | None = None,
    ) -> None:
        labels, (means,) = square_matrices(types, parent, K=K)
        self._adopt(means, labels, law, dispersion, breeding, r0)

    @staticmethod
    def stack(
        K: Any,
        dispersion: Any = None,
        *,
        law: Any = None,
        breeding: Any = None,
        parent: Literal["columns", "rows"] = "columns",
        r0: Any = None,
        types: Iterable[Label] | None = None,
    ) -> Stack[Model]:
        """Many models of one size, for `solve_many`.

        Labelled input, such as a list of frames, is aligned by its labels.

        Args:
            K: An (m, n, n) array, or (m,) for one type.
            dispersion: One value, (m,) or (m, 1) for one a model, (n,) or (1, n) for one a type, or (m, n).
            law: In the same shapes.
            breeding: In the same shapes.
            parent: As in `OffspringModel`; it holds for all.
            r0: One value, or (m,).
            types: The labels that all share.

        Returns:
            A stack, in which `stack[i]` is model i. Its entries are checked only when it is solved.

        >>> import branchfate as bf
        >>> stack = bf.OffspringModel.stack([[[9, 4], [2, 6]]] * 2, parent="rows", r0=[0.5, 1.5])
        >>> bf.solve_many(stack).regime.tolist()
        ['subcritical', 'supercritical']
        """
        return _OffspringStack(K, law, dispersion, breeding, types, parent, r0)

    @property
    def K(self) -> Matrix:
        """The next-generation matrix; a column is the parent."""
        return read_only(self._means.T)

    @property
    def r0(self) -> float:
        """The basic reproduction number R0: the spectral radius of K."""
        return self.spectral_radius

    @property
    def _is_stackable(self) -> bool:
        is_small = self._size <= _MOST_STACKED_TYPES and type(self._means) is np.ndarray
        return is_small and self._laws.layout.classes in ((Poisson,), (NegativeBinomial,))

    @classmethod
    def _stacked(cls, models: Sequence[Self]) -> Stack[Model]:
        laws, poisson = [model._laws for model in models], np.full((1, models[0]._size), np.inf)
        dispersion = np.concatenate([own.numbers if own.numbers.size else poisson for own in laws])
        breeding = np.concatenate([own.breeding for own in laws])
        return _OffspringStack(
            np.array([model._means.T for model in models]), None, dispersion, breeding, None
        )


class _OffspringStack(Stack[Model]):
    def __init__(
        self,
        K: Any,
        law: Any = None,
        dispersion: Any = None,
        breeding: Any = None,
        types: Iterable[Label] | None = None,
        parent: str = "columns",
        r0: Any = None,
    ) -> None:
        require_axis(parent)
        K, types, models = stacked_matrices(K, checks.type_labels(types), parent)
        given = checks.real_array("K", K)
        given = given.reshape(-1, 1, 1) if given.ndim == 1 else given
        if given.ndim != 3 or not 0 < given.shape[1] == given.shape[2] or sparse.issparse(given):
            raise ModelError(f"K has shape {given.shape}; a stack needs a dense (models, types, types) array")
        m, n, _ = given.shape
        labels = checks.type_labels(types, n)
        given = given.swapaxes(1, 2) if parent == "rows" else given
        rates, self._r0 = np.ones((m, n)), None if r0 is None else by_model("r0", r0, m, models)
        if self._r0 is not None:
            with np.errstate(all="ignore"):
                factors = self._r0 / _OffspringStack(given)._spectral_radii()
                is_scaled = (factors >= 0) & (factors < np.inf)
                given = given * np.where(is_scaled, factors, 1)[:, None, None]
            # The others are invalid. They keep their numbers, so that their constructor can say why.
            rates[~is_scaled] = np.nan

        def by_parent(cells: Ints) -> Ints:
            return cells[np.argsort(cells % n, kind="stable")]

        used, means = without_empty_columns(given.reshape(m, n * n), by_parent)
        self._used = by_parent(used)
        children, parents = np.divmod(self._used, n)
        layout = offspring_layout(n, starts_of(np.bincount(parents, minlength=n)), children)
        types = labels or tuple(range(n))
        law, dispersion, breeding = (
            by_model_and_type(name, value, m, types, models)
            for name, value in (("law", law), ("dispersion", dispersion), ("breeding", breeding))
        )
        laws = stacked_laws(law, dispersion, breeding, given, types)
        super().__init__(Process(layout, rates, means, laws, death_is_implied=True), labels)

    def _select(self, models: slice | Ints) -> Self:
        part = super()._select(models)
        part._r0 = None if self._r0 is None else self._r0[models]
        return part

    def _model(self, index: int) -> Model:
        n, laws = self._process.layout.size, self._process.laws.select(slice(index, index + 1))
        K = np.zeros(n * n)
        K[self._used] = self._process.means[index]
        if laws.layout.classes == (NegativeBinomial,):
            given: dict[str, Any] = {"dispersion": laws.numbers[0]}
        else:
            given = {"law": [laws.law_of(i) for i in range(n)]}
        if self._r0 is not None and np.isnan(self._process.rates[index, 0]):
            given["r0"] = float(self._r0[index])
        return OffspringModel(K.reshape(n, n), **given, breeding=laws.breeding[0], types=self._labels)

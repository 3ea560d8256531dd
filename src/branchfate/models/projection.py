"""Stage-structured populations. If all breed, x[j] = (1 − Σᵢ U[i, j] y[i]) · g(Σᵢ F[i, j] y[i])."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np

from branchfate._typing import Floats, Label, Matrix
from branchfate.errors import EntryError, ModelError
from branchfate.models.base import TIME_STEP
from branchfate.models.checks import read_only
from branchfate.models.inputs import Input
from branchfate.models.matrices import square_matrices
from branchfate.models.matrix_model import MatrixModel
from branchfate.numerics.segments import first_true
from branchfate.numerics.spectra.generations import generation_radius
from branchfate.numerics.storage import scale_rows
from branchfate.process.builders import BREEDERS
from branchfate.process.equations.groups import GroupFates
from branchfate.process.equations.matrices import Transitions, death_probabilities
from branchfate.process.group_terms import ROUNDING_EXCESS


def normalizing_factors(survival: Floats) -> Floats:
    """What brings each sum of transitions down to 1, where it is above that by more than rounding."""
    # Aim just above 1, where rounding cannot leave the stage a chance of 1e-17 to die.
    return np.where(survival > 1 + ROUNDING_EXCESS, (1 + 2.0**-51) / np.maximum(survival, 1), 1)


class ProjectionModel(MatrixModel):
    """A population projection matrix A = U + F, with demographic chance. **A column is the parent.**

    Args:
        transitions: U. In a time step, an individual in stage j lives on in stage i with the probability
            `transitions[i, j]`. A column that sums to more than 1 is refused, unless that is only rounding.
        fertility: F. It has on average `fertility[i, j]` offspring in stage i.
        law: The law of the number of offspring, whose mean the matrix gives: `Poisson()` (the default),
            `NegativeBinomial(dispersion=k)`, `Binomial(trials)` or `Tabulated(probabilities)`. One for all
            types, or one for each as a list or a mapping.
        dispersion: Short for a negative binomial law with this k: one number, or one for each type.
        breeding: The probability that an individual breeds at all: one number, or one for each type. Those
            who do have more offspring, so that the means stay as they are.
        parent: "rows" if a row of the matrices is the parent, as in most contact matrices.
        breeders: "all" if breeding and living on are independent, "survivors" if only those who live on
            breed, and "dying" if breeding is fatal. The means stay as they are.
        r0: Multiply F by the factor that gives this R0.
        types: A label for each stage.
        normalize: Divide each column of U that sums to more than 1 by its sum.

    >>> import branchfate as bf
    >>> whales = bf.ProjectionModel([[0, 0], [0.8, 0.95]], [[0, 0.1], [0, 0]], law=bf.Binomial(1))
    >>> round(whales.r0, 9), bf.solve(whales).survival.round(3)
    (1.6, array([0.316, 0.395]))
    """

    _births_name, _unit = "fertility", TIME_STEP
    _transitions: Transitions

    def __init__(
        self,
        transitions: Any,
        fertility: Any,
        *,
        law: Any = None,
        dispersion: Any = None,
        breeding: Any = None,
        breeders: Literal["all", "survivors", "dying"] = "all",
        parent: Literal["columns", "rows"] = "columns",
        r0: float | None = None,
        types: Iterable[Label] | None = None,
        normalize: bool = False,
    ) -> None:
        if not (isinstance(breeders, str) and breeders in BREEDERS):
            raise ModelError(
                f"breeders is {breeders!r:.80}; it must be one of {', '.join(map(repr, BREEDERS))}"
            )
        labels, (moves, means) = square_matrices(types, parent, transitions=transitions, fertility=fertility)
        with np.errstate(over="ignore"):
            survival = moves.sum(axis=1)
        excessive = survival > 1 + ROUNDING_EXCESS
        if (stage := first_true(np.isinf(survival) if normalize else excessive)) is not None:
            raise EntryError(
                f"the survival of stage {labels[stage] if labels else stage!r}",
                f" sums to {survival[stage]:.15g}, but a probability is at most 1. Move any "
                "offspring in it to the fertility, or use --normalize (normalize=True) to divide such "
                "columns by their sum.",
                "transitions",
                (stage,),
            )
        if excessive.any():
            moves = scale_rows(moves, normalizing_factors(survival))
        self._set(_transitions=Transitions(moves, death_probabilities(moves), breeders))
        self._adopt(means, labels, law, dispersion, breeding, r0)

    @property
    def transitions(self) -> Matrix:
        """U; a column is the parent."""
        return read_only(self._transitions.moves.T)

    @property
    def fertility(self) -> Matrix:
        """F; a column is the parent."""
        return read_only(self._means.T)

    @property
    def breeders(self) -> str:
        """Who breeds in a time step: "all", "survivors" or "dying"."""
        return self._transitions.breeders

    @cached_property
    def r0(self) -> float:
        """The net reproductive rate R0, the spectral radius of F (I − U)⁻¹.

        It is infinite if some stages never die and have offspring that can reach them again.
        """
        return generation_radius(self._transitions.moves, self._means, self._transitions.deaths)

    def _chance_to_bear(self, i: int) -> float:
        moves, deaths, breeders = self._transitions
        return {"all": 1.0, "survivors": float(moves[[i]].sum()), "dying": float(deaths[i])}[breeders]

    def _transition_inputs(
        self, x: Floats, y: Floats, z: Floats, group: GroupFates
    ) -> tuple[Floats, dict[str, Input]]:
        """Death makes up for a change in U. That may change how many breed, and so the mean of each."""
        moves, deaths, breeders = self._transitions
        if breeders == "all":
            pull, factor, offset = deaths + moves @ x, group.x.high, None
        elif breeders == "survivors":
            pull, factor = moves @ x, group.x.high
            offset = group.several + (moves @ y) * z * group.slope
        else:
            pull, factor, offset = deaths, np.ones(self._size), -group.several
        return pull, {"transitions": self._matrix_input("transitions", moves, factor, y, offset)}

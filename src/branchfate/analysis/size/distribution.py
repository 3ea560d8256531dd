"""The probabilities of the sizes, and their tails."""

from typing import NamedTuple

import numpy as np

from branchfate._typing import Floats
from branchfate.analysis.size.expansion import Expansion
from branchfate.analysis.size.lines import Question
from branchfate.analysis.size.tail import log_tail
from branchfate.analysis.size.thinning import Chance, unstruck
from branchfate.solvers.founders import joint_fate

# Below this, a sum of doubles may lack terms that underflowed.
_LEAST_SUM = 1e-290


class Distribution(NamedTuple):
    """For the sizes 0 … K. The tails go on to K + 1."""

    probability: Floats
    at_least: Floats
    log_probability: Floats
    log_at_least: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, question: Question, last: int) -> "Distribution":
        expansion = Expansion(question, max(last, 1))
        terms, log_beyond = expansion.terms(expansion.lines.root), log_tail(question, expansion)
        probability, logarithms = np.minimum(terms.doubles(), 1), np.minimum(terms.log(), 0)
        # Each tail is summed from its smaller side.
        below = np.append(0, np.cumsum(probability))
        above = np.cumsum(np.append(np.exp(log_beyond), probability[::-1]))[::-1]
        at_least = np.minimum.accumulate(np.where(below < 0.5, 1 - below, above))
        tiny = np.logaddexp.accumulate(np.append(log_beyond, logarithms[::-1]))[::-1]
        log_at_least = np.where(
            below < 0.5, np.log1p(-below), np.where(above > _LEAST_SUM, np.log(above), tiny)
        )
        return cls(
            probability[: last + 1], at_least[: last + 2], logarithms[: last + 1], log_at_least[: last + 2]
        )


def fate(question: Question) -> tuple[float, float]:
    """The extinction and the survival of the founders."""
    return joint_fate(question.founders, *unstruck(question.process, Chance.of(0 * question.observed))[1])

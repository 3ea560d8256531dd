"""Which rows of a table of draws are summaries, such as a mean, and no draws."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from branchfate._places import listing
from branchfate._typing import Floats
from branchfate.errors import ModelError

# A row of these is a possible value of the parameters. A row of the next is not even that.
_LOCATION = re.compile(
    r"(?:(?:sample|posterior|geometric) )?(?:mean|average|avg|median|mode)s?|min(?:imum)?|max(?:imum)?"
    r"|lower|upper|(?:1st|3rd) qu|q(?:2 5|97 5)"
    r"|(?:(?:hdi|hpd|cr?i|lower|upper) ?)?[0-9]+(?: [0-9]+)? ?%(?: cr?i)?"
)
_SPREAD = re.compile(
    r"s ?[de]m?|st ?d|(?:st|std|standard) ?(?:dev|deviation|err|error)|var|variance|cv|mad|iqr|range|count|n"
    r"|null count|(?:grand )?totals?|sum|(?:n eff|ess|mcse)(?: \w+)?|r ?hat|se mean|skew(?:ness)?|kurtosis"
)
_NUMBER = re.compile(r"[0-9]+(?:\.0)?")
# A summary is looked for in this many last rows, below at least this many draws. Both affect only notes.
_LAST_ROWS, _FEWEST_DRAWS = 8, 5


def is_summary(label: str) -> bool:
    """Whether a row with this label holds a statistic of the other rows."""
    words = _words(label)
    # One letter is as likely a name.
    return len(words) > 1 and bool(_LOCATION.fullmatch(words) or _SPREAD.fullmatch(words))


def summary_rows(label_columns: Sequence[Sequence[str]]) -> tuple[set[int], list[str]]:
    """The positions of the rows to leave out, judged by the columns that are no parameters; and notes."""
    for labels in label_columns:
        words = {label for label in set(labels) if not _NUMBER.fullmatch(label)} - {""}
        statistics = {label for label in words if is_summary(label)}
        numbers = sum(bool(_NUMBER.fullmatch(label)) for label in labels)
        is_numbered = len(words) <= _LAST_ROWS and 2 * numbers > len(labels)
        if statistics:
            statistics |= words & {"n", "N"}
        if is_numbered and labels is label_columns[0]:
            # Words below numbered draws are summaries, in whichever language.
            statistics |= set(takewhile(words.__contains__, reversed(labels))) - {"NA", "nan"}
        if not statistics:
            continue
        found = {row for row, label in enumerate(labels) if label in statistics}
        shown = listing(dict.fromkeys(labels[row] for row in sorted(found)))
        has_spread = any(_SPREAD.fullmatch(_words(label)) for label in statistics)
        if len(found) == len(labels) and has_spread:
            raise ModelError(
                f"the rows are {shown}: a summary of draws. Give the draws themselves, one a row."
            )
        # Scenarios such as low, median and high are all meant.
        is_scenarios = not has_spread and all(
            label.replace(" ", "").isalpha() or label in statistics for label in labels
        )
        if is_scenarios:
            return set(), [f"the rows {shown} were counted as draws; take them out if they are summaries."]
        return found, [f"the rows {shown} are summaries and no draws, so they are left out."]
    return set(), []


def unlabelled_summary(numbers: Floats) -> int | None:
    """The position of a late row that is the mean of those above it. `numbers` has a row a parameter."""
    count = numbers.shape[1]
    for position in range(max(_FEWEST_DRAWS, count - _LAST_ROWS), count):
        above = numbers[:, :position]
        with np.errstate(all="ignore"):
            is_mean = np.allclose(numbers[:, position], above.mean(axis=1), rtol=1e-9, atol=0)
        if is_mean and not (above == numbers[:, position, None]).all(axis=0).any():
            return position
    return None


def _words(label: str) -> str:
    """'Std. Dev.' and 'std_dev' are both 'std dev'."""
    return " ".join(re.sub(r"[._:\-]", " ", label[:40].casefold()).split())

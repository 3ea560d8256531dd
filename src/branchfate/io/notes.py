"""Tell the user of a guess, or of a part of the input that was not used."""

import warnings

from branchfate._display import printable


def note(place: str, message: str) -> None:
    """A `UserWarning` in Python; the command line prints it on standard error."""
    warnings.warn(printable(f"{place}: {message}"), stacklevel=3)

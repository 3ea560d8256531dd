"""Say where in a file a fault is."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from branchfate.errors import EntryError, ModelError


class PlacedError(ModelError):
    """A fault whose message already begins with its file, line or cell."""


def fault(place: str, message: str) -> PlacedError:
    """The error for `message` at `place`, which is empty if the caller will add it."""
    return PlacedError(f"{place}: {message}" if place else message)


@contextmanager
def located(place: str, entry_place: Callable[[EntryError], str | None] | None = None) -> Iterator[None]:
    """Begin each `ModelError` from the block with `place`, or with the place of the entry at fault."""
    try:
        yield
    except PlacedError:
        raise
    except ModelError as error:
        exact = entry_place(error) if entry_place and isinstance(error, EntryError) else None
        if exact is None:
            raise fault(place, str(error)) from None
        # Python's indices, counted from 0, would only contradict the line or cell.
        message = re.sub(r"^events\[\d+\]", "the event", str(error))
        message = re.sub(r"^(\w+)\[\d+(, \d+)*\]", r"this entry of \1", message)
        raise fault(exact, re.sub(r" \(column \d+ of \w+\)", "", message)) from None


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Libraries raise errors of every class on a damaged file; users get one."""
    try:
        yield
    except (ModelError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise ModelError(
            f"cannot read it as {kind} ({str(error)[:200] or type(error).__name__}). "
            "The file is damaged or of another kind; save it again."
        ) from None


def quoted(text: object) -> str:
    """A user's text, fit for a message: short, and with control characters spelled out."""
    if isinstance(text, str):
        return repr(text if len(text) <= 60 else text[:57] + "…")
    return f"{text!r:.60}"


def listing(names: Iterable[object]) -> str:
    """The first few of `names`, separated by commas."""
    shown = [str(name) if str(name).isidentifier() else quoted(name) for name in names]
    return ", ".join(shown[:20]) + ", …" * (len(shown) > 20)

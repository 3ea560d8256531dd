"""How the values of parameters reach a user's function that returns a model."""

import inspect
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial

from branchfate.errors import ModelError
from branchfate.models import Model


def caller(function: Callable[..., Model], names: Sequence[str]) -> Callable[..., Model]:
    """Pass the values by name; or in order, if no name contradicts that."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return function
    try:
        signature.bind(**dict.fromkeys(names))
        return partial(_call_by_name, function, names)
    except TypeError as error:
        fault = error
    if fits_in_order(names, signature.parameters):
        try:
            signature.bind(*names)
            return function
        except TypeError as error:
            fault = error
    raise ModelError(
        f"the function takes ({', '.join(signature.parameters)}), so it cannot be called with "
        f"{', '.join(names)}: {fault}"
    )


def fits_in_order(names: Sequence[str], arguments: Collection[str]) -> bool:
    """Whether each name is that of the argument in its place, or of none."""
    return all(name == own or name not in arguments for name, own in zip(names, arguments, strict=False))


def argument_names(function: Callable[..., Model]) -> list[str]:
    """Empty if it takes any number of them."""
    with suppress(TypeError, ValueError):
        parameters = inspect.signature(function).parameters.values()
        if all(p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters):
            return [p.name for p in parameters]
    return []


def takes_argument(function: Callable[..., Model], name: str, others: Sequence[str]) -> bool:
    """Whether it has a place for this parameter beside the `others`."""
    try:
        signature = inspect.signature(function)
        caller(function, others)
    except ValueError:
        # Without it, the function cannot be called.
        return True
    return name in signature.parameters or any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())


def _call_by_name(function: Callable[..., Model], names: Sequence[str], *point: float) -> Model:
    return function(**dict(zip(names, point, strict=True)))

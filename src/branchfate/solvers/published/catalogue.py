"""The published methods by name."""

from dataclasses import replace
from typing import Any

from branchfate.errors import ModelError
from branchfate.models import checks
from branchfate.solvers.published.classical import Depth, ModifiedNewton, Newton, Order, Thicknesses
from branchfate.solvers.published.method import Method
from branchfate.solvers.published.perron import Perron, PerronNewton

_METHODS: dict[str, Method] = {
    method.name: method
    for method in (Perron(), PerronNewton(), Newton(), ModifiedNewton(), Depth(), Order(), Thicknesses())
}
METHOD_NAMES = tuple(_METHODS)


def configured(method: str | Method, **options: Any) -> Method:
    """The method of that name, or the one given, with those of `options` that are not None."""
    found = _METHODS.get(method) if isinstance(method, str) else method
    if not isinstance(found, Method):
        names = ("auto", *METHOD_NAMES)
        raise ModelError(
            f"there is no method {method!r:.200}.{checks.suggestion(str(method), names)} "
            f"Give one of {', '.join(names)}, or in Python a configuration such as Perron()."
        )
    return replace(found, **{name: value for name, value in options.items() if value is not None})

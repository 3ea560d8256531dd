"""Run several methods on one model and set their costs and true errors side by side."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from branchfate._display import progress_bar, require
from branchfate._places import listing
from branchfate._tables import Readable, Tabular
from branchfate._typing import Floats
from branchfate.analysis.arguments import require_model
from branchfate.errors import ModelError
from branchfate.models import Model
from branchfate.solvers.dispatch import solve_default
from branchfate.solvers.published import METHOD_NAMES, Method, verdict
from branchfate.solvers.published.catalogue import configured
from branchfate.solvers.published.driver import Pulse
from branchfate.solvers.published.problem import Problem
from branchfate.solvers.solution import Solution

_Result = TypeVar("_Result")

COLUMNS = ("method", "status", "steps", "seconds", "residual", "error", "note")
# A run is timed up to this many times, unless it takes this long.
_REPEATS, _REPEAT_SECONDS = 5, 0.1


@dataclass(frozen=True, eq=False)
class Trial:
    """One method's run, as a `Comparison` holds it.

    Attributes:
        method: Its name, with any options.
        status: "ok", "inaccurate" (it met the residual test with fewer than two right digits) or "failed".
        steps: How many it took.
        seconds: The best of up to five runs of the bare method.
        residual: The last ‖x − a − b(x, x)‖₂.
        error: The largest relative error in the survival probabilities; absolute where the truth is 0.
        note: Why it is not ok.
        residuals: The residual after each step.

    >>> import branchfate as bf
    >>> comparison = bf.analysis.compare(bf.gallery.e2(), ["perron", "newton"])
    >>> trial = comparison["newton"]
    >>> trial.status, trial.error < 1e-9
    ('ok', True)
    """

    method: str
    status: str
    steps: int
    seconds: float
    residual: float
    error: float
    note: str
    residuals: Floats


class Comparison(Tabular):
    """The `Trial` of each method, in the order asked for. Index it by position or by the method's name.

    Attributes:
        reference: The default method's solution, against which the errors are measured.

    >>> import branchfate as bf
    >>> comparison = bf.analysis.compare(bf.gallery.e2(), ["perron", "newton"])
    >>> len(comparison), comparison.reference.regime
    (2, 'supercritical')
    """

    def __init__(self, trials: Iterable[Trial], reference: Solution) -> None:
        self._trials = tuple(trials)
        self.reference, self._title = reference, reference._title

    def __len__(self) -> int:
        return len(self._trials)

    def __iter__(self) -> Iterator[Trial]:
        return iter(self._trials)

    def __getitem__(self, key: int | str) -> Trial:
        if not isinstance(key, str):
            return self._trials[key]
        if key not in (by_name := {trial.method: trial for trial in self}):
            raise KeyError(f"the method {key!r} was not compared; there are {listing(by_name)}")
        return by_name[key]

    def to_pandas(self) -> Any:
        """The trials as a data frame. It needs pandas.

        Returns:
            A row for each method.

        >>> import branchfate as bf
        >>> comparison = bf.analysis.compare(bf.gallery.e2(), ["perron", "newton"])
        >>> list(comparison.to_pandas())
        ['status', 'steps', 'seconds', 'residual', 'error', 'note']
        """
        return require("pandas", "pandas").DataFrame(self._rows(), columns=COLUMNS).set_index("method")

    def _rows(self) -> list[list[Any]]:
        return [[getattr(trial, column) for column in COLUMNS] for trial in self]

    def _readable(self) -> Readable:
        header = ("method", "status", "steps", "time", "residual", "error in y")
        notes = [f"{trial.method} {trial.note}." for trial in self if trial.note]
        return Readable(header, len(self), lambda i: _cells(self[i]), notes)


def compare(
    model: Model,
    methods: str | Method | Iterable[str | Method] | None = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
) -> Comparison:
    """Run several methods on one model, and set their costs and true errors side by side.

    A method that fails gets a row like any other. Errors are measured against the default method, whose own
    row shows its error estimate.

    Args:
        model: An `MBT` or an `EventModel`.
        methods: Names, or configurations such as `Perron(form="swapped")`; by default "auto" and all the
            published ones.
        tol: The residual at which the published methods stop.
        max_iter: The most steps that each may take.

    Returns:
        A `Trial` for each method.

    >>> import branchfate as bf
    >>> comparison = bf.analysis.compare(bf.gallery.e2(), ["perron", "newton"])
    >>> [(trial.method, trial.status) for trial in comparison]
    [('perron', 'ok'), ('newton', 'ok')]
    """
    require_model(model)
    if isinstance(methods, str) or not isinstance(methods, Iterable | None):
        methods = [methods]
    asked = ("auto", *METHOD_NAMES) if methods is None else tuple(methods)
    if not asked:
        raise ModelError("methods is empty; name at least one, or leave it out to compare them all")
    chosen = [
        None if method == "auto" else configured(method, tol=tol, max_iter=max_iter) for method in asked
    ]
    problem, truth = Problem.of(model, "comparing the published methods"), solve_default(model)
    trials = []
    with progress_bar(len(asked), "Comparing") as advance:
        for given, method in zip(asked, chosen, strict=True):
            if method:
                trials.append(_trial(_label(given), problem, method, truth, advance))
            else:
                trials.append(_default_trial(model, problem))
            advance(1)
    return Comparison(trials, truth)


def _trial(label: str, problem: Problem, method: Method, truth: Solution, pulse: Pulse) -> Trial:
    run, seconds = _timed(lambda: verdict.attempt(problem, method, truth, pulse))
    failure, warning = verdict.judge(problem, method, run, truth)
    status = "failed" if failure else "inaccurate" if warning else "ok"
    idle = "" if len(run.residuals) else "takes no step where extinction is certain"
    error = float(verdict.errors(run.last.y, truth.survival).max())
    residual = problem.residual(run.last.x)
    return Trial(
        label, status, len(run.residuals), seconds, residual, error, failure or warning or idle, run.residuals
    )


def _default_trial(model: Model, problem: Problem) -> Trial:
    solution, seconds = _timed(lambda: solve_default(model))
    residual = problem.residual(problem.completed(solution.extinction))
    return Trial(
        "auto", "ok", solution.iterations, seconds, residual, solution.error_estimate, "", np.empty(0)
    )


def _label(method: str | Method) -> str:
    if isinstance(method, str):
        return method
    options = method._changed_options()
    return f"{method.name}({options})" if options else method.name


def _timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    """The result, and the least time of a few runs: the first may have had to import something."""
    times: list[float] = []
    while not times or (len(times) < _REPEATS and times[-1] < _REPEAT_SECONDS):
        begun = perf_counter()
        result = work()
        times.append(perf_counter() - begun)
    return result, min(times)


def _cells(trial: Trial) -> list[str]:
    time = f"{trial.seconds * 1000:.3g} ms" if trial.seconds < 0.9995 else f"{trial.seconds:.2f} s"
    return [trial.method, trial.status, str(trial.steps), time, f"{trial.residual:.1e}", f"{trial.error:.1e}"]

"""The tables, as Markdown."""

import os
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import count, islice
from pathlib import Path

import numpy as np
import scipy

import branchfate as bf
from branchfate.analysis import compare
from branchfate.gallery import e1, e2
from experiments.measure import PERRON_OF_THE_TABLE, milliseconds, random_tree, step_counts

PAPER_ROWS = [(e1, lam) for lam in (0.86, 0.9, 1, 2)] + [(e2, lam) for lam in (0.5, 0.7, 0.8, 0.84)]
PAPER_COLUMNS = {
    "thicknesses": "thicknesses",
    "Newton": "newton",
    "Perron, w = e, y₀ = a": PERRON_OF_THE_TABLE,
    "Algorithm 1": "perron",
    "modified Newton": "modified-newton",
    "Perron–Newton": "perron-newton",
}
VARIANTS = [
    bf.Perron(),
    *(bf.Perron(form=form) for form in ("swapped", "symmetric", "upper", "lower")),
    bf.Perron(weights="ones"),
    *(bf.Perron(normalization=norm) for norm in ("1-norm", "2-norm")),
    bf.PerronNewton(),
]
# The most types on which each eigensolver is timed.
EIGENSOLVERS = {"full": 300, "squaring": 300, "inverse": 3000, "power": 3000, "arpack": 3000, "auto": 3000}


def paper() -> str:
    models, methods = [family(lam) for family, lam in PAPER_ROWS], PAPER_COLUMNS.values()
    measured = zip(PAPER_ROWS, step_counts(models, methods), milliseconds(models, methods), strict=True)
    rows = (
        [
            _title(*row),
            *(f"{steps:g} ({_two_digits(time)})" for steps, time in zip(counts, times, strict=True)),
        ]
        for row, counts, times in measured
    )
    return _markdown(["Model, λ", *PAPER_COLUMNS], rows)


def variants() -> str:
    named = [(e1, 0.86), (e1, 2), (e1, 50), (e1, 1000), (e2, 0.5), (e2, 0.84)]
    samples = {radius: _random_trees(200, 6, 2, radius) for radius in (1.01, 1.5)}

    def steps(model: bf.MBT, method: bf.Perron) -> int | None:
        (trial,) = compare(model, method)
        return trial.steps if trial.status == "ok" else None

    def over(sample: list[bf.MBT], method: bf.Perron) -> str:
        solved = [taken for model in sample if (taken := steps(model, method))]
        return f"{np.median(solved):g} ({len(sample) - len(solved)} fail)"

    header = [_title(*row) for row in named] + [f"Random, ρ = {r}" for r in samples]
    rows = (
        [f"`{method!r}`"]
        + [str(steps(family(lam), method) or "fails") for family, lam in named]
        + [over(sample, method) for sample in samples.values()]
        for method in VARIANTS
    )
    return _markdown(["Variant", *header], rows)


def eigensolvers() -> str:
    models = {"E2, 0.5": e2(0.5), "E1, 2": e1(2)}
    models |= {f"Random, n = {n}": _random_trees(1, n, 3, 1.1)[0] for n in (30, 100, 300, 3000)}

    def cells(model: bf.MBT) -> list[str]:
        names = [name for name, most in EIGENSOLVERS.items() if len(model.types) <= most]
        (times,) = milliseconds([model], [bf.Perron(eigensolver=name) for name in names])
        return [_two_digits(times[names.index(name)]) if name in names else "–" for name in EIGENSOLVERS]

    rows = ([title, *cells(model)] for title, model in models.items())
    return _markdown(["Model", *(f"`{name}`" for name in EIGENSOLVERS)], rows)


def machine() -> str:
    listing = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else []
    processor = names[0] if names else platform.machine()
    return (
        f"Measured on {os.cpu_count()} cores ({processor}, {platform.system()}) with Python "
        f"{platform.python_version()}, NumPy {np.__version__} and SciPy {scipy.__version__}."
    )


def _random_trees(wanted: int, n: int, pairs: int, radius: float) -> list[bf.MBT]:
    rng = np.random.default_rng(0)
    return list(islice(filter(None, (random_tree(rng, n, pairs, radius) for _ in count())), wanted))


def _title(family: Callable[[float], bf.MBT], lam: float) -> str:
    return f"{family.__name__.upper()}, {lam}"


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))

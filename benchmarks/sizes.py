"""Plot time against the number of types, for branchfate and the peer of each family of models."""

from pathlib import Path
from typing import Any

import branchfate as bf
from benchmarks import peers, problems
from benchmarks.measure import measure

_FAMILIES: dict[str, Any] = {
    "Dense MBT, ρ − 1 = 1e-6": (
        lambda n: problems.dense_tree(n, 1e-6),
        (9, 16, 30, 60, 120, 200, 300),
        bf.MBT,
        "classical Newton",
        peers.classical_newton,
    ),
    "Random network, R0 = 1.0001": (
        lambda n: (problems.random_network(n, 1.0001),),
        (30, 300, 3000, 30_000, 200_000, 10**6),
        bf.OffspringModel,
        "newton_krylov",
        peers.newton_krylov,
    ),
    "Lattice, R0 = 1.0001": (
        lambda n: (problems.lattice(round(n**0.5), 1.0001),),
        (25, 400, 2500, 10_000, 90_000),
        bf.OffspringModel,
        "Newton with SuperLU",
        peers.superlu_newton,
    ),
}


def plot_sizes(path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(_FAMILIES), sharey=True)
    for ax, (title, (make, sizes, kind, name, peer)) in zip(panels, _FAMILIES.items(), strict=True):
        sides = {"branchfate": lambda *given, kind=kind: bf.solve(kind(*given)), name: peer}
        inputs = [make(size) for size in sizes]
        for label, call in sides.items():
            times = [
                measure(call, 1 if size > 50_000 else 5, lambda given=given: given).seconds
                for size, given in zip(sizes, inputs, strict=True)
            ]
            ax.loglog(sizes, times, "o-", label=label)
        ax.set(title=title, xlabel="types")
        ax.grid(alpha=0.3)
        ax.legend()
    panels[0].set_ylabel("seconds, building the model included")
    figure.savefig(path, dpi=110)

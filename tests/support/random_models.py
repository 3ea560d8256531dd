"""Seeded random cases of every kind: sparse, stiff, reducible, and tuned to a distance from criticality."""

import numpy as np
from scipy.optimize import brentq

from support.oracle import events_of

KINDS = ("events", "mbt", "offspring", "projection")


def random_case(rng, kind, decades, gap=None, largest=6):
    """Rates span 10^±decades. With a `gap`, births are scaled so that ρ ≈ 1 + gap, where that is possible."""
    n = int(rng.integers(1, largest + 1))
    density = rng.choice([0.25, 0.5, 1.0])

    def numbers(*shape, filled=density):
        return 10 ** rng.uniform(-decades, decades, shape) * rng.random(shape) * (rng.random(shape) < filled)

    at_scale = {"events": _events, "mbt": _tree, "offspring": _offspring, "projection": _projection}[kind](
        rng, n, numbers
    )

    def case(log_scale):
        return {"kind": kind, "n": n, **at_scale(float(np.exp(log_scale)))}

    def miss(log_scale):
        return abs(np.linalg.eigvals(mean_matrix(case(log_scale)))).max() - 1 - gap

    if gap is None or not miss(-60) < -1e-15 < 1e-15 < miss(60):
        return case(0.0)
    return case(brentq(miss, -60, 60, xtol=1e-16, maxiter=500))


def mean_matrix(case):
    if case["kind"] in {"offspring", "projection"}:
        return sum(np.array(case[name]) for name in "KSF" if name in case).T
    means, totals = np.zeros((case["n"], case["n"])), np.zeros((case["n"], 1))
    for i, rate, litter in events_of(case):
        totals[i] += rate
        for j, count in litter.items():
            means[i, j] += rate * count
    return means / totals


def _events(rng, n, numbers):
    events = []
    for i in range(n):
        litters = [
            rng.integers(n, size=rng.choice([1, 1, 2, 2, 3, 5])).tolist() for _ in range(rng.integers(1, 4))
        ]
        if rng.random() < 0.05:
            litters.append({int(rng.integers(n)): int(10 ** rng.uniform(1, 6)), i: 1})
        litters += [[]] * (rng.random() < 0.8)
        events += [(i, float(numbers(1, filled=1)[0]), litter) for litter in litters]
    return lambda scale: {
        "events": [(i, rate * scale if litter else rate, litter) for i, rate, litter in events],
    }


def _tree(rng, n, numbers):
    splits = numbers(n, n * n) * (rng.random((n, n * n)) < rng.choice([2 / n**2, 2 / n, 1]))
    deaths = numbers(n, filled=0.9) + ~splits.any(axis=1)

    def at_scale(scale):
        totals = deaths + scale * splits.sum(axis=1)
        return {"a": (deaths / totals).tolist(), "B": (scale * splits / totals[:, None]).tolist()}

    return at_scale


def _dispersion(rng, n):
    return (10 ** rng.uniform(-3, 3, n)).tolist() if rng.random() < 0.5 else None


def _offspring(rng, n, numbers):
    K, dispersion = np.minimum(numbers(n, n), 100), _dispersion(rng, n)
    return lambda scale: {"K": (scale * K).tolist(), "dispersion": dispersion}


def _projection(rng, n, numbers):
    moves, F, dispersion = numbers(n, n), np.minimum(numbers(n, n), 100), _dispersion(rng, n)
    totals = moves.sum(axis=0) + numbers(n, filled=0.9)
    moves /= np.where(totals > 0, totals, 1)
    return lambda scale: {"S": moves.tolist(), "F": (scale * F).tolist(), "dispersion": dispersion}


def weakly_linked_patches(rng):
    """Events of a few patches, most of them next to critical, joined by rates from 1e-3 down to 1e-30."""
    events, n = [], 0
    for _ in range(rng.integers(2, 5)):
        decades, gap = (
            rng.choice([0.5, 3]),
            rng.choice([1e-12, -1e-12, 1e-8, -1e-8, 1e-4, -1e-4, 0, 0.3, -0.3]),
        )
        patch = random_case(rng, "events", decades, gap, largest=3)
        events += [
            (i + n, rate, {j + n: k for j, k in litter.items()}) for i, rate, litter in events_of(patch)
        ]
        n += patch["n"]
    for _ in range(rng.integers(1, 2 * n)):
        i, j = rng.integers(n, size=2).tolist()
        events.append((i, 10 ** -rng.uniform(3, rng.choice([12, 30])), [[j], [i, j]][rng.integers(2)]))
    return events

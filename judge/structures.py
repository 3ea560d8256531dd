"""Awkward ways to connect types. Each gives mean rates only, which any kind of model can then realize."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from branchfate._typing import Floats
from branchfate.numerics.spectra.generations import generation_radius

# The decades that survival may span along a chain. Doubles hold about 300.
_MOST_DECADES = 330


class Rates(NamedTuple):
    """How fast each type moves to another, bears each type, and dies. Parents are rows."""

    moves: Floats
    births: Floats
    deaths: Floats

    def at_r0(self, r0: float | None) -> "Rates":
        """With the births scaled to this R0, where that is possible."""
        return self if r0 is None else self._replace(births=scaled(self.births, generation_radius(*self), r0))


def scaled(births: Floats, radius: float, wanted: float | None) -> Floats:
    return births * (wanted / radius) if wanted and 1e-100 < radius < 1e100 else births


def pick(rng: Generator, *options):
    return options[rng.integers(len(options))]


def near_one(rng: Generator) -> float:
    """1, within rounding of it, or from 1e-13 to 0.5 away, on either side."""
    distance = pick(rng, 0, 10 ** rng.uniform(-16, -13), *10 ** rng.uniform(-13, -0.3, 6))
    return 1 + distance * pick(rng, 1, 1, -1)


def _numbers(rng: Generator, shape: int | tuple[int, int], decades: float, filled: float = 1.0) -> Floats:
    return 10 ** rng.uniform(-decades, decades, shape) * (rng.random(shape) < filled)


def _cycle(weights: Floats) -> Floats:
    return np.roll(np.diag(weights), 1, axis=1)


def _either_way(rng: Generator, links: Floats, births: Floats, deaths: Floats) -> Rates:
    """The links as moves, or as births."""
    return Rates(links, births, deaths) if rng.random() < 0.5 else Rates(0 * links, births + links, deaths)


def scattered(rng: Generator, n: int) -> Rates:
    """Links at random, with rates up to 1e24 apart. Some types never die."""
    decades, filled = pick(rng, 0.5, 0.5, 3, 12), pick(rng, 1.5, 2.5, 6 if n <= 101 else 1.2) / n
    moves, births = (_numbers(rng, (n, n), decades, share) for share in (filled * rng.random(), filled))
    if n > 101:
        # A narrow band keeps the proof quick.
        band = abs(np.subtract.outer(np.arange(n), np.arange(n))) <= 3
        moves, births = (_numbers(rng, (n, n), decades, share) * band for share in (0.2, 0.5))
    return Rates(moves, births, _numbers(rng, n, decades, pick(rng, 1, 1, 0.7)))


def stream(rng: Generator, n: int) -> Rates:
    """A chain with a drift, whose matrix is far from normal."""
    drift = 10 ** rng.uniform(0, min(8, 2 * _MOST_DECADES / n))
    down, up = (_numbers(rng, n - 1, pick(rng, 0, 0.3)) for _ in range(2))
    links = np.diag(down, 1) + np.diag(up / drift, -1)
    return _either_way(
        rng, links, np.diag(_numbers(rng, n, pick(rng, 0, 0.3), pick(rng, 1, 0.5))), np.ones(n)
    )


def seasons(rng: Generator, n: int) -> Rates:
    """A ring with good and bad times, which may be closed by one very weak link."""
    swing = rng.uniform(0, min(5, 6 * _MOST_DECADES / n))
    means = np.exp(swing * np.sin(2 * np.pi * (np.arange(n) / n + rng.random())))
    means[-1] *= pick(rng, 1, 10 ** -rng.uniform(0, 40))
    return Rates(np.zeros((n, n)), _cycle(means) + pick(rng, 0, 0.5) * np.eye(n), np.ones(n))


def stiff(rng: Generator, n: int) -> Rates:
    """Moves up to 1e24 times as fast as births and deaths."""
    fast = _cycle(_numbers(rng, n, pick(rng, 0.3, 2), pick(rng, 1, 1, 0.7)))
    fast += pick(rng, 0, 1) * fast.T * _numbers(rng, (n, n), 0.3)
    births = np.diag(_numbers(rng, n, 0.5, 0.8)) + _cycle(_numbers(rng, n, 0.5, 0.3)).T
    return Rates(fast * 10 ** rng.uniform(2, 24 if n <= 100 else 14), births, _numbers(rng, n, 0.5, 0.8))


def patches(rng: Generator, n: int) -> Rates:
    """Nearly reducible: patches that are each next to critical, with links from 1e-2 down to 1e-30."""
    whole, first, firsts = Rates(np.zeros((n, n)), np.zeros((n, n)), np.zeros(n)), 0, []
    while first < n:
        part = slice(first, last := min(n, first + int(rng.integers(1, 4 + n // 4))))
        own = _mended(pick(rng, scattered, stiff, ages)(rng, last - first)).at_r0(near_one(rng))
        whole.moves[part, part], whole.births[part, part], whole.deaths[part] = own
        firsts.append(first)
        first = last
    weakest = pick(rng, 12, 30)
    for i, j in zip(firsts, np.roll(firsts, 1), strict=True):
        for link in ((i, j), (j, i))[: pick(rng, 1, 1, 2)]:
            pick(rng, whole.moves, whole.births)[link] += 10 ** -rng.uniform(2, weakest)
    return whole


def mutations(rng: Generator, n: int) -> Rates:
    """A chain of classes that ends in one that survives. Survival can fall below the smallest double."""
    own = np.array([pick(rng, rng.random(), rng.random(), near_one(rng)) for _ in range(n)])
    own[-1] = 1 + 10 ** rng.uniform(-12, 1)
    links = np.diag(10 ** -rng.uniform(0, pick(rng, 1, 10, 2 * _MOST_DECADES / max(n, 3)), n - 1), 1)
    return _either_way(rng, links, np.diag(own), np.ones(n))


def long_lives(rng: Generator, n: int) -> Rates:
    """A parent that lives up to 1e40 times as long as its young, few of whom ever grow up."""
    rare, births = 10 ** -rng.uniform(2, 40), np.zeros((n, n))
    moves = _cycle(_numbers(rng, n, 0.5) * rare ** (1 / max(n - 1, 1)))
    moves[0], births[0, 1:3] = 0, rng.random(len(births[0, 1:3]))
    births[0, 0] = rare * rng.random()
    return Rates(moves, births, np.append(rare, _numbers(rng, n - 1, 0.5)))


def ages(rng: Generator, n: int) -> Rates:
    """A life table, which may be periodic, or go on after the last birth."""
    births = np.zeros((n, n))
    births[:, 0] = _numbers(rng, n, 1, pick(rng, 1, 0.5, 0))
    births[pick(rng, n - 1, n // 2), 0] = 1
    deaths = _numbers(rng, n, 1, pick(rng, 1, 0.7)) / n
    deaths[-1] = pick(rng, 1, 1, 1, 0)
    return Rates(np.diag(_numbers(rng, n - 1, 0.5), 1), births, deaths)


def lopsided(rng: Generator, n: int) -> Rates:
    """A cycle whose links lie up to 1e80 apart but nearly cancel. Its types may be critical alone."""
    decades = pick(rng, 2, 5, 8, 20, 40)
    logs = rng.uniform(-decades, decades, n)
    logs[-1] = np.clip(-logs[:-1].sum() - pick(rng, 0, rng.uniform(0, 30), rng.uniform(0, 14)), -120, 60)
    links = _cycle(10**logs)
    moves = links * (rng.random((n, n)) < pick(rng, 0, 0.3))
    own = np.diag([pick(rng, 0.0, 0.0, 1.0, near_one(rng), rng.random()) for _ in range(n)])
    shortcuts = _numbers(rng, (n, n), decades, pick(rng, 0, 0, 0.2)) / 10.0**decades
    return Rates(moves, links - moves + own + shortcuts, np.ones(n))


def _mended(rates: Rates) -> Rates:
    np.fill_diagonal(rates.moves, 0)
    rates.deaths[(rates.moves + rates.births).sum(axis=1) + rates.deaths == 0] = 1
    return rates


def random_rates(rng: Generator, structure: str, n: int) -> Rates:
    return _mended((STRUCTURES | SMALL_STRUCTURES)[structure](rng, n))


STRUCTURES: dict[str, Callable[[Generator, int], Rates]] = {
    own.__name__: own for own in (scattered, stream, seasons, stiff, patches, mutations, long_lives, ages)
}
# With more than a dozen types, these take minutes to prove.
SMALL_STRUCTURES = {"lopsided": lopsided}

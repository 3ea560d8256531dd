"""Every radius is held to 1e-12, against closed forms and high precision."""

import mpmath
import numpy as np
import pytest
from scipy import sparse

import branchfate as bf
from branchfate.numerics.kernels.perron import compiled_radius
from branchfate.numerics.linear import superlu
from branchfate.numerics.linear.lifetimes import eliminate_moves
from branchfate.numerics.linear.mmatrix import Coupling, Triplet
from branchfate.numerics.linear.reduction import ReducedLU
from branchfate.numerics.spectra import shifts
from branchfate.numerics.spectra.generations import generation_radius
from branchfate.numerics.spectra.growth import growth_exponent
from branchfate.numerics.spectra.radius import spectral_radius, stacked_radii

either_storage = pytest.mark.parametrize("storage", [sparse.csr_array.toarray, sparse.csr_array])


def close(got, expected, tolerance=1e-13):
    np.testing.assert_allclose(got, expected, rtol=tolerance, atol=0)


def stream(n, stay, down, up):
    matrix = sparse.diags_array([down, stay, up], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    return matrix, stay + 2 * np.sqrt(down * up) * np.cos(np.pi / (n + 1))


def ring(weights):
    i = np.arange(len(weights))
    return sparse.csr_array((weights, (i, (i + 1) % len(i))))


def diagonal(values):
    return sparse.diags_array(values).tocsr()


def network(rng, n, degree):
    rows = np.repeat(np.arange(n), degree)
    return sparse.csr_array(
        (rng.random(n * degree), (rows, (rows + rng.integers(1, n, n * degree)) % n)), (n, n)
    )


def largest_eigenvalue(matrix):
    return float(max(value.real for value in mpmath.eig(matrix, right=False)))


@pytest.mark.parametrize("n", [2, 16, 60, 300, 5000])
@pytest.mark.parametrize("up", [0.1, 1e-4, 1e-40])
def test_streams(n, up):
    matrix, radius = stream(n, 0.9, 0.1, up)
    close(spectral_radius(matrix), radius)
    if n <= 300:
        close(stacked_radii(np.array([matrix.toarray(), 2 * matrix.toarray().T])), [radius, 2 * radius])


@pytest.mark.parametrize("n", [16, 400])
def test_a_ring_whose_vector_spans_more_than_doubles_can(n):
    weights = np.repeat([2.0**-200, 2.0**200], n // 2)
    close(spectral_radius(ring(weights) + 0.5 * sparse.eye_array(n)), 1.5)


def test_thresholds_and_sweeps_of_a_stream():
    assert (
        bf.sweep(bf.OffspringModel(stream(16, 0.9, 0.1, 1e-4)[0]), R0=[1.0005]).regime[0] == "supercritical"
    )
    found = bf.threshold(lambda stay: bf.OffspringModel(stream(16, stay, 0.1, 1e-6)[0]), stay=(0.5, 1.5))
    close(list(found), [1 - stream(16, 0, 0.1, 1e-6)[1]])


def test_a_stack_of_graded_matrices_with_different_zeros():
    rng = np.random.default_rng(0)
    matrices = 10 ** rng.uniform(-15, 15, (30, 4, 4)) * (rng.random((30, 4, 4)) < 0.45)
    with mpmath.workdps(200):
        expected = [largest_eigenvalue(mpmath.matrix(matrix.tolist())) for matrix in matrices]
    np.testing.assert_allclose(stacked_radii(matrices), expected, rtol=1e-13, atol=1e-25)
    np.testing.assert_allclose(list(map(spectral_radius, matrices)), expected, rtol=1e-15, atol=1e-25)


@pytest.mark.parametrize("shape", ["small", "dense", "alike", "network", "chain"])
def test_a_matrix_divided_by_its_radius_is_critical(shape):
    rng = np.random.default_rng(1)
    matrix = {
        "small": rng.random((7, 7)),
        "dense": rng.random((150, 150)),
        "alike": np.full((300, 300), 0.1),
        "network": network(rng, 500, 6),
        "chain": stream(200, 0.3, 0.2, 0.1)[0],
    }[shape]
    assert bf.solve(bf.OffspringModel(matrix / spectral_radius(matrix))).regime == "critical"


def test_the_compiled_power_steps_agree_to_the_last_bits_or_give_up():
    rng = np.random.default_rng(6)
    for n in (2, 7, 8, 30, 85):
        matrix = rng.random((n, n)) ** 3 * 10 ** rng.uniform(-3, 3, n) + 0.1
        expected = stacked_radii(matrix[None])[0]
        close([compiled_radius(matrix), compiled_radius(matrix.T)], expected, 1e-15)
    for hard in (np.triu(np.ones((3, 3)), 1), np.diag([1.0, 2.0]), np.full((401, 401), 0.1)):
        assert np.isnan(compiled_radius(hard))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_compiled_inverse_iteration_takes_rings_streams_and_bands(scale):
    cases = [(ring([1.0, 2.0, 4.0]), 2), stream(16, 0.9, 0.1, 0.01), stream(700, 0.5, 0.2, 0.2)]
    for matrix, radius in cases:
        close(compiled_radius(scale * matrix.toarray()), scale * radius, 1e-15)
    rng = np.random.default_rng(7)
    for n, below, above in (9, 1, 8), (40, 3, 1), (85, 4, 4), (90, 20, 11), (600, 30, 30):
        band = np.triu(np.tril(rng.uniform(0.5, 1.5, (n, n)), above), -below)
        expected = scale * spectral_radius(sparse.csr_array(band))
        close([compiled_radius(scale * band), compiled_radius(scale * band.T)], expected, 1e-15)


def test_an_entry_far_from_the_band_counts():
    matrix, radius = stream(30, 0.5, 0.2, 0.2)
    for corner in (0, 29), (29, 0), (20, 1):
        linked = matrix.toarray()
        linked[corner] = 5.0
        close(compiled_radius(linked), abs(np.linalg.eigvals(linked)).max())
        assert compiled_radius(linked) > radius


def test_a_vector_that_is_all_in_one_place():
    stays = np.random.default_rng(2).random(600)
    matrix = stream(600, 0, 0.05, 0.05)[0] + diagonal(stays)
    close(spectral_radius(matrix), np.linalg.eigvalsh(matrix.toarray())[-1])


def test_bounds_that_stay_apart_are_an_error(monkeypatch):
    monkeypatch.setattr(shifts, "_MOST_SHIFTS", 1)
    with pytest.raises(bf.ConvergenceError, match="lies between"):
        spectral_radius(ring(np.ones(500)) + diagonal(np.exp(np.sin(np.arange(500) / 80))))


@pytest.mark.parametrize("n", [25, 501, 6000])
@pytest.mark.parametrize("fast", [1, 1e3, 1e12, 1e30])
def test_generations_on_a_ring_with_fast_moves(n, fast):
    """Each type bears 1.2 times as fast as it leaves, so a generation has 1.2 wherever it goes."""
    rng = np.random.default_rng(n)
    exits = 1 + rng.random(n)
    close(generation_radius(fast * ring(1.0 + np.arange(n) % 3), 1.2 * ring(exits), exits), 1.2)


@pytest.mark.parametrize("fast", [1, 1e12])
def test_generations_that_stay_in_weakly_linked_patches(fast):
    """Each patch is a ring of moves, and only births link them. One patch does best."""
    n, patches = 40, 12
    means = stream(patches, 0, 1e-3, 1e-3)[0] + diagonal(np.linspace(1, 1.01, patches))
    moves = sparse.kron(sparse.eye_array(patches), fast * ring(1.0 + np.arange(n) % 3), format="csr")
    births = sparse.kron(means, sparse.eye_array(n), format="csr")
    close(
        generation_radius(moves, births, np.full(n * patches, 0.5)),
        2 * np.linalg.eigvalsh(means.toarray())[-1],
    )


@pytest.mark.parametrize("fast", [0.2, 1e12])
def test_generations_on_a_network_too_wide_to_factor(fast):
    rng = np.random.default_rng(3)
    exits, births = 1 + rng.random(12_000), network(rng, 12_000, 5)
    births = diagonal(1.7 * exits / births.sum(axis=1)) @ births
    close(generation_radius(fast * network(rng, 12_000, 5), births, exits), 1.7)


def test_generations_that_drift():
    moves, radius = stream(300, 0, 1.0, 1e-3)
    close(generation_radius(moves, diagonal(np.ones(300)), 2 - moves.sum(axis=1)), 1 / (2 - radius), 1e-12)


@either_storage
def test_growth_and_r0_of_stiff_reducible_models(storage):
    rng = np.random.default_rng(4)
    for _ in range(15):
        moves = 10 ** rng.uniform(-2, 15, (4, 4)) * (rng.random((4, 4)) < 0.4) * (1 - np.eye(4))
        births, exits = rng.random((4, 4)) * (rng.random((4, 4)) < 0.4), rng.random(4)
        with mpmath.workdps(120):
            T, N = mpmath.matrix(moves.tolist()), mpmath.matrix(births.tolist())
            M = mpmath.diag(T * mpmath.ones(4, 1) + mpmath.matrix(exits.tolist())) - T
            exponent, r0 = largest_eigenvalue(N - M), largest_eigenvalue(M**-1 * N)
        arguments = storage(sparse.csr_array(moves)), storage(sparse.csr_array(births)), exits
        close(growth_exponent(*arguments), exponent, 1e-12)
        np.testing.assert_allclose(generation_radius(*arguments), r0, rtol=1e-13, atol=1e-25)


@pytest.mark.parametrize("birth", [0.25 + 1e-6, 0.25 - 1e-13])
def test_growth_next_to_the_critical_point(birth):
    with mpmath.workdps(60):
        expected = largest_eigenvalue(mpmath.matrix([[-0.2, 0.2], [birth, -0.25]]))
    close(
        growth_exponent(np.array([[0, 0.2], [0, 0]]), np.array([[0, 0], [birth, 0]]), np.array([0, 0.25])),
        expected,
    )


@pytest.mark.parametrize(
    ("move", "forth", "back", "exits"),
    [
        (3.7e96, 5e99, 5.7e-34, [1.2e91, 6e-97]),
        (1.3e48, 8e-88, 1.4e-83, [0, 0]),
        (4e70, 1e75, 1e-60, [1e60, 0]),
    ],
)
def test_growth_of_a_slow_type_beside_a_very_fast_one(move, forth, back, exits):
    with mpmath.workdps(400):
        out = mpmath.mpf(move) + exits[0]
        expected = largest_eigenvalue(mpmath.matrix([[-out, mpmath.mpf(move) + forth], [back, -exits[1]]]))
    moves, births = np.array([[0, move], [0, 0]]), np.array([[0, forth], [back, 0]])
    close(growth_exponent(moves, births, np.array(exits, dtype=float)), expected, 1e-12)


@pytest.mark.parametrize("size", [3, 300])
def test_a_lifetime_that_overflows_is_an_error(size):
    """R0 is 1, but 1e400 offspring would make it NaN or infinite."""
    births, exits = sparse.lil_array((size, size)), np.full(size, 1e-200)
    births[0, 1], births[1, 2], births[2, 0], exits[1:] = 1e200, 1e-100, 1e-100, 1e100
    with pytest.raises(bf.ConvergenceError, match="1e308 offspring"):
        generation_radius(sparse.csr_array((size, size)), births.tocsr(), exits)


def test_sparse_elimination_keeps_an_eigenvalue_far_below_rounding():
    rng = np.random.default_rng(5)
    coupling, vector = ring(1 + rng.random(900)) + network(rng, 900, 1), 10 ** rng.uniform(-3, 3, 900)
    product, rhs = 1e-40 * rng.random(900), rng.random(900)
    factors = ReducedLU(Triplet(Coupling(coupling), vector, product, product + coupling @ vector))
    close(factors.inverse_times(product), vector)
    close(factors.solve_transposed(rhs) @ product, rhs @ vector)


def test_eliminated_fast_moves_leave_probabilities():
    deaths, splits = np.full(300, 0.25), diagonal(np.full(300, 0.75))
    a, B = eliminate_moves(1e13 * ring(1.0 + np.arange(300) % 3), np.ones(300), deaths, splits)
    close(a, 0.25)
    close(B.sum(axis=1), 0.75)


@pytest.mark.parametrize(
    "error", [RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()"), MemoryError()]
)
def test_a_lack_of_memory_is_not_a_singular_matrix(error, monkeypatch):
    def failing(*arguments, **options):
        raise error

    assert superlu.diagonal_lu(sparse.csr_array(np.ones((2, 2)))) is None
    monkeypatch.setattr(superlu, "splu", failing)
    with pytest.raises(MemoryError, match="not enough memory"):
        spectral_radius(stream(300, 0.9, 0.1, 1e-4)[0])

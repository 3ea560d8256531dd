"""Perron vectors, M-matrix solves and compensated sums, for dense and sparse matrices alike."""

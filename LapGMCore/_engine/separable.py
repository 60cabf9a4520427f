"""Linear maps of 3D arrays that act on one axis at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

Array = Any  # a NumPy or CuPy array


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """Multiply each axis of ``values`` by its (new length, old length) matrix."""
    first, second, third = matrices
    n0, n1, n2 = values.shape
    values = second @ (first @ values.reshape(n0, -1)).reshape(-1, n1, n2)
    return (values.reshape(-1, n2) @ third.T).reshape(first.shape[0], second.shape[0], third.shape[0])


def transposed(matrices: Sequence[Array]) -> list[Array]:
    return [matrix.T.copy() for matrix in matrices]


def cosines(positions: np.ndarray, count: int) -> np.ndarray:
    """(positions, count) cosine basis of the interval [0, 1], each function with mean square 1."""
    basis = np.sqrt(2) * np.cos(np.pi * np.outer(positions, np.arange(count)))
    basis[:, 0] = 1
    return basis


def interpolation(nodes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(positions, nodes) linear interpolation, constant beyond the end nodes."""
    place = np.interp(positions, nodes, np.arange(len(nodes)))
    return np.maximum(0, 1 - np.abs(place[:, None] - np.arange(len(nodes))))


def graph_laplacian(xp: Any, values: Array, edge_weights: Sequence[Array]) -> Array:
    """The weighted Laplacian of the lattice graph, applied to ``values``."""
    total = xp.zeros_like(values)
    for axis, weights in enumerate(edge_weights):
        flow = differences(values, axis)
        flow *= weights
        add_divergence(total, flow, axis)
    return total


def ends(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Index of the lower and of the upper end of every edge along an axis."""
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))


def differences(values: Array, axis: int) -> Array:
    lower, upper = ends(axis)
    return values[upper] - values[lower]


def add_divergence(total: Array, flow: Array, axis: int) -> None:
    """Add the adjoint of `differences`, applied to ``flow``, to ``total``."""
    lower, upper = ends(axis)
    total[upper] += flow
    total[lower] -= flow

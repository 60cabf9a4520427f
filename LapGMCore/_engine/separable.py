"""Linear maps of 3D arrays that act on one axis at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .products import Array


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """Multiply each axis of ``values`` by its (new length, old length) matrix.

    Slice by slice, which keeps each product on one thread; `products` says why that matters.
    """
    first, second, third = matrices
    if first.shape[0] < first.shape[1]:
        return second @ (first @ (values @ third.T).swapaxes(0, 1)).swapaxes(0, 1)
    return second @ (first @ values.swapaxes(0, 1)).swapaxes(0, 1) @ third.T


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

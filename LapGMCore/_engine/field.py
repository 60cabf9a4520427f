"""A fitted field, ready to be laid on any grid."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._volume import Volume, corners, transformed
from .device import to_host
from .lattice import step_for
from .separable import Array, along_axes, interpolation
from .spaces import CosineBox

_NODES_PER_COSINE = 3
_MOST_OBLIQUE_POINTS = 250_000
# In body radii: how far beyond the foreground the fit is trusted, and how wide the average is after that.
_TRUSTED_REACH = 0.12
_AVERAGE_REACH = 0.08
# How far the log field may leave the range that it has on the foreground.
_OVERSHOOT = 0.15


@dataclass(frozen=True)
class Field:
    """The multiplicative field at nodes: linear between them and constant beyond.

    ``nodes`` holds three lists of indices in the grid that ``affine`` places.
    """

    values: np.ndarray
    nodes: tuple[np.ndarray, ...]
    affine: np.ndarray

    def at_indices(self, axes: Sequence[np.ndarray], xp: Any = np) -> np.ndarray:
        """On the product of three index lists."""
        matrices = [xp.asarray(interpolation(n, a).astype(np.float32)) for n, a in zip(self.nodes, axes)]
        return to_host(xp, along_axes(matrices, xp.asarray(self.values)))

    def at_points(self, points: np.ndarray) -> np.ndarray:
        """At (..., 3) patient positions."""
        indices = np.moveaxis(transformed(np.linalg.inv(self.affine), points), -1, 0)
        choices = []
        for nodes, wanted, stride in zip(self.nodes, indices, np.divide(self.values.strides, 4).astype(int)):
            place = np.interp(wanted, nodes, np.arange(len(nodes)))
            below = place.astype(np.intp)
            above, share = np.minimum(below + 1, len(nodes) - 1), (place - below).astype(np.float32)
            choices.append([(below * stride, 1 - share), (above * stride, share)])
        flat = self.values.reshape(-1)
        total = np.zeros(points.shape[:-1], np.float32)
        for (k, a), (j, b), (i, c) in itertools.product(*choices):
            total += flat[k + j + i] * (a * b * c)
        return total

    def on(self, volume: Volume, xp: Any = np) -> np.ndarray:
        """On every voxel of a volume."""
        mapping = np.linalg.solve(self.affine, volume.affine)
        scales, voxels = np.diag(mapping)[:3], [np.arange(n) for n in volume.shape]
        skew = corners(volume.shape) @ (mapping[:3, :3] - np.diag(scales)).T
        if np.abs(skew).max() < 0.01:
            return self.at_indices([s * v + shift for s, v, shift in zip(scales, voxels, mapping[:3, 3])], xp)
        # The field is smooth, so an oblique grid needs it only at sparse nodes of its own.
        lengths = volume.spacing * volume.shape
        step = step_for(lengths, volume.spacing, _MOST_OBLIQUE_POINTS)
        counts = np.minimum(volume.shape, np.ceil(lengths / step).astype(int) + 1)
        nodes = tuple(np.linspace(0, n - 1, count) for n, count in zip(volume.shape, counts))
        points = transformed(volume.affine, np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1))
        return Field(self.at_points(points), nodes, volume.affine).at_indices(voxels, xp)


def extended(
    xp: Any, box: CosineBox, coefficients: Array, fitted: Array, foreground: Array
) -> tuple[Array, tuple[np.ndarray, ...]]:
    """The log field at nodes that fill the box, tamed where there were no data, and those nodes.

    Near the foreground and across holes in it, the fit stands. Further out it fades to an average of the
    nearest fitted values. ``fitted`` is the field on the sample lattice, zero outside ``foreground``.
    """

    def upload(matrices: Any) -> list[Array]:
        return [xp.asarray(matrix.astype(np.float32)) for matrix in matrices]

    nodes = tuple(box.midpoints([1 if n == 1 else _NODES_PER_COSINE * n for n in box.shape]))
    gaps = [np.abs(n[:, None] - c) * scale for n, c, scale in zip(nodes, box.centers, box.scale)]
    gaps = [gap - gap.min() for gap in gaps]
    # Long tails keep the average defined, in single precision, however far a node is from the body.
    wide = upload(1e-9 + 1 / np.cosh(np.minimum(gap / _AVERAGE_REACH, 30)) for gap in gaps)
    average = along_axes(wide, fitted) / along_axes(wide, foreground)
    near = [1e-9 + np.exp(-0.5 * np.minimum(gap / _TRUSTED_REACH, 10) ** 2) for gap in gaps]
    support = along_axes(upload(kernel / kernel.sum(axis=1).max() for kernel in near), foreground)
    trust = xp.minimum(support / (0.1 * support.max()), 1)
    trust = trust * trust * (3 - 2 * trust)
    field = average + trust * (along_axes(upload(box.basis(nodes)), coefficients) - average)

    inside = xp.clip(field, fitted.min(), fitted.max())
    return inside + _OVERSHOOT * xp.tanh((field - inside) / _OVERSHOOT), nodes

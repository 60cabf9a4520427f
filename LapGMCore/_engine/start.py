"""A first field from neighbour differences alone, before any tissue is classified.

Inside a tissue the log image's slope is the field's slope; across an edge it is far off. Least squares
with a redescending weight drops the edges and keeps the slopes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .cg import conjugate_gradients
from .cylinder import Weights
from .evidence import Evidence
from .model import Model
from .separable import Array, add_divergence, differences, ends, graph_laplacian
from .spaces import CosineBox, CurvatureSpace


@dataclass(frozen=True)
class Start:
    """Cosine coefficients of the field, and its standard deviation over the foreground."""

    coefficients: Array
    amplitude: float


@dataclass(frozen=True)
class _Edges:
    """The neighbour pairs along one axis, summarised over the sequences that both ends have."""

    mean: Array
    spread: Array
    weight: Array


class SlopeFit:
    """Fits fields to the slopes of some of the sequences."""

    def __init__(self, xp: Any, evidence: Evidence, box: CosineBox, weights: Weights, model: Model) -> None:
        self._xp, self._evidence, self._model = xp, evidence, model
        self._steps = [float(step) for step in box.steps]
        self._space = CurvatureSpace(xp, box, weights, model.start_stiffness, model)
        eigenvalues = np.broadcast_to(sum(frequency**2 for frequency in box.frequencies()), box.shape)
        # Slopes say nothing about the constant; any finite entry keeps the preconditioner defined.
        self._spectrum = xp.asarray(np.maximum(eigenvalues, eigenvalues[eigenvalues > 0].min(), dtype="f4"))
        self._levels = xp.stack([evidence.on_lattice(xp, row) for row in evidence.x])
        self._present = xp.stack([evidence.on_lattice(xp, row) for row in evidence.present])
        self._purity = evidence.on_lattice(xp, evidence.weights)

    def shared(self, tick: Callable[[float], None]) -> Start:
        """The field of all sequences. The edge scale narrows, so steep fields are not taken for edges."""
        model = self._model
        edges = self._edges(slice(None))
        coefficients = self._xp.zeros(self._space.shape, dtype=self._xp.float32)
        scales = np.geomspace(model.first_edge_scale, model.last_edge_scale, model.start_rounds)
        for done, scale in enumerate(scales):
            tick(done / len(scales))
            coefficients = self._improved(coefficients, edges, float(scale))
        field = self._evidence.from_lattice(self._space.values(coefficients))
        coefficients[0, 0, 0] -= field.mean()
        return Start(coefficients, float(field.std()))

    def disagreement(self, start: Start, tick: Callable[[float], None]) -> np.ndarray:
        """Per sequence, how far its own slopes pull the log field from the shared one (weighted SD)."""
        evidence, distances = self._evidence, []
        for index, present in enumerate(evidence.present):
            tick(index / len(evidence.present))
            edges = self._edges(slice(index, index + 1))
            own = self._improved(start.coefficients, edges, self._model.last_edge_scale)
            pull = evidence.from_lattice(self._space.values(own - start.coefficients))
            weights = present * evidence.weights
            weights = weights / (weights.sum() + 1e-20)
            distances.append(float(weights @ (pull - weights @ pull) ** 2) ** 0.5)
        return np.array(distances)

    def _edges(self, sequences: slice) -> list[_Edges]:
        xp, found = self._xp, []
        levels, present = self._levels[sequences], self._present[sequences]
        for axis, step in enumerate(self._steps):
            lower, upper = ends(axis + 1)
            both = present[lower] * present[upper]
            count = both.sum(axis=0)
            slopes = differences(levels, axis + 1) * both
            mean = slopes.sum(axis=0) / xp.maximum(count, 1)
            spread = (slopes * slopes).sum(axis=0) / xp.maximum(count, 1) - mean * mean
            lower, upper = ends(axis)
            weight = xp.minimum(count, 1) * xp.minimum(self._purity[lower], self._purity[upper]) / step**2
            found.append(_Edges(mean, spread, weight))
        return found

    def _improved(self, coefficients: Array, edges: list[_Edges], scale: float) -> Array:
        """One round of reweighted least squares."""
        xp, space = self._xp, self._space
        field = space.values(coefficients)
        pull, density, weights = xp.zeros_like(field), xp.zeros_like(field), []
        for axis, edge in enumerate(edges):
            misfit = edge.mean - differences(field, axis)
            weight = edge.weight * xp.exp(
                xp.maximum((misfit * misfit + edge.spread) * (-0.5 / scale**2), -30)
            )
            add_divergence(pull, weight * misfit, axis)
            density[ends(axis)[0]] += weight * (self._steps[axis] ** 2 / 3)
            weights.append(weight)
        return coefficients + conjugate_gradients(
            lambda c: space.penalty(c) + space.project(graph_laplacian(xp, space.values(c), weights)),
            space.preconditioner(density + 1e-12, self._spectrum),
            space.project(pull) - space.penalty(coefficients),
            self._model.start_steps,
        )

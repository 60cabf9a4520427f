"""A K-means start that needs no random numbers, so that similar scans start alike."""

from __future__ import annotations

from typing import Any

from .products import Array

_ROUNDS = 12


def kmeans(xp: Any, points: Array, weights: Array, count: int) -> Array:
    """(count, n) memberships, ones and zeros, of weighted (m, n) points.

    The first centres are the means of equally heavy slabs across the points' principal axis.
    """
    points = points - (points @ weights / weights.sum())[:, None]
    principal = xp.linalg.eigh((points * weights) @ points.T)[1][:, -1]
    order = xp.argsort(principal @ points)
    rank = xp.empty_like(weights)
    rank[order] = xp.cumsum(weights[order]) - weights[order] / 2
    labels = (rank * (count / weights.sum())).astype(xp.int64)
    classes = xp.arange(count)[:, None]
    for _ in range(_ROUNDS):
        members = (labels == classes).astype(points.dtype) * weights
        centers = members @ points.T / (members.sum(axis=1, keepdims=True) + 1e-20)
        labels = (centers @ points - (centers * centers).sum(axis=1, keepdims=True) / 2).argmax(axis=0)
    return (labels == classes).astype(points.dtype)

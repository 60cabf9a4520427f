"""The constants that make the default model and the published one out of the same engine."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    """Lengths are in body radii and intensities are logarithms. ``docs/method.md`` gives the reasons."""

    # The published field: one unknown per 2x2x2 voxels under the gradient prior. Otherwise, cosines.
    voxel_grid: bool = False
    n_samples: int = 25_000
    block: float = 0.025
    padding: float = 0.5
    wavelength: float = 0.33

    # The prior at tau = 1, for one sequence with a field of typical size.
    stiffness: float = 0.019
    slope_penalty: float = 0.03
    rim: float = 1.2
    sequence_power: float = 0.0
    # The prior stiffens as (typical / found)^power when the start finds little bias.
    typical_bias: float = 0.3
    least_bias: float = 0.05
    bias_power: float = 1.5

    start_rounds: int = 8
    start_steps: int = 5
    start_stiffness: float = 1e-3
    start_alpha: float = 2.0
    edge_distance: float = 0.055
    first_edge_scale: float = 0.15
    last_edge_scale: float = 0.05

    # A block with this much variation inside counts half.
    mixed_scale: float = 0.05
    sigma_floor: float = 0.02
    sigma_ceiling: float = 0.1

    solver_steps: int = 3
    momentum: float = 0.8
    dtype: str = "float32"


MODELS = {
    "default": Model(),
    "paper": Model(
        voxel_grid=True,
        start_rounds=0,
        mixed_scale=math.inf,
        sigma_floor=1e-3,  # only keeps duplicate sequences and one-value classes invertible
        sigma_ceiling=math.inf,
        solver_steps=4,
        momentum=0.0,
        dtype="float64",
    ),
}

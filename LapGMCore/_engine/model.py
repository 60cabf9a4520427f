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
    stiffness: float = 0.014
    slope_penalty: float = 0.03
    rim: float = 1.45
    sequence_power: float = -0.5
    # The prior stiffens as (typical / found)^power when the start finds little bias.
    typical_bias: float = 0.3
    least_bias: float = 0.03
    most_bias: float = 0.5
    bias_power: float = 2.0

    start_rounds: int = 8
    start_steps: int = 5
    start_stiffness: float = 0.0008
    start_alpha: float = 2.7
    # In the start, bending downward by more than a dome's worth costs this many times extra.
    concave_cost: float = 4.0
    free_concavity: float = 2.5
    edge_distance: float = 0.055
    first_edge_scale: float = 0.14
    last_edge_scale: float = 0.048

    # A block with this much variation inside counts half.
    mixed_scale: float = 0.04
    sigma_floor: float = 0.015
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

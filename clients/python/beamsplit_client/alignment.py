"""What `align` returns."""

from dataclasses import dataclass, field

import numpy as np

from beamsplit_client.reply import Saved


@dataclass(frozen=True, eq=False, kw_only=True)
class Alignment(Saved):
    """The paths that received powers show, strongest first. `A` is a beam toward that one."""

    num_paths: int
    angles_deg: np.ndarray
    angles_std_deg: np.ndarray
    directions: np.ndarray
    directions_std: np.ndarray
    vertical_directions: np.ndarray | None = None
    vertical_directions_std: np.ndarray | None = None
    azimuths_deg: np.ndarray | None = None
    elevations_deg: np.ndarray | None = None
    powers_db: np.ndarray
    A: np.ndarray | None = field(default=None, repr=False)
    confidence: float
    probability: np.ndarray = field(repr=False)
    probability_angles_deg: np.ndarray = field(repr=False)
    seed: int | None = None
    elapsed_ms: float
    warnings: list[str]
    warning_codes: list[str]

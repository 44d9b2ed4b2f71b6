"""What the client returns. A field that the reply lacks is None; one that this version does not know is in `extra`."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class _Reply:
    extra: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Self:
        known = {entry.name for entry in dataclasses.fields(cls)} - {"extra"}
        extra = {name: value for name, value in fields.items() if name not in known}
        return cls(extra=extra, **{name: value for name, value in fields.items() if name in known})

    def fields(self) -> dict[str, Any]:
        """The reply's fields by name."""
        return {name: value for name, value in vars(self).items() if value is not None and name != "extra"} | self.extra


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(_Reply):
    """An estimate. With K users each per-user field has a leading axis, padded with NaN (-1 for indices)."""

    algorithm: str
    domain: str
    H: np.ndarray | None = field(default=None, repr=False)
    directions: np.ndarray
    angles_deg: np.ndarray
    grid_indices: np.ndarray
    num_paths: int | np.ndarray | None = None
    delays_s: np.ndarray | None = None
    gains: np.ndarray | None = None
    distances_m: np.ndarray | None = None
    directions_std: np.ndarray | None = None
    delays_std_s: np.ndarray | None = None
    gains_std: np.ndarray | None = None
    distances_std_m: np.ndarray | None = None
    slot_phases_rad: np.ndarray | None = None
    noise_power: float | np.ndarray | None = None
    residual_db: float | np.ndarray
    nmse_db: float | np.ndarray | None = None
    predicted_nmse_db: float | np.ndarray | None = None
    delay_period_s: float | None = None
    seed: int | None = None
    elapsed_ms: float
    warnings: list[str]
    warning_codes: list[str] | None = None
    carrier_hz: float | None = None
    spacing_wavelengths: float | None = None
    steering_sign: int | None = None
    frequencies_hz: np.ndarray | None = field(default=None, repr=False)
    H_true: np.ndarray | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(_Reply):
    """A simulated capture. `client.estimate(**simulation.fields())` estimates it."""

    Y: np.ndarray = field(repr=False)
    A: np.ndarray = field(repr=False)
    H_true: np.ndarray = field(repr=False)
    carrier_hz: float
    bandwidth_hz: float
    rf_chains: int
    noise_power: float
    seed: int
    spacing_wavelengths: float | None = None
    true_directions: np.ndarray
    true_delays_s: np.ndarray
    true_gains: np.ndarray
    true_distances_m: np.ndarray | None = None
    true_slot_phases_rad: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(_Reply):
    """A sweep's state. `done` and `total` count trials; `results` holds a row for each point and curve so far."""

    id: str
    status: str
    done: int
    total: int
    seed: int
    message: str | None = None
    versions: list[str] | None = None
    results: list[dict[str, Any]] = field(default_factory=list, repr=False)

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

"""What the client returns. A field that the reply lacks is None; one that this version does not know is in `extra`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamsplit_client.reply import Reply, Saved, WithArrays, WithMaps


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(WithMaps):
    """An estimate. With K users each per-user field has a leading axis, padded with NaN (-1 for indices)."""

    algorithm: str
    domain: str
    H: np.ndarray | None = field(default=None, repr=False)
    directions: np.ndarray
    angles_deg: np.ndarray
    grid_indices: np.ndarray
    vertical_directions: np.ndarray | None = None
    azimuths_deg: np.ndarray | None = None
    elevations_deg: np.ndarray | None = None
    tx_directions: np.ndarray | None = None
    tx_angles_deg: np.ndarray | None = None
    tx_grid_indices: np.ndarray | None = None
    tx_vertical_directions: np.ndarray | None = None
    tx_azimuths_deg: np.ndarray | None = None
    tx_elevations_deg: np.ndarray | None = None
    num_paths: int | np.ndarray | None = None
    delays_s: np.ndarray | None = None
    gains: np.ndarray | None = None
    distances_m: np.ndarray | None = None
    directions_std: np.ndarray | None = None
    angles_std_deg: np.ndarray | None = None
    rms_delay_spread_s: float | np.ndarray | None = None
    angle_spread_deg: float | np.ndarray | None = None
    k_factor_db: float | np.ndarray | None = None
    tx_distances_m: np.ndarray | None = None
    vertical_directions_std: np.ndarray | None = None
    tx_directions_std: np.ndarray | None = None
    tx_vertical_directions_std: np.ndarray | None = None
    delays_std_s: np.ndarray | None = None
    gains_std: np.ndarray | None = None
    distances_std_m: np.ndarray | None = None
    doppler_hz: np.ndarray | None = None
    doppler_std_hz: np.ndarray | None = None
    antenna_gains: np.ndarray | None = field(default=None, repr=False)
    antenna_delays_s: np.ndarray | None = field(default=None, repr=False)
    chain_gains: np.ndarray | None = field(default=None, repr=False)
    chain_delays_s: np.ndarray | None = field(default=None, repr=False)
    passband: np.ndarray | None = field(default=None, repr=False)
    passband_steps_hz: np.ndarray | None = None
    slot_gains: np.ndarray | None = None
    slot_delays_s: np.ndarray | None = None
    ignored_subcarriers: np.ndarray | None = None
    ignored_rows: np.ndarray | None = None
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
    grid_shape: np.ndarray | None = None
    tx_grid_shape: np.ndarray | None = None
    frequencies_hz: np.ndarray | None = field(default=None, repr=False)
    H_true: np.ndarray | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(Saved):
    """A receiver's responses. `client.estimate(..., calibration=this)` applies them."""

    antenna_gains: np.ndarray = field(repr=False)
    antenna_delays_s: np.ndarray = field(repr=False)
    chain_gains: np.ndarray | None = field(default=None, repr=False)
    chain_delays_s: np.ndarray | None = field(default=None, repr=False)
    passband: np.ndarray = field(repr=False)
    passband_steps_hz: np.ndarray | None = None
    dead_antennas: np.ndarray
    residual_db: float
    predicted_error_db: float
    calibration_carrier_hz: float
    calibration_frequencies_hz: np.ndarray = field(repr=False)
    calibration_positions_m: np.ndarray = field(repr=False)
    seed: int | None = None
    elapsed_ms: float
    warnings: list[str]
    warning_codes: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(WithArrays):
    """A simulated capture. `client.estimate(**simulation.fields())` estimates it, and `track` takes a series."""

    Y: np.ndarray = field(repr=False)
    A: np.ndarray = field(repr=False)
    H_true: np.ndarray = field(repr=False)
    carrier_hz: float
    bandwidth_hz: float
    rf_chains: int
    noise_power: float
    seed: int
    precoder: np.ndarray | None = field(default=None, repr=False)
    combiner_delays_s: np.ndarray | None = field(default=None, repr=False)
    slot_times_s: np.ndarray | None = field(default=None, repr=False)
    times_s: np.ndarray | None = field(default=None, repr=False)
    pattern_angles_deg: np.ndarray | None = field(default=None, repr=False)
    pattern_frequencies_hz: np.ndarray | None = field(default=None, repr=False)
    array_response: np.ndarray | None = field(default=None, repr=False)
    element_patterns: np.ndarray | None = field(default=None, repr=False)
    rotation_angles_deg: np.ndarray | None = field(default=None, repr=False)
    rotation_radius_m: float | None = None
    true_directions: np.ndarray
    true_angles_deg: np.ndarray | None = None
    true_delays_s: np.ndarray
    true_gains: np.ndarray
    true_distances_m: np.ndarray | None = None
    true_doppler_hz: np.ndarray | None = None
    true_slot_phases_rad: np.ndarray | None = None
    true_vertical_directions: np.ndarray | None = None
    true_tx_directions: np.ndarray | None = None
    true_tx_vertical_directions: np.ndarray | None = None
    true_antenna_gains: np.ndarray | None = field(default=None, repr=False)
    true_antenna_delays_s: np.ndarray | None = field(default=None, repr=False)
    true_chain_gains: np.ndarray | None = field(default=None, repr=False)
    true_chain_delays_s: np.ndarray | None = field(default=None, repr=False)
    true_slot_gains: np.ndarray | None = field(default=None, repr=False)
    true_slot_delays_s: np.ndarray | None = field(default=None, repr=False)
    true_passband: np.ndarray | None = field(default=None, repr=False)
    true_guard_subcarriers: np.ndarray | None = field(default=None, repr=False)
    true_interfered_subcarriers: np.ndarray | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Reply):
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

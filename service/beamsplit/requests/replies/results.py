"""The replies of an estimate and of a simulation. A field that is None is left out."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from beamsplit.formats.tree import Fields
from beamsplit.requests.replies.maps import MAP_AXES, Maps
from beamsplit.requests.replies.schema import Complex, Real, Reply, StackedReal, about


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Maps):
    """An estimate. With K users each per-user field has a leading axis, padded with NaN (-1 for indices)."""

    algorithm: str
    directions: Annotated[Real, about("Sine of each path's angle from broadside.")]
    angles_deg: Annotated[Real, about("With `array_response` or a rotation scan, the azimuth in the table's range.")]
    grid_indices: Annotated[Real, about("The row of the angle-domain H nearest each path at the carrier.")]
    vertical_directions: Annotated[Real, about("The z part of each path's unit vector; `directions` is y.")] = None
    azimuths_deg: Annotated[Real, about("From boresight toward the left. A plain line has none.")] = None
    elevations_deg: Real = None
    tx_directions: Annotated[Real, about("At the transmit array, as is every field that starts `tx_`.")] = None
    tx_angles_deg: Real = None
    tx_grid_indices: Real = None
    tx_vertical_directions: Real = None
    tx_azimuths_deg: Real = None
    tx_elevations_deg: Real = None
    num_paths: Annotated[Real, about("The number of paths reported.")]
    delays_s: Annotated[Real, about("At antenna 0, modulo `delay_period_s`. See `gains` for a near source.")] = None
    gains: Annotated[
        Complex,
        about("At antenna 0 and the carrier. For a near source, of its tangent plane wave."),
    ] = None
    distances_m: Annotated[Real, about("From the array's centre; infinite (null) for a plane wave.")] = None
    tx_distances_m: Real = None
    doppler_hz: Annotated[Real, about("If slot times were given and the paths turn. H and gains are of slot 0.")] = None
    directions_std: Annotated[Real, about("Standard errors, as is every field with `_std`.")] = None
    angles_std_deg: Annotated[Real, about("With `array_response` or a rotation scan.")] = None
    vertical_directions_std: Real = None
    tx_directions_std: Real = None
    tx_vertical_directions_std: Real = None
    delays_std_s: Real = None
    gains_std: Real = None
    distances_std_m: Real = None
    doppler_std_hz: Real = None
    rms_delay_spread_s: Annotated[Real, about("Of the reported paths, weighted by power, as are the next two.")] = None
    angle_spread_deg: Annotated[Real, about("The circular spread of the azimuths, as in 3GPP TR 38.901.")] = None
    k_factor_db: Annotated[Real, about("The strongest path over the rest. Infinite (null) for one path.")] = None
    antenna_gains: Annotated[Complex, about("Known times fitted, as are the chains and the passband.")] = None
    antenna_delays_s: Real = None
    chain_gains: Complex = None
    chain_delays_s: Real = None
    passband: Annotated[Complex, about("One entry for each column of the request.")] = None
    passband_steps_hz: Annotated[Real, about("Where the fitted passband has a step in gain or phase.")] = None
    slot_gains: Annotated[Complex, about("Relative to slot 0, where the slots were fitted.")] = None
    slot_delays_s: Real = None
    slot_phases_rad: Annotated[Real, about("The phases of `slot_gains`, unwrapped.")] = None
    ignored_subcarriers: Annotated[Real, about("The request's columns that were empty or disturbed.")] = None
    ignored_rows: Real = None
    noise_power: Annotated[Real, about("Estimated, per antenna.")] = None
    residual_db: Annotated[Real, about("Power of Y - A h over that of Y.")]
    nmse_db: Annotated[Real, about("When the truth is known.")] = None
    predicted_nmse_db: Annotated[Real, about("From `auto`, without the truth.")] = None
    delay_period_s: Annotated[float | None, about("The unambiguous delay of the subcarriers in use.")] = None
    seed: Annotated[int | None, about("Of the simulation, if there was one.")] = None
    elapsed_ms: Annotated[float, about("All the numerical work for this request but its maps.")]
    warnings: list[str]
    warning_codes: Annotated[list[str], about("One stable word for each entry of `warnings`.")] = field(
        default_factory=list
    )
    carrier_hz: float
    spacing_wavelengths: float
    steering_sign: int
    array_shape: Annotated[Real, about("As in the request, like the other fields that describe the arrays.")] = None
    element_order: str | None = None
    vertical_spacing_wavelengths: float | None = None
    positions_m: Real = None
    tx_spacing_wavelengths: float | None = None
    tx_steering_sign: int | None = None
    tx_array_shape: Real = None
    tx_element_order: str | None = None
    tx_vertical_spacing_wavelengths: float | None = None
    tx_positions_m: Real = None
    beam_squint: Annotated[bool | None, about("When it is false.")] = None
    grid_shape: Annotated[Real, about("The two axes of a rectangle's angle bins, the slower first.")] = None
    tx_grid_shape: Real = None
    domain: str
    frequencies_hz: Annotated[Real, about("Of each column of H and of `passband`.")] = None
    H: Annotated[Complex, about("N x M or N x N_t x M, in `domain`, columns as in the request.")] = None
    H_true: Annotated[Complex, about("The truth in the same form, with `include_truth`.")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Reply):
    """A simulated capture, which is also a valid request for an estimate; or a series, which is one to track."""

    carrier_hz: float
    bandwidth_hz: float
    rf_chains: int
    noise_power: float
    seed: int
    spacing_wavelengths: Annotated[float | None, about("When it is not 0.5.")] = None
    steering_sign: Annotated[int | None, about("When it is 1.")] = None
    array_shape: Annotated[Real, about("As in the spec, like the other fields that describe the arrays.")] = None
    element_order: str | None = None
    vertical_spacing_wavelengths: float | None = None
    positions_m: Real = None
    tx_spacing_wavelengths: float | None = None
    tx_steering_sign: int | None = None
    tx_array_shape: Real = None
    tx_element_order: str | None = None
    tx_vertical_spacing_wavelengths: float | None = None
    tx_positions_m: Real = None
    beam_squint: Annotated[bool | None, about("When it is false.")] = None
    pattern_angles_deg: Real = None
    pattern_frequencies_hz: Real = None
    array_response: Complex = None
    element_patterns: Complex = None
    rotation_angles_deg: Real = None
    rotation_radius_m: float | None = None
    true_directions: Annotated[Real, about("One entry a path, or a ray if the paths are clusters.")]
    true_angles_deg: Annotated[Real, about("With `array_response` or a rotation scan.")] = None
    true_vertical_directions: Real = None
    true_tx_directions: Real = None
    true_tx_vertical_directions: Real = None
    true_delays_s: Real
    true_gains: Complex
    true_distances_m: Real = None
    true_doppler_hz: Real = None
    true_slot_phases_rad: Real = None
    true_antenna_gains: Annotated[Complex, about("Each part with a fault is given. Users share all but slots.")] = None
    true_antenna_delays_s: Real = None
    true_chain_gains: Complex = None
    true_chain_delays_s: Real = None
    true_slot_gains: Complex = None
    true_slot_delays_s: Real = None
    true_passband: Complex = None
    true_guard_subcarriers: Real = None
    true_interfered_subcarriers: Real = None
    times_s: Annotated[Real, about("Of a series. What is new in each capture then has a leading axis of T.")] = None
    Y: Annotated[Complex, about("Q x M, or K x Q x M.")]
    A: Annotated[Complex, about("Q x N.")]
    combiner_delays_s: Annotated[StackedReal, about("Q x N, with delay lines or rainbow beams.")] = None
    slot_times_s: Annotated[Real, about("Since slot 0, if the spec gives times. H_true is of slot 0.")] = None
    precoder: Annotated[Complex, about("Q x N_t, with a transmit array.")] = None
    H_true: Annotated[Complex, about("At the antennas, with their faults: N x M or N x N_t x M, after any K.")]


def of_user(fields: Fields, user: int) -> Fields:
    """One user's share of a result's fields, with its padding."""
    if np.ndim(fields["residual_db"]) == 0:
        return dict(fields)
    shared = ("frequencies_hz", "array_shape", "grid_shape", "positions_m", *MAP_AXES)
    return {
        name: value[user] if isinstance(value, np.ndarray) and name.removeprefix("tx_") not in shared else value
        for name, value in fields.items()
    }


def stack_padded(rows: list[np.ndarray]) -> np.ndarray:
    """One row a user, the short ones padded with NaN, or with -1 if they are indices."""
    dtype = np.result_type(*rows)
    filler = {"i": -1, "c": complex(np.nan, np.nan)}.get(dtype.kind, np.nan)
    result = np.full((len(rows), max(map(len, rows))), filler, dtype)
    for target, row in zip(result, rows, strict=True):
        target[: len(row)] = row
    return result

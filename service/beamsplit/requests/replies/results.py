"""The replies. Their annotations also give the OpenAPI schemas. A field that is None is left out."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field, WithJsonSchema

from beamsplit.formats.tree import Fields
from beamsplit.requests.fields.base import nested_numbers

_PARTS = nested_numbers(4, nullable=True)
_Real = Annotated[Any, WithJsonSchema(nested_numbers(2, nullable=True))]
_Complex = Annotated[
    Any,
    WithJsonSchema({"type": "object", "properties": {"real": _PARTS, "imag": _PARTS}, "required": ["real", "imag"]}),
]


def _about(description: str) -> Any:
    return Field(description=description)


class _Reply:
    def fields(self) -> Fields:
        """The fields that are present, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(_Reply):
    """An estimate. With K users each per-user field has a leading axis, padded with NaN (-1 for indices)."""

    algorithm: str
    directions: Annotated[_Real, _about("Sine of each path's angle from broadside.")]
    angles_deg: _Real
    grid_indices: Annotated[_Real, _about("The row of the angle-domain H nearest each path at the carrier.")]
    vertical_directions: Annotated[_Real, _about("The z part of each path's unit vector; `directions` is y.")] = None
    azimuths_deg: Annotated[_Real, _about("From boresight toward the left. A plain line has none.")] = None
    elevations_deg: _Real = None
    tx_directions: Annotated[_Real, _about("At the transmit array, as is every field that starts `tx_`.")] = None
    tx_angles_deg: _Real = None
    tx_grid_indices: _Real = None
    tx_vertical_directions: _Real = None
    tx_azimuths_deg: _Real = None
    tx_elevations_deg: _Real = None
    num_paths: Annotated[_Real, _about("The number of paths reported.")]
    delays_s: Annotated[_Real, _about("At antenna 0, modulo `delay_period_s`.")] = None
    gains: Annotated[_Complex, _about("At antenna 0 and the carrier.")] = None
    distances_m: Annotated[_Real, _about("From the array's centre; infinite (null) for a plane wave.")] = None
    tx_distances_m: _Real = None
    directions_std: Annotated[_Real, _about("Standard errors, as is every field with `_std`.")] = None
    vertical_directions_std: _Real = None
    tx_directions_std: _Real = None
    tx_vertical_directions_std: _Real = None
    delays_std_s: _Real = None
    gains_std: _Real = None
    distances_std_m: _Real = None
    antenna_gains: Annotated[_Complex, _about("Known times fitted, as are the chains and the passband.")] = None
    antenna_delays_s: _Real = None
    chain_gains: _Complex = None
    chain_delays_s: _Real = None
    passband: Annotated[_Complex, _about("One entry for each column of the request.")] = None
    slot_gains: Annotated[_Complex, _about("Relative to slot 0, where the slots were fitted.")] = None
    slot_delays_s: _Real = None
    slot_phases_rad: Annotated[_Real, _about("The phases of `slot_gains`, unwrapped.")] = None
    ignored_subcarriers: Annotated[_Real, _about("The request's columns that were empty or disturbed.")] = None
    ignored_rows: _Real = None
    noise_power: Annotated[_Real, _about("Estimated, per antenna.")] = None
    residual_db: Annotated[_Real, _about("Power of Y - A h over that of Y.")]
    nmse_db: Annotated[_Real, _about("When the truth is known.")] = None
    predicted_nmse_db: Annotated[_Real, _about("From `auto`, without the truth.")] = None
    delay_period_s: Annotated[float | None, _about("The unambiguous delay of the subcarriers in use.")] = None
    seed: Annotated[int | None, _about("Of the simulation, if there was one.")] = None
    elapsed_ms: Annotated[float, _about("All the numerical work for this request.")]
    warnings: list[str]
    warning_codes: Annotated[list[str], _about("One stable word for each entry of `warnings`.")] = field(
        default_factory=list
    )
    carrier_hz: float
    spacing_wavelengths: float
    steering_sign: int
    array_shape: Annotated[_Real, _about("As in the request, like the other fields that describe the arrays.")] = None
    element_order: str | None = None
    vertical_spacing_wavelengths: float | None = None
    positions_m: _Real = None
    tx_spacing_wavelengths: float | None = None
    tx_steering_sign: int | None = None
    tx_array_shape: _Real = None
    tx_element_order: str | None = None
    tx_vertical_spacing_wavelengths: float | None = None
    tx_positions_m: _Real = None
    beam_squint: Annotated[bool | None, _about("When it is false.")] = None
    grid_shape: Annotated[_Real, _about("The two axes of a rectangle's angle bins, the slower first.")] = None
    tx_grid_shape: _Real = None
    domain: str
    frequencies_hz: Annotated[_Real, _about("Of each column of H.")] = None
    H: Annotated[_Complex, _about("N x M or N x N_t x M, in `domain`, columns as in the request.")] = None
    H_true: Annotated[_Complex, _about("The truth in the same form, with `include_truth`.")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(_Reply):
    """A simulated capture, which is also a valid request for an estimate."""

    carrier_hz: float
    bandwidth_hz: float
    rf_chains: int
    noise_power: float
    seed: int
    spacing_wavelengths: Annotated[float | None, _about("When it is not 0.5.")] = None
    steering_sign: Annotated[int | None, _about("When it is 1.")] = None
    array_shape: Annotated[_Real, _about("As in the spec, like the other fields that describe the arrays.")] = None
    element_order: str | None = None
    vertical_spacing_wavelengths: float | None = None
    positions_m: _Real = None
    tx_spacing_wavelengths: float | None = None
    tx_steering_sign: int | None = None
    tx_array_shape: _Real = None
    tx_element_order: str | None = None
    tx_vertical_spacing_wavelengths: float | None = None
    tx_positions_m: _Real = None
    beam_squint: Annotated[bool | None, _about("When it is false.")] = None
    true_directions: Annotated[_Real, _about("One entry a path, or a ray if the paths are clusters.")]
    true_vertical_directions: _Real = None
    true_tx_directions: _Real = None
    true_tx_vertical_directions: _Real = None
    true_delays_s: _Real
    true_gains: _Complex
    true_distances_m: _Real = None
    true_slot_phases_rad: _Real = None
    true_antenna_gains: Annotated[_Complex, _about("Each part with a fault is given. Users share all but slots.")] = (
        None
    )
    true_antenna_delays_s: _Real = None
    true_chain_gains: _Complex = None
    true_chain_delays_s: _Real = None
    true_slot_gains: _Complex = None
    true_slot_delays_s: _Real = None
    true_passband: _Complex = None
    true_guard_subcarriers: _Real = None
    true_interfered_subcarriers: _Real = None
    Y: Annotated[_Complex, _about("Q x M, or K x Q x M.")]
    A: Annotated[_Complex, _about("Q x N.")]
    precoder: Annotated[_Complex, _about("Q x N_t, with a transmit array.")] = None
    H_true: Annotated[_Complex, _about("At the antennas, with their faults: N x M or N x N_t x M, after any K.")]


def stack_padded(rows: list[np.ndarray]) -> np.ndarray:
    """One row a user, the short ones padded with NaN, or with -1 if they are indices."""
    dtype = np.result_type(*rows)
    filler = {"i": -1, "c": complex(np.nan, np.nan)}.get(dtype.kind, np.nan)
    result = np.full((len(rows), max(map(len, rows))), filler, dtype)
    for target, row in zip(result, rows, strict=True):
        target[: len(row)] = row
    return result

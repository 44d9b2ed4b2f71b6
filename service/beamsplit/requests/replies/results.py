"""The replies. Their annotations also give the OpenAPI schemas. A field that is None is left out."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field, WithJsonSchema

from beamsplit.formats.tree import Fields
from beamsplit.requests.fields.base import nested_numbers

_PARTS = nested_numbers(3, nullable=True)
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
    num_paths: Annotated[_Real, _about("The number of paths reported.")]
    delays_s: Annotated[_Real, _about("At antenna 0, modulo `delay_period_s`.")] = None
    gains: Annotated[_Complex, _about("At antenna 0 and the carrier.")] = None
    distances_m: Annotated[_Real, _about("From the array's centre; infinite (null) for a plane wave.")] = None
    directions_std: Annotated[_Real, _about("Standard errors, as are the next three.")] = None
    delays_std_s: _Real = None
    gains_std: _Real = None
    distances_std_m: _Real = None
    slot_phases_rad: Annotated[_Real, _about("Relative to slot 0, with `track_slot_phase`.")] = None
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
    domain: str
    frequencies_hz: Annotated[_Real, _about("Of each column of H.")] = None
    H: Annotated[_Complex, _about("The channel, N x M, in `domain`, columns in the order of the request.")] = None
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
    true_directions: Annotated[_Real, _about("One entry a path, or a ray if the paths are clusters.")]
    true_delays_s: _Real
    true_gains: _Complex
    true_distances_m: _Real = None
    true_slot_phases_rad: _Real = None
    Y: Annotated[_Complex, _about("Q x M, or K x Q x M.")]
    A: Annotated[_Complex, _about("Q x N.")]
    H_true: Annotated[_Complex, _about("At the antennas: N x M, or K x N x M.")]


def stack_padded(rows: list[np.ndarray]) -> np.ndarray:
    """One row a user, the short ones padded with NaN, or with -1 if they are indices."""
    dtype = rows[0].dtype
    filler = {"i": -1, "c": complex(np.nan, np.nan)}.get(dtype.kind, np.nan)
    result = np.full((len(rows), max(map(len, rows))), filler, dtype)
    for target, row in zip(result, rows, strict=True):
        target[: len(row)] = row
    return result

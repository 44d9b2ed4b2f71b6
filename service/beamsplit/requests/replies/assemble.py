"""From the estimators' answers to the reply's fields, with the user's conventions put back."""

import numpy as np

from beamsplit.analysis.nmse import nmse
from beamsplit.arrays import ComplexArray, decibels, energy
from beamsplit.errors import InputError
from beamsplit.estimators import Estimate
from beamsplit.formats.tree import Fields
from beamsplit.physics import to_antenna
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.replies.results import stack_padded


def user_fields(
    capture: Capture, request: EstimateRequest, user: int, estimate: Estimate, truth: ComplexArray | None
) -> Fields:
    """One user's share of the reply. `truth` is in the angle domain."""
    received_energy = energy(capture.Y[user])
    precision = _complex_type(capture, request)
    H = estimate.H if capture.gain == 1 else estimate.H * capture.gain
    directions = (-request.steering_sign * estimate.directions).clip(-1, 1) + 0.0
    fields: Fields = {
        "directions": directions,
        "angles_deg": np.degrees(np.arcsin(directions)),
        "grid_indices": capture.array.nearest_bins(estimate.directions),
        "num_paths": len(directions),
        "residual_db": decibels(estimate.residual_energy / received_energy) if received_energy else float("nan"),
    }
    if truth is not None:
        fields["nmse_db"] = decibels(nmse(H, truth[:, capture.columns]))
    if estimate.paths is not None and estimate.path_errors is not None:
        fields |= {
            "delays_s": estimate.paths.delays_s,
            "gains": (estimate.paths.gains * capture.gain).astype(precision),
            "distances_m": estimate.paths.distances_m,
            "directions_std": estimate.path_errors.directions,
            "delays_std_s": estimate.path_errors.delays_s,
            "gains_std": estimate.path_errors.gains * capture.gain,
            "distances_std_m": estimate.path_errors.distances_m,
        }
    if estimate.noise_power is not None:
        fields["noise_power"] = estimate.noise_power * capture.noise_gain
    if estimate.predicted_nmse is not None:
        fields["predicted_nmse_db"] = decibels(estimate.predicted_nmse)
    if estimate.slot_phases_rad is not None:
        fields["slot_phases_rad"] = estimate.slot_phases_rad
    if request.domain != "none":
        if not isinstance(capture.columns, slice):
            used, H = H, np.zeros((len(H), len(capture.frequencies_hz)), complex)
            H[:, capture.columns] = used
        for name, channel in (("H", H), ("H_true", truth if request.include_truth else None)):
            if channel is not None:
                fields[name] = (to_antenna(channel) if request.domain == "antenna" else channel).astype(
                    precision, copy=False
                )
    return fields


def _complex_type(capture: Capture, request: EstimateRequest) -> type[np.complexfloating]:
    if request.precision == "single" and not 1e-30 < capture.gain < 1e30:
        raise InputError(f"The channel's scale is {capture.gain:.0e}, which precision=single cannot hold. Use double.")
    return np.complex64 if (request.precision == "single" if request.precision else capture.single) else np.complex128


def join_users(users: list[Fields], has_user_axis: bool) -> Fields:
    if not has_user_axis:
        return users[0]
    columns = {name: [user[name] for user in users] for name in users[0]}
    return {name: stack_padded(rows) if np.ndim(rows[0]) == 1 else np.stack(rows) for name, rows in columns.items()}

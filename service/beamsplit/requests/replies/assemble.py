"""From the estimators' answers to the reply's fields, with the user's conventions put back."""

from collections.abc import Iterable

import numpy as np

from beamsplit.analysis.nmse import nmse
from beamsplit.arrays import ComplexArray, decibels, energy
from beamsplit.errors import InputError
from beamsplit.estimators import Estimate
from beamsplit.estimators.findings import Damaged, Finding
from beamsplit.formats.tree import Fields
from beamsplit.physics import to_antenna
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.replies.hardware import IDEAL, hardware_fields
from beamsplit.requests.replies.paths import direction_fields, spread_fields
from beamsplit.requests.replies.results import stack_padded


def user_fields(
    capture: Capture, request: EstimateRequest, user: int, estimate: Estimate, truth: ComplexArray | None
) -> Fields:
    """One user's share of the reply. `truth` is in the angle domain."""
    received_energy = energy(capture.Y[user])
    precision = _complex_type(capture, request)
    H = estimate.H if capture.gain == 1 else estimate.H * capture.gain
    if capture.known.passband is not None:
        H = H * capture.known.passband[capture.columns]
    fields: Fields = {
        **direction_fields(capture.ends, estimate),
        **hardware_fields(capture, estimate),
        "num_paths": len(estimate.directions),
        "residual_db": decibels(estimate.residual_energy / received_energy) if received_energy else float("nan"),
    }
    if truth is not None:
        fields["nmse_db"] = decibels(nmse(H, truth[:, capture.columns]))
    if estimate.paths is not None and estimate.path_errors is not None:
        fields |= {
            "delays_s": estimate.paths.delays_s,
            "gains": (estimate.paths.gains * capture.path_gain).astype(precision),
            "distances_m": estimate.paths.distances_m,
            "delays_std_s": estimate.path_errors.delays_s,
            "gains_std": estimate.path_errors.gains * capture.path_gain,
            "distances_std_m": estimate.path_errors.distances_m,
        }
        is_periodic = capture.band.lattice is not None or capture.band.num_subcarriers == 1
        fields |= spread_fields(fields, _delay_period_s(capture, estimate.findings) if is_periodic else None)
        if estimate.paths.tx_distances_m is not None:
            fields["tx_distances_m"] = estimate.paths.tx_distances_m
        if estimate.paths.dopplers_hz is not None:
            fields["doppler_hz"] = estimate.paths.dopplers_hz
        if estimate.path_errors.dopplers_hz is not None:
            fields["doppler_std_hz"] = estimate.path_errors.dopplers_hz
    if estimate.noise_power is not None:
        fields["noise_power"] = estimate.noise_power * capture.noise_gain
    if estimate.predicted_nmse is not None:
        fields["predicted_nmse_db"] = decibels(estimate.predicted_nmse + _calibration_error(capture, estimate))
    if request.domain != "none":
        if not isinstance(capture.columns, slice):
            used, H = H, np.zeros((len(H), len(capture.frequencies_hz)), complex)
            H[:, capture.columns] = used
        for name, channel in (("H", H), ("H_true", truth if request.include_truth else None)):
            if channel is not None:
                fields[name] = _in_domain(capture, channel, request.domain).astype(precision, copy=False)
    return fields


def _calibration_error(capture: Capture, estimate: Estimate) -> float:
    """An error in the known antennas is the same error in H, unless they were fitted anew."""
    refitted = estimate.hardware is not None and estimate.hardware.antennas is not None
    return 0.0 if refitted else capture.known_error


def _in_domain(capture: Capture, H: ComplexArray, domain: str) -> ComplexArray:
    """N x M, or N x N_t x M."""
    if domain == "antenna":
        H = to_antenna(H, tuple(size for array in capture.arrays for size in array.shape))
    return H.reshape(*(array.num_antennas for array in capture.arrays), -1)


def common_fields(capture: Capture, request: EstimateRequest, findings: Iterable[Finding]) -> Fields:
    """Those that hold for every user of an estimate, or every capture of a track, given all their `findings`."""
    band = capture.band
    return _geometry_fields(capture) | {
        "algorithm": request.algorithm,
        "domain": request.domain,
        "carrier_hz": band.carrier_hz,
        "delay_period_s": _delay_period_s(capture, findings) if band.num_subcarriers > 1 else None,
    }


def _delay_period_s(capture: Capture, findings: Iterable[Finding]) -> float:
    """The band's, or the shortest that a comb in Y leaves."""
    periods_s = [each.delay_period_s for each in findings if isinstance(each, Damaged) and each.delay_period_s]
    return min([capture.band.delay_period_s, *periods_s])


def _geometry_fields(capture: Capture) -> Fields:
    """What the arrays were taken to be."""
    fields: Fields = {} if capture.band.squint else {"beam_squint": False}
    for end in capture.ends:
        fields |= end.named({"spacing_wavelengths": end.spacing_wavelengths, "steering_sign": end.steering_sign})
        fields |= end.named(end.described)
        if len(end.array.lines) == 2:
            fields |= end.named({"grid_shape": np.array(end.array.shape)})
    return fields


def _complex_type(capture: Capture, request: EstimateRequest) -> type[np.complexfloating]:
    if request.precision == "single" and not 1e-30 < capture.gain < 1e30:
        raise InputError(f"The channel's scale is {capture.gain:.0e}, which precision=single cannot hold. Use double.")
    return np.complex64 if (request.precision == "single" if request.precision else capture.single) else np.complex128


def join_users(users: list[Fields], has_user_axis: bool) -> Fields:
    if not has_user_axis:
        return users[0]
    joined = {}
    for name, sample in {name: value for user in users for name, value in user.items()}.items():
        rows = [user[name] if name in user else _absent(name, sample) for user in users]
        joined[name] = stack_padded(rows) if np.ndim(sample) == 1 else np.stack(rows)
    return joined


def _absent(name: str, sample: np.ndarray) -> np.ndarray:
    """What stands for a field that only other users have."""
    if name in IDEAL:
        return np.full_like(sample, IDEAL[name])
    return sample[:0] if np.ndim(sample) else np.array(np.nan)

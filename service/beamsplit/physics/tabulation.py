"""From a pattern's samples, in any order and with gaps, to a `Table`."""

import hashlib

import numpy as np
from scipy.interpolate import make_interp_spline

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, energy, phasor, power
from beamsplit.physics import splines
from beamsplit.physics.table import Table

# A spline forgets its ends by a factor of 4 at each knot, so over this many samples they leave no seam in a circle.
_OVERLAP = 16


def tabulate(
    angles_rad: RealArray, frequencies_hz: RealArray, samples: ComplexArray, is_whole: bool, smooth: bool = True
) -> Table:
    """`samples` are (angles, frequencies, rows), with no angle twice on the circle and the frequencies ascending.

    NaN marks a gap. An array's response that `is_whole` has a phase that its rows share, which depends on the point
    that it was turned about. Without `smooth` the table is taken to have no noise.
    """
    numbers = np.concatenate([angles_rad, frequencies_hz, samples.ravel(), [is_whole, smooth]])
    key = hashlib.sha256(np.nan_to_num(numbers).astype("<c16").tobytes()).digest()
    order, angles_rad, (start_rad, stop_rad) = _in_order(angles_rad, np.asarray(~np.isnan(samples).all(axis=(1, 2))))
    largest = np.nanmax(np.abs(samples))
    level = float(largest * np.sqrt(np.nanmean(power(samples / largest))))
    values = samples[order] / level
    turns_rad = _shared_phase(angles_rad, values) * is_whole
    lags_rad = _shared_phase(frequencies_hz, values.swapaxes(0, 1))
    values *= phasor(-np.add.outer(turns_rad, lags_rad))[:, :, None]

    values, of_angles = _filled(angles_rad, values)
    values, of_frequencies = _filled(frequencies_hz, values.swapaxes(0, 1))
    values = values.swapaxes(0, 1)
    by_angle, by_frequency = values.reshape(len(values), -1), values.swapaxes(0, 1).reshape(len(frequencies_hz), -1)
    through = splines.interpolating(angles_rad, by_angle)
    curves = splines.smoothing(angles_rad, by_angle, through) if smooth else through
    coefficients = curves.coefficients.reshape(-1, *values.shape[1:])
    knots_hz, delay_s, along = frequencies_hz[0] + np.array([-1.0, 1.0]), 0.0, np.zeros(1)
    if len(frequencies_hz) > 1:
        along = splines.interpolating(frequencies_hz, by_frequency).variances.mean(axis=0).reshape(len(values), -1)
        spline = make_interp_spline(frequencies_hz, coefficients, min(3, len(frequencies_hz) - 1), axis=1)
        knots_hz, coefficients = spline.t, spline.c.swapaxes(0, 1)
        delay_s = _longest_delay_s(frequencies_hz, by_frequency, lags_rad)
    of_gaps = of_angles + of_frequencies.swapaxes(0, 1)
    # Noise shows along both axes, and must count once.
    variances, unsmoothed = (
        np.maximum((each.variances.reshape(values.shape) + of_gaps).mean(axis=1), along) for each in (curves, through)
    )
    roughness = float(unsmoothed.mean() / power(values).mean())
    spline_parts = (curves.knots, knots_hz), np.ascontiguousarray(coefficients)
    phases = angles_rad, turns_rad, frequencies_hz, lags_rad
    return Table(key, start_rad, stop_rad, level, *spline_parts, *phases, variances, roughness, delay_s)


def _in_order(angles_rad: RealArray, measured: np.ndarray) -> tuple[IndexArray, RealArray, tuple[float, float]]:
    """The samples to use, their ascending angles, and the range.

    The angles close the circle unless a gap is half of it, or the one between their ends is clearly the widest. A
    closed table runs from -pi to pi, with an overlap at each end.
    """
    known = np.sort(angles_rad[measured])
    gaps, seam = np.diff(known), 2 * np.pi - np.ptp(known)
    if gaps.max() > max(np.pi, seam):
        start_rad, span = known[gaps.argmax() + 1] - 2 * np.pi, 2 * np.pi - gaps.max()
    elif seam > 1.5 * gaps.max() or seam >= np.pi - 1e-9:
        start_rad, span = known[0], np.ptp(known)
    else:
        start_rad, span = -np.pi, 2 * np.pi
    rises = (angles_rad - start_rad + 1e-9) % (2 * np.pi) - 1e-9
    order = np.argsort(rises)[: np.count_nonzero(rises < span + 1e-9)]
    overlap = (_OVERLAP + np.count_nonzero(~measured) + len(order) // _OVERLAP) * (span == 2 * np.pi)
    laps, places = np.divmod(np.arange(-overlap, len(order) + overlap), len(order))
    return order[places], start_rad + rises[order[places]] + 2 * np.pi * laps, (start_rad, start_rad + span)


def _shared_phase(places: RealArray, values: ComplexArray) -> RealArray:
    """Along the first axis: the running sum of the phases of the inner products of neighbours."""
    flat = np.nan_to_num(values).reshape(len(values), -1)
    known = np.asarray(flat.any(axis=1))
    steps = np.angle(np.vecdot(flat[known][:-1], flat[known][1:]))
    return np.interp(places, places[known], np.cumulative_sum(steps, include_initial=True))


def _filled(places: RealArray, values: ComplexArray) -> tuple[ComplexArray, RealArray]:
    full, variances = splines.filled(places, values.reshape(len(values), -1))
    return full.reshape(values.shape), variances.reshape(values.shape)


def _longest_delay_s(frequencies_hz: RealArray, values: ComplexArray, lags_rad: RealArray) -> float:
    """That of the shared phase, and that of evenly spread delays which would change the `values` as fast."""
    slopes = np.diff(values, axis=0) / np.diff(frequencies_hz)[:, None]
    spread = np.sqrt(3 * energy(slopes) / len(slopes) / (energy(values) / len(values)))
    return float(spread + np.ptp(lags_rad) / np.ptp(frequencies_hz)) / (2 * np.pi)

"""Cheap measures of how well a reading focuses a capture, as in the autofocus of a radar image."""

import math

import numpy as np

from beamsplit.arrays import power
from beamsplit.estimators.parametric.model import Fit, Problem, Sensing
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform, row_profiles
from beamsplit.estimators.transforms.steering import in_view, steering_for
from beamsplit.estimators.types import Measurement
from beamsplit.physics.geometry import resolving_lines


def sharpness(measurement: Measurement, subcarriers: int | None = 12) -> float:
    """About the sum of the paths' squared energies. A misreading smears each path, which lowers it.

    With P the spectrum, it is sum of P^2 - 2 (sum of P)^2 / size: the fourth moment, less that of noise. A comb of so
    many `subcarriers` folds the delays, and loses nothing else.
    """
    if measurement.transmitter is not None:
        return sum(peak.energy**2 for peak in spectrum_of(Fit.of(Problem.of(measurement, by_row=True))).peaks(0, 3))
    step = max(measurement.band.num_subcarriers // subcarriers, 1) if subcarriers else 1
    comb = measurement.on_subcarriers(slice(None, None, step))
    array, band, sensing = comb.array, comb.band, Sensing.of(comb, by_row=True)
    h, antennas = sensing.adjoint(sensing.whiten(comb.Y).astype(np.complex64)), sensing.antennas_at(band.frequencies_hz)
    by_direction = steering_for(array, band).correlate(h if antennas is None else h * antennas.conj())
    spectrum = power(delay_transform(band).correlate(by_direction))[:, in_view(array)].astype(float)
    # The fourth moment of a beam of n elements, or of a delay's peak, over the grid points that it covers.
    sizes = [band.num_subcarriers, *(line.num_antennas for line in resolving_lines(array))]
    volume = math.prod(OVERSAMPLING * (2 + 1 / size**2) / 3 for size in sizes)
    return float(np.vdot(spectrum, spectrum) - 2 * spectrum.sum() ** 2 / spectrum.size) / volume


def break_in_the_middle(measurement: Measurement) -> float:
    """The ratio by which the delay profile's floor falls when each half of the band is windowed alone."""
    shape, count = measurement.noise_shape, measurement.band.num_subcarriers
    Y, half = measurement.Y if shape is None else measurement.Y * np.isfinite(shape), count // 2
    rows = Y[:: max(len(Y) // 16, 1)]
    lower, middle, upper = (
        np.log(row_profiles(rows[:, start : start + half]).sum(axis=0) + 1e-300).mean()
        for start in (0, (count - half) // 2, half)
    )
    return float(np.exp(middle - max(lower, upper)))


def is_impulsive(measurement: Measurement) -> bool:
    """Whether Y's power is more concentrated in its columns than in their FFT, by the fourth moment of each."""
    Y = measurement.Y[:: max(len(measurement.Y) // 16, 1)]
    as_sent, transformed = (power(each).sum(axis=0) for each in (Y, np.fft.fft(Y, axis=1, norm="ortho")))
    return bool(as_sent @ as_sent > transformed @ transformed)

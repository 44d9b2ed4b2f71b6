"""Cheap measures of how well a reading focuses a capture."""

import math

import numpy as np

from beamsplit.arrays import ComplexArray, power
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.survey import survey_of
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform, row_profiles
from beamsplit.estimators.transforms.steering import in_view, steering_for
from beamsplit.estimators.types import Measurement
from beamsplit.physics.geometry import resolving_lines

_COMB, _PEAKS, _ROWS = 12, 3, 16


def sharpness(measurement: Measurement, coarse: bool = True) -> float:
    """About the sum of the paths' squared energies. A misreading smears each path, which lowers it.

    It is the fourth moment of the map, less that of noise. A `coarse` one takes a comb of the subcarriers, which folds
    the delays and loses nothing else.
    """
    if measurement.transmitter is not None:
        problem = Problem.of(measurement, by_row=True)
        return sum(peak.energy**2 for peak in survey_of(problem, problem.waves, problem.data).peaks(0, _PEAKS))
    array, count = measurement.array, measurement.band.num_subcarriers
    comb = slice(None, None, max(count // _COMB, 1) if coarse else 1)
    band, A = measurement.band.part(comb), measurement.combiner.A
    back = (_kept(measurement)[:, comb].conj().T @ A).conj()
    if measurement.antennas is not None:
        back *= measurement.antennas.at(band.offsets_hz).T.conj()
    surface = power(delay_transform(band).correlate(steering_for(array, band).correlate(back.astype(np.complex64))))
    surface = surface[:, in_view(array)].astype(float)
    # The fourth moment of a beam of n elements, or of a delay's peak, over the cells that it covers.
    sizes = [band.num_subcarriers, *(line.num_antennas for line in resolving_lines(array))]
    volume = math.prod(OVERSAMPLING * (2 + 1 / size**2) / 3 for size in sizes)
    return float(np.vdot(surface, surface) - 2 * surface.sum() ** 2 / surface.size) / volume


def break_in_the_middle(measurement: Measurement) -> float:
    """The ratio by which the delay profile's floor falls when each half of the band is windowed alone."""
    Y, half = _kept(measurement), measurement.band.num_subcarriers // 2
    rows = Y[:: max(len(Y) // _ROWS, 1)]
    centre = (len(Y.T) - half) // 2
    lower, middle, upper = (
        np.log(row_profiles(rows[:, start : start + half]).sum(axis=0) + 1e-300).mean() for start in (0, centre, half)
    )
    return float(np.exp(middle - max(lower, upper)))


def _kept(measurement: Measurement) -> ComplexArray:
    shape = measurement.noise_shape
    return measurement.Y if shape is None else measurement.Y * np.isfinite(shape)

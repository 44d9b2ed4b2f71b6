"""The Cramér-Rao bound for a channel of discrete paths, seen through a combiner."""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, energy
from beamsplit.physics import Band, Combiner, LinearArray, Paths, synthesize
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.combiner import whiten

_SINGULAR = 1e-13


@dataclass(frozen=True, eq=False)
class Bound:
    """The least NMSE of an unbiased estimator, as a ratio, and each parameter's least standard error.

    A gain's is the RMS distance in the complex plane. A plane wave's distance is taken as known,
    and has NaN; a parameter that the data cannot determine has infinity.
    """

    nmse: float
    directions: RealArray
    delays_s: RealArray
    gains: RealArray
    distances_m: RealArray


def cramer_rao_bound(
    array: LinearArray, band: Band, combiner: Combiner, paths: Paths, noise_power: float, white: bool = False
) -> Bound:
    """The bound for noise of `noise_power` at each antenna, drawn anew in each slot, or `white` behind A.

    With D the derivatives of h by the real parameters and W the whitener, the Fisher information is
    J = 2 Re(D^H A^H W^H W A D) / noise_power, and the bound on |error|^2 is trace(J^-1 Re(D^H D)).
    """
    near = np.isfinite(paths.distances_m)
    size = 4 * len(paths) + int(near.sum())
    whitened = combiner.A if white else whiten(combiner, combiner.A)
    information, metric, total = np.zeros((size, size)), np.zeros((size, size)), 0.0
    for block in blocks(band.num_subcarriers, size * array.num_antennas):
        part = Band(band.carrier_hz, band.frequencies_hz[block])
        derivatives = channel_derivatives(array, part, paths)
        information += 2 * _real_gram(whitened @ derivatives)
        metric += _real_gram(derivatives)
        total += energy(synthesize(array, part, paths))

    scale = np.sqrt(information.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    known = values > _SINGULAR * values.max()
    root = vectors[:, known] / np.sqrt(values[known]) / scale[:, None]
    covariance = noise_power * root @ root.T
    variances = np.where((vectors[:, ~known] ** 2).sum(axis=1) > 1e-6, np.inf, covariance.diagonal())
    real, imag, directions, delays = variances[: 4 * len(paths)].reshape(4, -1)
    distances = np.full(len(paths), np.nan)
    distances[near] = variances[4 * len(paths) :]
    nmse = float((covariance * metric).sum()) / total if total else float("nan")
    return Bound(nmse, np.sqrt(directions), np.sqrt(delays), np.sqrt(real + imag), np.sqrt(distances))


def channel_derivatives(array: LinearArray, band: Band, paths: Paths) -> ComplexArray:
    """Derivatives of h, shape (parameters, N, M).

    In order: every gain's real part, every imaginary part, the directions, the delays, the finite distances.
    """
    count = len(paths)
    result = np.empty(
        (4 * count + np.isfinite(paths.distances_m).sum(), array.num_antennas, band.num_subcarriers), complex
    )
    spacing_m = array.spacing_m(band.carrier_hz)
    position_m = (array.offsets * spacing_m)[:, None]
    per_metre = -2j * np.pi * band.frequencies_hz / SPEED_OF_LIGHT_M_S
    next_distance = 4 * count
    for path in range(count):
        direction, distance_m, one = paths.directions[path], paths.distances_m[path], slice(path, path + 1)
        unit = Paths(paths.directions[one], paths.delays_s[one], np.ones(1, complex), paths.distances_m[one])
        wave = synthesize(array, band, unit)
        scaled = paths.gains[path] * wave
        by_direction = per_metre * (position_m - position_m[0])
        if np.isfinite(distance_m):
            range_m = np.sqrt(distance_m**2 + position_m**2 + 2 * distance_m * position_m * direction)
            range_by_direction = distance_m * position_m / range_m
            range_by_distance = (distance_m + position_m * direction) / range_m
            by_direction = per_metre * (range_by_direction - position_m[0]) - range_by_direction / range_m
            by_distance = per_metre * (range_by_distance - 1) + 1 / distance_m - range_by_distance / range_m
            result[next_distance] = scaled * by_distance
            next_distance += 1
        result[path] = wave
        result[count + path] = 1j * wave
        result[2 * count + path] = scaled * by_direction
        result[3 * count + path] = scaled * (-2j * np.pi * band.offsets_hz)
    return result


def _real_gram(vectors: ComplexArray) -> RealArray:
    parts = vectors.reshape(len(vectors), -1).view(float)
    return parts @ parts.T

"""The multipath channel at the antennas: eqs. 1 to 3 of Tan and Dai, and its spherical-wave form."""

import math
from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, phasor
from beamsplit.interrupt import checkpoint
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S, LinearArray
from beamsplit.physics.band import Band


@dataclass(frozen=True, eq=False)
class Paths:
    """One entry a path in each array. A plane wave has an infinite distance."""

    directions: RealArray
    delays_s: RealArray
    gains: ComplexArray
    distances_m: RealArray

    def __len__(self) -> int:
        return len(self.directions)


def synthesize(array: LinearArray, band: Band, paths: Paths) -> ComplexArray:
    """The channel h, shape (N, M). With half-wavelength spacing a plane wave adds

        gain * exp(-2j pi (f[m] - fc) delay) * exp(-1j pi n direction f[m] / fc)

    and a spherical wave adds the same times `wavefront_bend`.
    """
    spectra = paths.gains * phasor(-2 * np.pi * np.outer(band.offsets_hz, paths.delays_s))
    phase_steps = -np.pi * array.stretch * np.outer(band.ratios, paths.directions)
    plane = np.isinf(paths.distances_m)
    h = plane_waves(array.num_antennas, spectra[:, plane], phase_steps[:, plane])
    for path in np.flatnonzero(~plane):
        checkpoint()
        wave = plane_waves(array.num_antennas, spectra[:, [path]], phase_steps[:, [path]])
        h += wave * wavefront_bend(array, band, paths.directions[path], paths.distances_m[path])
    return h


def wavefront_bend(array: LinearArray, band: Band, direction: float, distance_m: float) -> ComplexArray:
    """A point source's wave over the plane wave that touches it at the array's centre, shape (N, M).

    It holds both the extra path to each antenna and the 1 / range fall in amplitude.
    """
    position_m = array.offsets * array.spacing_m(band.carrier_hz)
    along_m = distance_m + position_m * direction
    across_squared = position_m**2 * max(0.0, 1 - direction**2)
    range_m = np.sqrt(along_m**2 + across_squared)
    extra_m = across_squared / (range_m + along_m)
    phase = np.outer(extra_m, band.frequencies_hz * (-2 * np.pi / SPEED_OF_LIGHT_M_S))
    return phasor(phase) * (distance_m / range_m)[:, None]


def _powers(base: ComplexArray, count: int) -> ComplexArray:
    """base ** 0 .. base ** (count - 1) on a new middle axis."""
    result = np.ones((count, *base.shape), complex)
    for exponent in range(1, count):
        np.multiply(result[exponent - 1], base, out=result[exponent])
    return result.transpose(1, 0, 2)


def plane_waves(num_antennas: int, spectra: ComplexArray, phase_steps: RealArray) -> ComplexArray:
    """Sum over l of spectra[m, l] * exp(1j n phase_steps[m, l]), shape (N, M).

    Writing n = side * a + b turns the N L exponentials of a subcarrier into one small matrix product.
    """
    num_subcarriers, num_paths = spectra.shape
    side = math.isqrt(num_antennas - 1) + 1
    h = np.empty((num_antennas, num_subcarriers), complex)
    for block in blocks(num_subcarriers, 16 * side * max(num_paths, side)):
        fine = _powers(phasor(phase_steps[block]), side)
        coarse = _powers(phasor(side * phase_steps[block]), side) * spectra[block, None, :]
        h[:, block] = (coarse @ fine.transpose(0, 2, 1)).reshape(-1, side * side)[:, :num_antennas].T
    return h

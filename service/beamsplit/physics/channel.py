"""The multipath channel at the antennas: eqs. 1 to 3 of Tan and Dai, and its spherical-wave form."""

import math
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, phasor
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S, LinearArray
from beamsplit.physics.band import Band
from beamsplit.physics.geometry import Array, num_axes


@dataclass(frozen=True, eq=False)
class Paths:
    """One entry a path in each array. A plane wave has an infinite distance.

    Directions are along an array's own axes: shape (L,) for a line, and (L, 2) for a plane.
    With `dopplers_hz` a path turns by exp(+2j pi doppler (t[p] - t[0])) in slot p, so `gains` are those of slot 0.
    """

    directions: RealArray
    delays_s: RealArray
    gains: ComplexArray
    distances_m: RealArray
    tx_directions: RealArray | None = None
    tx_distances_m: RealArray | None = None
    dopplers_hz: RealArray | None = None

    def __len__(self) -> int:
        return len(self.directions)

    def __getitem__(self, which: IndexArray | slice) -> "Paths":
        return replace(self, **{name: values[which] for name, values in vars(self).items() if values is not None})

    def after(self, time_s: float) -> "Paths":
        """As they are this long after slot 0. A Doppler turns the gain, and does not move the delay."""
        if self.dopplers_hz is None:
            return self
        return replace(self, gains=self.gains * phasor(2 * np.pi * self.dopplers_hz * time_s))


def synthesize(array: Array, band: Band, paths: Paths, transmitter: Array | None = None) -> ComplexArray:
    """The channel h, shape (N, M), or (N N_t, M) with a `transmitter`. On a half-wavelength line a plane wave adds

        gain * exp(-2j pi (f[m] - fc) delay) * exp(-1j pi n direction f[m] / fc)

    In general the last factor is each end's `array_factors`.
    """
    spectra = paths.gains * phasor(-2 * np.pi * np.outer(band.offsets_hz, paths.delays_s))
    if isinstance(array, LinearArray) and transmitter is None:
        plane = np.isinf(paths.distances_m)
        phase_steps = -np.pi * array.stretch * np.outer(band.ratios, paths.directions[plane])
        h = plane_waves(array.num_antennas, spectra[:, plane], phase_steps)
        paths, spectra = paths[np.flatnonzero(~plane)], spectra[:, ~plane]
    else:
        h = np.zeros((array.num_antennas * (transmitter.num_antennas if transmitter else 1), len(spectra)), complex)
    senders = len(h) // array.num_antennas
    for block in blocks(len(spectra) if len(paths) else 0, max(len(h), len(paths) * (array.num_antennas + senders))):
        part, sent = band.part(block), spectra[block, :, None]
        if transmitter is not None and paths.tx_directions is not None:
            sent = sent * array_factors(transmitter, part, paths.tx_directions, paths.tx_distances_m)
        received = array_factors(array, part, paths.directions, paths.distances_m)
        h[:, block] += (received.transpose(0, 2, 1) @ sent).reshape(-1, len(h)).T
    return h


def array_factors(
    array: Array, band: Band, directions: RealArray, distances_m: RealArray | None, with_slopes: bool = False
) -> ComplexArray:
    """Each path's wave at each element, shape (M, L, N), as it multiplies the path's gain.

    A plane wave is 1 at an ideal element 0. A spherical one touches that plane wave at the array's centre, and holds
    both the extra way to each element and the 1 / range fall in amplitude. `with_slopes` the second axis goes on, path
    by path, with the derivatives by each part of the direction and by the curvature, half a wavelength over distance.
    """
    half_wavelength_m, first = SPEED_OF_LIGHT_M_S / band.carrier_hz / 2, np.pi * array.coordinates[0]
    directions = directions.reshape(-1, num_axes(array))
    own = array.steering(directions, None if distances_m is None else half_wavelength_m / distances_m, with_slopes)
    slopes = own.slopes and own.slopes._replace(phases=own.slopes.phases - np.append(first, 0)[:, None])
    own = replace(own, phases=own.phases - (directions @ first)[:, None], slopes=slopes)
    wanted = None if slopes is None else np.ones(slopes.azimuths.shape, bool)
    factors = own.at(band, band.frequencies_hz, wanted, single=False)
    return factors if array.pattern is None else factors * array.pattern.level


def wavefront_bend(array: LinearArray, band: Band, direction: float, distance_m: float) -> ComplexArray:
    """A point source's wave over the plane wave that touches it at the array's centre, shape (N, M)."""
    curved, plane = array_factors(array, band, np.full(2, direction), np.array([distance_m, np.inf])).transpose(1, 2, 0)
    return curved / plane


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

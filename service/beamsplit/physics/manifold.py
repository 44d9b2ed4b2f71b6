"""The array manifold: how an array responds to a wave, and the derivatives of that.

Every array has a method `steering`, and whatever needs a steering vector asks that. The fast paths of lines and
rectangles are tested against it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, phasor, single_phasor
from beamsplit.physics.band import Band
from beamsplit.physics.table import Table
from beamsplit.physics.wavefront import Wavefront


class Slopes(NamedTuple):
    """By each of P parameters: of the `amplitudes` and the `phases`, (L, P, N), and of the `azimuths`, (L, P)."""

    amplitudes: RealArray
    phases: RealArray
    azimuths: RealArray


@dataclass(frozen=True, eq=False)
class SteeringVectors:
    """a[l, n] = pattern[n](azimuths[l, n], f) amplitudes[l, n] exp(-1j (f / fc) phases[l, n]), for L waves.

    The phases are referred to the array's centre. Without a `pattern` the elements are ideal points. An array gives the
    `slopes` by each part of the direction, and then by the curvature.
    """

    amplitudes: RealArray
    phases: RealArray
    slopes: Slopes | None = None
    pattern: Table | None = None
    azimuths: RealArray | None = None

    def at(
        self, band: Band, frequencies_hz: RealArray, wanted: BoolArray | None = None, single: bool = True
    ) -> ComplexArray:
        """The L vectors, and then their derivatives that are `wanted` (L, P), wave by wave: (frequencies, columns, N).

        da = (pattern (d amplitude - 1j (f / fc) amplitude d phase) + d pattern amplitude) exp(-1j (f / fc) phase)
        """
        count, rates = len(self.phases), -band.ratios_at(frequencies_hz)[:, None, None]
        turns = (single_phasor if single else phasor)(rates * self.phases)
        owners, real = np.zeros(0, np.intp) if wanted is None else wanted.nonzero()[0], turns.real.dtype
        result = np.empty((len(rates), count + len(owners), turns.shape[2]), turns.dtype)
        values, derivatives = result[:, :count], result[:, count:]
        np.multiply(turns, self.amplitudes.astype(turns.dtype), out=values)
        if self.slopes is not None and len(owners):
            derivatives.real = self.slopes.amplitudes[wanted].astype(real)
            derivatives.imag = rates.astype(real) * (self.amplitudes[owners] * self.slopes.phases[wanted]).astype(real)
            derivatives *= turns[:, owners]
        if self.pattern is None or self.azimuths is None:
            return result
        patterns = self.pattern.at(self.azimuths, frequencies_hz).astype(turns.dtype)
        if self.slopes is not None and len(owners):
            changes = self.pattern.at(self.azimuths, frequencies_hz, slope=True)[:, owners]
            derivatives *= patterns[:, owners]
            derivatives += values[:, owners] * (changes * self.slopes.azimuths[wanted][:, None]).astype(turns.dtype)
        values *= patterns
        return result


class PointElements:
    """An array of ideal points at its `coordinates`, which `physics.geometry` defines."""

    pattern = None

    def steering(
        self, directions: RealArray, curvatures: RealArray | None = None, with_slopes: bool = False
    ) -> SteeringVectors:
        """For `directions` (L, d). A curvature is half a wavelength over the source's distance."""
        coordinates: RealArray = self.coordinates  # type: ignore[attr-defined]
        if curvatures is None and not with_slopes:
            return SteeringVectors(np.ones((1, 1)), np.pi * directions @ coordinates.T)
        front = Wavefront.of(coordinates, directions, np.zeros(len(directions)) if curvatures is None else curvatures)
        amplitudes, slopes = 1 / front.reach, None
        if with_slopes:
            of_log_amplitude, of_way = front.slopes()
            slopes = Slopes(of_log_amplitude * amplitudes[:, None], np.pi * of_way, np.zeros(of_way.shape[:2]))
        return SteeringVectors(amplitudes, np.pi * front.extra, slopes)

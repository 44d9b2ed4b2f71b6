"""The steering vectors of the array at one end of the link, and their derivatives."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, single_phasor
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.physics import Array
from beamsplit.physics.geometry import radius
from beamsplit.physics.wavefront import Wavefront


class SteeringVectors(NamedTuple):
    """L steering vectors a[n] = amplitude[n] exp(-1j (f / fc) phase[n]), and D of their derivatives.

    `owners` (D,) names the vector of each derivative. The other arrays are (L, N) and (D, N).
    """

    amplitudes: RealArray
    phases: RealArray
    owners: IndexArray
    amplitude_slopes: RealArray
    phase_slopes: RealArray

    def at(self, ratios: RealArray) -> ComplexArray:
        """The vectors and then the derivatives at K ratios f / fc, shape (K, L + D, N).

        da = (d amplitude - 1j (f / fc) amplitude d phase) exp(-1j (f / fc) phase)
        """
        count, rates = len(self.phases), -ratios[:, None, None]
        turns = single_phasor(rates * self.phases)
        result = np.empty((len(ratios), count + len(self.owners), turns.shape[2]), np.complex64)
        np.multiply(turns, self.amplitudes.astype(np.complex64), out=result[:, :count])
        slopes = result[:, count:]
        slopes.real = self.amplitude_slopes.astype(np.float32)
        slopes.imag = rates.astype(np.float32) * (self.amplitudes[self.owners] * self.phase_slopes).astype(np.float32)
        slopes *= turns[:, self.owners]
        return result


@dataclass(frozen=True, eq=False)
class Aperture:
    """An array, with `positions` (N, d) in radii from its centre and `wavenumber` in radians a radius at the carrier.

    The other fields say where its parameters stand in `theta`.
    """

    array: Array
    positions: RealArray
    wavenumber: float
    direction: slice
    curvature: int
    taper: slice
    coma: slice

    @classmethod
    def of(cls, array: Array, layout: Layout, end: str) -> Self:
        size = radius(array) or 0.5
        direction, curvature, taper, coma = (
            layout[f"{end}_{name}"] for name in ("direction", "curvature", "taper", "coma")
        )
        return cls(array, array.coordinates / size, np.pi * size, direction, curvature.start, taper, coma)

    @property
    def columns(self) -> slice:
        return slice(self.direction.start, self.coma.stop)

    def vectors(self, theta: RealArray, wanted: BoolArray | None = None) -> SteeringVectors:
        """With their derivatives by those of this end's parameters that are `wanted`, path by path.

        For an element at x, with the extra way w and the relative range r of `physics.wavefront`:

            phase = wavenumber w + coma . x^3        amplitude = (1 + taper . x) / r
        """
        x, cubes = self.positions.T, self.positions.T**3
        front = Wavefront.of(self.positions, theta[:, self.direction], theta[:, self.curvature])
        amplitudes = (1 + theta[:, self.taper] @ x) / front.reach
        phases = self.wavenumber * front.extra + theta[:, self.coma] @ cubes
        if wanted is None:
            return SteeringVectors(amplitudes, phases, np.zeros(0, np.intp), phases[:0], phases[:0])
        of_log_amplitude, of_way = front.slopes()
        none = np.zeros((len(theta), *x.shape))
        of_amplitude = np.concatenate([of_log_amplitude * amplitudes[:, None], x / front.reach[:, None], none], axis=1)
        of_phase = np.concatenate([self.wavenumber * of_way, none, none + cubes], axis=1)
        chosen = wanted[:, self.columns]
        return SteeringVectors(amplitudes, phases, np.nonzero(chosen)[0], of_amplitude[chosen], of_phase[chosen])

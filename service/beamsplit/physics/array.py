"""The uniform linear array and its angle domain."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, phasor
from beamsplit.cache import cached
from beamsplit.physics.manifold import PointElements

SPEED_OF_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True)
class LinearArray(PointElements):
    """N antennas in a line, `spacing_wavelengths` apart at the carrier.

    A *direction* is the sine of the angle from broadside. The phase falls by
    pi * stretch * direction from one antenna to the next at the carrier.
    """

    num_antennas: int
    spacing_wavelengths: float = 0.5

    @property
    def stretch(self) -> float:
        """The spacing in half wavelengths."""
        return 2 * self.spacing_wavelengths

    @property
    def offsets(self) -> RealArray:
        """Each antenna's index counted from the array's centre, shape (N,)."""
        return np.arange(self.num_antennas) - (self.num_antennas - 1) / 2

    @property
    def coordinates(self) -> RealArray:
        """As `physics.geometry` defines them, shape (N, 1)."""
        return self.stretch * self.offsets[:, None]

    @property
    def lines(self) -> tuple["LinearArray", ...]:
        return (self,)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.num_antennas,)

    def spacing_m(self, carrier_hz: float) -> float:
        return self.spacing_wavelengths * SPEED_OF_LIGHT_M_S / carrier_hz

    def grid_directions(self, oversampling: int = 1) -> RealArray:
        """The directions in view that fall on angle bins at the carrier: (2 i + 1 - N) / N in the paper.

        A narrower spacing leaves the outer bins out of view; a wider one maps several directions to a bin.
        A line so short that no bin is in view resolves nothing, and has broadside alone.
        """
        count = self.num_antennas * oversampling
        if count * self.stretch < 1:
            return np.zeros(1)
        extra = max(round(count * (self.stretch - 1) / 2), -((count - 1) // 2))
        return (2 * np.arange(-extra, count + extra) + 1 - count) / (count * self.stretch)

    def nearest_bins(self, directions: RealArray, wrap: bool = True) -> IndexArray:
        """The angle bin nearest each direction; the lower one on a tie."""
        count = self.num_antennas
        position = (directions * (self.stretch * count) + count - 1) / 2
        bins = np.ceil(position - (0.5 + 1e-9)).astype(np.intp)
        return bins % count if wrap else bins.clip(0, count - 1)


@cached
def _first_bin_ramp(shape: tuple[int, ...]) -> ComplexArray:
    phases = sum(np.ix_(*(np.pi * (1 - count) / count * np.arange(count) for count in shape)), np.zeros(shape))
    return phasor(phases)[..., None]


def to_angle(h: ComplexArray, shape: tuple[int, ...] | None = None) -> ComplexArray:
    """H = F h for h of shape (..., N, M), with F[i, n] = exp(+1j pi n grid[i]) / sqrt(N).

    If the N elements form a `shape`, F acts along each of its axes.
    """
    shape = shape or (h.shape[-2],)
    ramped = h.reshape(*h.shape[:-2], *shape, -1) * _first_bin_ramp(shape).astype(np.result_type(h, np.complex64))
    return scipy.fft.ifftn(ramped, axes=range(-1 - len(shape), -1), norm="ortho", overwrite_x=True).reshape(h.shape)


def to_antenna(H: ComplexArray, shape: tuple[int, ...] | None = None) -> ComplexArray:
    """h = F^H H for H of shape (..., N, M): the inverse of `to_angle`."""
    shape = shape or (H.shape[-2],)
    h = scipy.fft.fftn(H.reshape(*H.shape[:-2], *shape, -1), axes=range(-1 - len(shape), -1), norm="ortho")
    h = h.astype(complex, copy=False)
    h *= _first_bin_ramp(shape).conj()
    return h.reshape(H.shape)

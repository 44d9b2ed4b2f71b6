"""Two short cuts for plane waves on a uniform line, the commonest case. `Waves` has the general forms.

Behind the combiner such a wave depends on direction and frequency only through their product, so it is read from one
table. At the antennas it is a product of two short tables, one for each digit of the antenna's index.
"""

import math

import numpy as np
import scipy.fft

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.former.model.end import End
from beamsplit.estimators.former.model.observer import Observer
from beamsplit.physics import LinearArray

# Eight-point Lagrange interpolation in a table of ten points to a beam is exact to single precision.
_POINTS_A_BEAM, _TAPS = 10, np.arange(-3, 5)
_COEFFICIENTS = np.linalg.inv(np.vander(_TAPS, increasing=True))
_DERIVATIVES = np.array(
    [np.linalg.matrix_power(np.eye(8, k=1) * np.arange(8), order) @ _COEFFICIENTS for order in range(3)]
)
MAX_TABLE = 2**21


def table_entries(observer: Observer) -> int:
    return _POINTS_A_BEAM * observer.A.size


@cached
def _table(observer: Observer) -> ComplexArray:
    """The rows' response over two turns of the phase step: a centre between two antennas changes sign after one."""
    A = observer.A if observer.antennas is None else observer.A * observer.antennas.gains
    size = _POINTS_A_BEAM * A.shape[1]
    centred = single_phasor(np.pi * (A.shape[1] - 1) / size * np.arange(2 * size))[:, None]
    return np.tile(scipy.fft.fft(A.T.astype(np.complex64), size, axis=0), (2, 1)) * centred


def responses(
    observer: Observer, end: End, rows: RealArray, wanted: BoolArray | None, ratios: RealArray, of_delay: ComplexArray
) -> ComplexArray:
    """As `Waves.responses`. `of_delay`, shape (K, 1), is the derivative of a wave's log by its delay."""
    assert isinstance(end.array, LinearArray)
    count, directions, rates = len(rows), rows[:, end.first], np.pi * end.array.stretch * ratios[:, None]
    values = _looked_up(observer, rates * directions, 1 if wanted is None else 2 + int(wanted[:, end.curvature].any()))
    if wanted is None:
        return np.ascontiguousarray(values[:, :, 0])
    paths, which = np.nonzero(wanted)
    result = np.empty((len(rates), count + len(paths), values.shape[3]), np.complex64)
    result[:, :count] = values[:, :, 0]
    # A curvature bends the wave by x^2 (1 - direction^2) / 2, and tilts its amplitude by -x direction.
    size, curved = end.wavenumber / (np.pi * end.array.stretch), which == end.curvature
    factors = np.hstack([of_delay, rates, 0.5j * rates / size])[:, which]
    factors[:, curved] *= 1 - directions[paths[curved]] ** 2
    np.multiply(values[:, paths, which], factors.astype(np.complex64)[:, :, None], out=result[:, count:])
    if curved.any():
        tilts = (-1j * directions[paths[curved]] / size).astype(np.complex64)[:, None]
        result[:, count + np.flatnonzero(curved)] += values[:, paths[curved], 1] * tilts
    return result


def _looked_up(observer: Observer, steps: RealArray, orders: int) -> ComplexArray:
    """The response to each phase step between antennas, and its first derivatives by it: (..., orders, Q)."""
    table = _table(observer)
    per_radian = len(table) / (4 * np.pi)
    below, fraction = np.divmod(steps.ravel() * per_radian, 1)
    weights = np.vander(fraction, len(_TAPS), increasing=True) @ (
        _DERIVATIVES[:orders] * per_radian ** np.arange(orders)[:, None, None]
    )
    near = table.take(below.astype(np.intp)[:, None] + _TAPS, axis=0, mode="wrap").view(np.float32)
    return (weights.swapaxes(0, 1).astype(np.float32) @ near).view(np.complex64).reshape(*steps.shape, orders, -1)


def channel(line: LinearArray, steps: RealArray, spectra: ComplexArray) -> ComplexArray:
    """The sum over paths of spectra[m, l] exp(-1j steps[m, l] offsets[n]), shape (M, N)."""
    count, side = line.num_antennas, math.isqrt(line.num_antennas - 1) + 1
    total = np.empty((len(steps), side, side), np.complex64)
    for block in blocks(len(steps), 8 * side * steps.shape[1]):
        coarse = single_phasor(steps[block, None] * ((count - 1) / 2 - side * np.arange(side))[:, None])
        coarse *= spectra[block, None]
        np.matmul(coarse, single_phasor(steps[block, :, None] * -np.arange(side)), out=total[block])
    return np.ascontiguousarray(total.reshape(len(steps), -1)[:, :count])

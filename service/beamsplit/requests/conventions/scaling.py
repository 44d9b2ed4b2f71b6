"""Takes the known factors out of Y: its scale, the pilots, the passband and the chains."""

import math

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, power
from beamsplit.physics import Band, Hardware, Response
from beamsplit.requests.fields import values

# Arrays whose largest entry is within 2 ** this of 1 are safe in every estimator as they stand.
_SAFE_EXPONENT = 12
# Pilots of one modulus differ by less than this after rounding to single precision.
_EVEN_NOISE = 1e-5
# A factor under this share of the largest is a zero with a rounding error. Dividing by it would overflow the
# estimators' single precision.
_ZERO_FACTOR = 1e-12


def is_nonzero(sizes: RealArray) -> BoolArray:
    return sizes > _ZERO_FACTOR * sizes.max()


def near_unit_scale(array: ComplexArray) -> tuple[ComplexArray, float]:
    """The array over a power of two, which changes no digit, and that power."""
    parts = np.ascontiguousarray(array).view(float)
    exponent = math.frexp(max(parts.max(), -parts.min()))[1] - 1
    if abs(exponent) <= _SAFE_EXPONENT:
        return array, 1.0
    return np.ldexp(parts, -exponent).view(complex), math.ldexp(1, exponent)


def divide(Y: ComplexArray, symbols: ComplexArray, name: str) -> tuple[ComplexArray, RealArray]:
    """Y (K, Q, M) over `symbols` of shape (1 or P or Q, M), and the factor on the noise power, (1 or Q, M)."""
    symbols, scale = near_unit_scale(symbols)
    if len(symbols) > 1:
        symbols = symbols.repeat(Y.shape[1] // len(symbols), axis=0)
    with np.errstate(all="ignore"):
        return values.require_finite(f"Y over {name}", Y / symbols / scale), 1 / power(symbols) / scale / scale


def align_chains(Y: ComplexArray, chains: Response, band: Band) -> tuple[ComplexArray, RealArray, RealArray]:
    """Y with the chains' phases and delays turned back, and the factors on A's rows and on the noise, each (Q, 1).

    Dividing Y by the sizes would let a weak chain's noise swamp least squares. The noise stays what the nominal A
    gives, so against the new A it is uneven. A dead chain's rows become zero in both.
    """
    rows = Hardware(chains=chains).rows(Y.shape[1])
    sizes = np.abs(rows.gains)
    alive = is_nonzero(sizes)
    turns = Response(alive * rows.gains / np.where(alive, sizes, 1), rows.delays_s).at(band.offsets_hz)
    noise = np.full(len(sizes), np.mean(sizes[alive] ** -2.0))
    noise[alive] = sizes[alive] ** -2.0
    return Y * turns.conj(), np.where(alive, sizes, 0.0)[:, None], noise[:, None]


def split_noise(factors: RealArray) -> tuple[float, RealArray | None]:
    """The mean of the factors on the noise power, and each one over it, unless they are even."""
    if factors.size == 1:
        return factors.item(), None
    with np.errstate(all="ignore"):
        mean = float(factors.mean())
        shape = factors / mean
        return mean, shape if np.ptp(shape) > _EVEN_NOISE else None

"""Notices a Y that does not hold signed I and Q: unsigned samples, an offset, or magnitude and angle.

A strong path at boresight with no delay also gives a large constant Y, and a spur gives one large column. So each
test asks for something that a channel does not do, and a large mean alone is never enough.
"""

import math

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.estimators.screen.coherence import independent_rows
from beamsplit.estimators.sight import is_directional
from beamsplit.physics import Combiner
from beamsplit.requests.notice import Notice

_FALSE_ALARM = 1e-6
# The fewest samples from which anything is concluded, and the fewest bits of a converter.
_FEWEST, _FEWEST_BITS = 64, 6
# About this many samples show whether a part is an angle.
_ENOUGH = 2048
# An offset with less than this share of a typical sample's power is not reported.
_LEAST_OFFSET = 0.01
_ANGLE_RANGES = ((-np.pi, np.pi, "radians"), (0, 2 * np.pi, "radians"), (-180, 180, "degrees"), (0, 360, "degrees"))


def sample_format_warnings(Y: ComplexArray, combiner: Combiner) -> list[Notice]:
    """`Y` is (K, Q, M) on the used subcarriers, at its own scale and with the pilots still in it."""
    if Y.size < _FEWEST or not (Y.flat[:_FEWEST].imag.any() or Y.imag.any()):
        return []  # A real Y has a warning of its own.
    with np.errstate(all="ignore"):
        some = Y.flat[:: Y.size // _ENOUGH | 1]
        polar = _polar(some.real, some.imag, "imaginary") or _polar(some.imag, some.real, "real")
        text = _unsigned(Y, combiner) or polar or _offset(Y, combiner)
    return [Notice("sample_format", f"{text} Until then, do not trust the estimate.")] if text else []


def _unsigned(Y: ComplexArray, combiner: Combiner) -> str | None:
    """Whether I and Q are both codes from 0 to 2^b - 1, at any scale, that lie evenly about the middle code.

    Offset binary gathers at the middle. Two's complement that was read as unsigned gathers at both ends.
    """
    if any(min(each.real.min(), each.imag.min()) < 0 for each in (Y.flat[:_FEWEST], Y)):
        return None
    parts = np.array([Y.real.ravel(), Y.imag.ravel()])
    step = 1.0 if (parts == np.rint(parts)).all() else np.diff(np.unique(parts), prepend=-np.inf).min()
    codes = parts / step
    if not (0 < codes.max() < 2**32 and np.abs(codes - np.rint(codes)).max() < 0.1 and np.ptp(codes, axis=1).all()):
        return None
    bits = round(codes.max()).bit_length()
    if bits < _FEWEST_BITS:
        return None
    middle, span = 2 ** (bits - 1), f"Every I and Q in Y lies between 0 and {2**bits * step:g}"
    low, high = (codes < middle / 2).mean(axis=1), (codes >= 3 * middle / 2).mean(axis=1)
    if (low + high > 0.6).all() and (np.minimum(low, high) > 0.1).all():
        return (
            f"{span}, and most lie near one of those ends: signed {bits}-bit samples seem to have been read as "
            f"unsigned. Read them as signed, or subtract {2**bits * step:g} from each one of {middle * step:g} or more."
        )
    # The median passes over a spur. Rounding down moves it by up to one code.
    lower, centres, upper = np.quantile(codes, [0.25, 0.5, 0.75], axis=1)
    if (np.abs(centres - middle) <= 1.01 + (upper - lower) / 8).all() and not _follows_boresight(Y, combiner):
        return (
            f"{span}, and both are centred on {middle * step:g}: these seem to be unsigned (offset binary) samples. "
            f"Subtract {middle * step:g} from both I and Q."
        )
    return None


def _follows_boresight(Y: ComplexArray, combiner: Combiner) -> bool:
    """Whether the rows' gains toward boresight fit their constants with under half the error of one for all."""
    by_row, gains = _row_constants(Y), combiner.A.sum(axis=1)
    fitted = gains * np.vdot(gains, by_row) / np.vdot(gains, gains)
    return bool(2 * power(by_row - fitted).mean() < by_row.var())


def _row_constants(Y: ComplexArray) -> ComplexArray:
    """The median of I and of Q in each row, which passes over a spur."""
    return np.median(Y.real, axis=(0, 2)) + 1j * np.median(Y.imag, axis=(0, 2))


def _polar(sizes: RealArray, angles: RealArray, part: str) -> str | None:
    """Whether `angles` fill exactly one turn, evenly, while `sizes` are not spread as the other part of I and Q is."""
    lowest, highest = angles.min(), angles.max()
    for start, end, unit in _ANGLE_RANGES:
        gaps = np.array([lowest - start, end - highest]) / (end - start)
        # Angles may have been rounded, and n of them leave about 1 / n of the turn at each end.
        if gaps.min() < -1e-3 or gaps.max() > max(0.02, 5 / angles.size):
            continue
        shares = np.sort(angles - start, axis=None) / (end - start)
        unevenness = np.abs(shares - np.linspace(0, 1, len(shares))).max()
        if min((shares < 0.05).mean(), (shares > 0.95).mean()) < 0.02:
            continue  # I or Q thins out toward its extremes, and an angle does not.
        unlike, one_sign = not 2 / 3 < sizes.std() / angles.std() < 3 / 2, sizes.min() >= 0 or sizes.max() <= 0
        # A weaker path that circles about a steady one has an unevenness of 0.105.
        if unevenness < (0.25 if unlike else 0.08 * one_sign):
            size = "a magnitude in dB" if sizes.min() < 0 else "a magnitude, linear or in dB"
            return (
                f"The {part} part of Y fills {start:.3g} to {end:.3g} evenly, as an angle in {unit} would, and the "
                f"other part seems to be {size}. Send magnitude * exp(1j * angle), with a linear magnitude and the "
                "angle in radians."
            )
    return None


def _offset(Y: ComplexArray, combiner: Combiner) -> str | None:
    """Whether all rows share one constant, behind weights that would give each row its own share of any path.

    With d independent rows of random weights, a path gives constants whose coherence with equal ones exceeds c with
    probability (1 - c)^(d - 1). A digital array or a set of beams can give equal ones, so it is not judged.
    """
    if _evenness(Y.mean(axis=(0, 2))) < 0.5 or combiner.is_digital or is_directional(combiner):
        return None
    if _evenness(combiner.A.sum(axis=1)) > 0.5 or _follows_boresight(Y, combiner):
        return None  # Weights such as on-off switches pass boresight alike in every row.
    by_row = _row_constants(Y)
    offset, freedom = complex(by_row.mean()), independent_rows(combiner) - 1
    if not math.pow(max(1 - _evenness(by_row), 1e-3), max(freedom, 0)) < _FALSE_ALARM:
        return None
    if abs(offset) <= math.sqrt(_LEAST_OFFSET) * np.median(np.abs(Y - offset)):
        return None
    return (
        f"Every row and subcarrier of Y holds the same constant, {offset:.4g}, which no path gives behind these "
        "weights: the samples seem to be unsigned, or to have an offset. Subtract it."
    )


def _evenness(constants: ComplexArray) -> float:
    """|mean|^2 over the mean of |.|^2, which is 1 if they are all equal."""
    scaled = constants / np.abs(constants).max()
    return float(np.nan_to_num(abs(scaled.mean()) ** 2 / power(scaled).mean()))

"""The likely other readings of a capture."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import IndexArray, RealArray
from beamsplit.estimators.findings import Cause
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.types import Measurement
from beamsplit.physics import LinearArray, RectangularArray
from beamsplit.physics.geometry import is_lattice
from beamsplit.physics.patterned import AzimuthArray, PatternedArray, has_own_patterns, is_turntable

# Subcarriers that may have been dropped around the carrier.
_GAPS = (1, 2, 3, 4, 5, 7)


class Reading(NamedTuple):
    """`detail` is what the `Misread` finding says of its cause.

    A reading with a continuous parameter can be `improved` from a fit to it.
    """

    cause: Cause
    measurement: Measurement
    detail: tuple[float, ...] = ()
    improved: "Callable[[Fit], Reading] | None" = None


def of_columns(sent: Measurement) -> Iterator[Reading]:
    """Readings in which the middle of the band is not where it seemed."""
    count = sent.band.num_subcarriers
    yield Reading("fft_order", _with_columns(sent, np.fft.fftshift(np.arange(count))))
    if count % 2:
        yield Reading("fft_order", _with_columns(sent, np.fft.ifftshift(np.arange(count))))
    step_hz, sides = 1 / sent.band.delay_period_s, np.where(np.arange(count) < count // 2, -0.5, 0.5)
    for gap in _GAPS if sent.band.lattice else ():
        band = replace(sent.band, frequencies_hz=sent.band.frequencies_hz + gap * step_hz * sides)
        yield Reading("gap", replace(sent, band=band), (gap,))


def of_combiner(sent: Measurement) -> Iterator[Reading]:
    combiner, rows = sent.combiner, sent.combiner.num_rows
    if combiner.A.imag.any():
        table = None if combiner.by_subcarrier is None else combiner.by_subcarrier.conj()
        yield Reading("conjugated", replace(sent, combiner=replace(combiner, A=combiner.A.conj(), by_subcarrier=table)))
    if combiner.delays_s is not None:
        yield Reading("negated_delays", replace(sent, combiner=replace(combiner, delays_s=-combiner.delays_s)))
    if combiner.precoder is not None and combiner.precoder.imag.any():
        other = replace(combiner, precoder=combiner.precoder.conj())
        yield Reading("conjugated_precoder", replace(sent, combiner=other))
    known = combiner.rf_chains
    for first in sorted({known, rows // known} if known else set(_divisors(rows))):
        if 1 < first < rows:
            order = np.arange(rows).reshape(first, -1).T.ravel()
            yield Reading(
                "row_order", replace(sent, Y=sent.Y[order], noise_shape=_by_subcarrier(sent)), (first, rows // first)
            )


def of_lags(sent: Measurement) -> Iterator[Reading]:
    """Y's rows late or early by a few rows or slots. Those that then have no partner in A are left out."""
    rows, chains = np.arange(sent.combiner.num_rows), sent.combiner.rf_chains or 1
    for lag in sorted({sign * size * each for sign in (1, -1) for size in (1, 2, 3, 4) for each in (1, chains)}):
        if 4 * abs(lag) <= len(rows):
            moved = replace(sent, Y=np.roll(sent.Y, -lag, axis=0), noise_shape=_by_subcarrier(sent))
            yield Reading("row_lag", moved.without(rows=~np.isin(rows + lag, rows)), (lag,))


def of_taps(sent: Measurement) -> Iterator[Reading]:
    """Y as the inverse FFT of the subcarriers, which were in ascending or in FFT order."""
    spectrum = np.fft.fft(sent.Y, axis=1, norm="ortho")
    for Y in (spectrum, np.fft.fftshift(spectrum, axes=1)):
        yield Reading("delay_taps", replace(sent, Y=Y, noise_shape=None))


def of_array(sent: Measurement) -> Iterator[Reading]:
    """The pattern's mirror image; or the same elements as a line or another rectangle, the faster axis second."""
    array = sent.array
    # A whole response that is mirrored only mirrors the angles.
    if (isinstance(array, PatternedArray) and has_own_patterns(array)) or (
        isinstance(array, AzimuthArray) and is_turntable(array)
    ):
        yield Reading("mirrored_pattern", replace(sent, array=replace(array, pattern=array.pattern.mirrored())))
    if not is_lattice(sent.array) or sent.transmitter is not None:
        return
    count, spacing = sent.array.num_antennas, sent.array.lines[-1].spacing_wavelengths
    for first in _divisors(count)[:-1]:
        lines = LinearArray(first, sent.array.lines[0].spacing_wavelengths), LinearArray(count // first, spacing)
        array = lines[1] if first == 1 else RectangularArray(lines)
        if array.shape != sent.array.shape:
            yield Reading("rectangle", replace(sent, array=array), (first, count // first))


def _with_columns(sent: Measurement, order: IndexArray) -> Measurement:
    shape = None if sent.noise_shape is None else np.broadcast_to(sent.noise_shape, sent.Y.shape)[:, order]
    return replace(sent, Y=sent.Y[:, order], noise_shape=shape)


def _by_subcarrier(sent: Measurement) -> RealArray | None:
    """The part of the noise's shape that no reading of the rows can move."""
    return None if sent.noise_shape is None else np.atleast_2d(sent.noise_shape).mean(axis=0)


def _divisors(number: int) -> list[int]:
    return [each for each in range(1, number + 1) if number % each == 0]

"""The power in each angle bin at each frequency, where the beam split shows as a drift."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.formats.tree import Fields
from beamsplit.physics import Band, LinearArray

MAX_CELLS, MAX_TRACKS = 512, 8


def in_db(values: RealArray, scale: float = 1.0) -> RealArray:
    """Of powers whose amplitudes are `scale` times too small. No power is minus infinity."""
    with np.errstate(divide="ignore"):
        return (10 * np.log10(values.clip(min=0)) + 20 * np.log10(scale)).astype(np.float32)


def _starts(count: int) -> np.ndarray:
    return np.arange(0, count, -(-count // MAX_CELLS))


def _middles(values: RealArray) -> RealArray:
    starts = _starts(len(values))
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def bin_power(H: ComplexArray) -> RealArray:
    """Thinning by maxima keeps a beam that is one bin wide."""
    values = power(H)
    return np.maximum.reduceat(np.maximum.reduceat(values, _starts(len(values))), _starts(values.shape[1]), axis=1)


def bin_axes(count: int, band: Band) -> Fields:
    return {"map_bins": _middles(np.arange(count, dtype=float)), "map_frequencies_hz": _middles(band.frequencies_hz)}


def bin_angles_deg(line: LinearArray, sign: float) -> RealArray:
    """The angle that each row looks toward at the carrier; NaN for a row that is out of view."""
    count = line.num_antennas
    sines = sign * (2 * _middles(np.arange(count, dtype=float)) + 1 - count) / (count * line.stretch)
    return np.degrees(np.arcsin(np.where(np.abs(sines) <= 1, sines, np.nan)))


def tracks(line: LinearArray, band: Band, directions: RealArray) -> RealArray:
    """The first paths' places among the bins at each of the map's frequencies, shape (MAX_TRACKS, frequencies)."""
    shown = np.r_[directions, np.full(MAX_TRACKS, np.nan)][:MAX_TRACKS]
    spatial = np.outer(shown, band.ratios_at(_middles(band.frequencies_hz))) * line.stretch
    return (spatial + 1) * line.num_antennas / 2 % line.num_antennas - 0.5

"""Finds the subcarriers that are unused, and those that an interferer or a spur swamps.

A run of subcarriers is a suspect if the power has a cliff at both of its ends. `coherence` then decides: a weak run is
unused if it holds only noise, and a strong one is swamped if the rest of the band holds a signal that it does not.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtri

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from beamsplit.estimators.screen.coherence import continue_the_signal, has_delay_peak, holds_signal, independent_rows
from beamsplit.estimators.screen.weights import changes_quickly, row_gains
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.types import Measurement

# The odds that noise alone makes a cliff between two subcarriers.
_FALSE_ALARM = 1e-9
# The least ratio of powers at a cliff. Beside the null of a fade, a run of three subcarriers has a step of at most 4,
# so only a shorter run can be a fade.
_CLIFF, _LONGEST_FADE = 5.0, 2
# The fewest subcarriers from which anything is concluded.
_FEWEST = 8


@dataclass(frozen=True, eq=False)
class _Spectrum:
    """The `columns` of Y that are still in question. Masks and runs count among those."""

    Y: ComplexArray
    powers: RealArray
    columns: IndexArray
    rows: float
    cliff: float

    @property
    def levels(self) -> RealArray:
        return self.powers[self.columns]

    @property
    def usual(self) -> float:
        """A little above the median, so that with half of the band in use it is the signal's level."""
        return float(np.quantile(self.levels, 0.6, method="nearest"))

    def without(self, flags: BoolArray) -> "_Spectrum":
        return replace(self, columns=self.columns[~flags])

    def holds_signal(self, flags: BoolArray) -> bool:
        return holds_signal(self.Y, self.columns[flags], self.rows)

    def foreign(self, runs: IndexArray, reference: BoolArray) -> IndexArray:
        """Those of the runs that do not continue the signal in the `reference` columns."""
        return runs[~continue_the_signal(self.Y, self.columns[runs], self.columns[reference], self.rows)]

    def mask(self, runs: IndexArray) -> BoolArray:
        steps = np.zeros(len(self.columns) + 1, np.intp)
        steps[runs[:, 0]], steps[runs[:, 1] + 1] = 1, -1
        return steps.cumsum()[:-1] > 0

    def peaks(self, strong: BoolArray) -> IndexArray:
        """The strong runs whose geometric mean is a cliff above both of their neighbours."""
        runs, padded = _runs(strong), np.pad(self.levels, 1)
        around = np.maximum(padded[runs[:, 0]], padded[runs[:, 1] + 2]).clip(min=self.usual / 1.5)
        return runs[np.exp(_means(np.log(self.levels), runs)) > self.cliff * around]

    def gaps(self, weak: BoolArray) -> IndexArray:
        """The weak runs whose ends and mean are a cliff below both of their neighbours."""
        runs, padded = _runs(weak), np.pad(self.levels, 1, constant_values=np.inf)
        around = np.minimum(padded[runs[:, 0]], padded[runs[:, 1] + 2])
        return runs[around > self.cliff * np.maximum(self.levels[runs].max(axis=1), _means(self.levels, runs))]


def odd_subcarriers(measurement: Measurement) -> tuple[BoolArray, BoolArray]:
    """Which are empty, and which are swamped."""
    Y, combiner = measurement.Y, measurement.combiner
    parts = np.ascontiguousarray(Y).view(float)
    powers = np.einsum("qm,qm->m", parts, parts).reshape(-1, 2).sum(axis=1)
    if combiner.by_subcarrier is not None:
        # The weights' own gain is known, and is no damage. Where it is zero, nothing was received.
        gains = row_gains(combiner).sum(axis=0)
        powers = powers / np.where(gains > 0, gains, np.inf)
    empty, swamped = (powers == 0) & powers.any(), np.zeros(len(powers), bool)
    judged = powers > 0
    if measurement.noise_shape is not None:
        # Weak pilots raise the noise in a way that is known, and is no damage.
        expected = np.broadcast_to(measurement.noise_shape, Y.shape).mean(axis=0)
        judged &= expected < _CLIFF / 2 * np.median(expected)
    dof = 2 * min(len(Y), math.prod(measurement.shape))
    levels, cliff = powers[judged], max(_CLIFF, float(fdtri(dof, dof, 1 - _FALSE_ALARM)))
    if len(levels) < _FEWEST or levels.max() <= cliff * levels.min():
        return empty, swamped
    if changes_quickly(combiner, measurement.band) and is_directional(combiner):
        return empty, swamped  # A beam that sweeps past a path makes cliffs of its own.
    spectrum = _Spectrum(Y, powers, np.flatnonzero(judged), independent_rows(combiner), cliff)
    # An interferer among a comb's pilots stands out only once the unused subcarriers have gone.
    for find, found in ((_swamped, swamped), (_unused, empty), (_swamped, swamped)):
        if len(spectrum.columns) >= _FEWEST:
            flags = find(spectrum)
            found[spectrum.columns[flags]] = True
            spectrum = spectrum.without(flags)
    return empty, swamped


def _swamped(spectrum: _Spectrum) -> BoolArray:
    strong = spectrum.levels > spectrum.usual * _CLIFF / 2
    peaks = spectrum.peaks(strong)
    runs = spectrum.foreign(peaks, ~spectrum.mask(peaks))
    boosted = strong & ~spectrum.mask(runs)
    if len(runs) and (len(runs) < len(peaks) or spectrum.holds_signal(boosted)):
        # One pilot can fail the test by chance, so a run is kept if other signal is about as strong.
        runs = runs[_means(spectrum.levels, runs) > _CLIFF / 2 * np.median(spectrum.levels[boosted])]
    if len(runs) and spectrum.holds_signal(~strong):
        flags = spectrum.mask(runs)
        # Many strong subcarriers with a delay in common are a channel, however faint it is on the others.
        if strong.sum() < _FEWEST or not has_delay_peak(spectrum.Y, spectrum.columns[flags], spectrum.rows):
            return flags
    return np.zeros_like(strong)


def _unused(spectrum: _Spectrum) -> BoolArray:
    levels, usual = spectrum.levels, spectrum.usual
    strong = levels > usual * _CLIFF / 2
    if len(spectrum.peaks(strong)) and spectrum.holds_signal(strong) and not spectrum.holds_signal(~strong):
        return _noise_floor(spectrum, ~strong)  # Most of the band is unused, so the usual level is the noise's.
    weak = levels < usual * 2 / _CLIFF
    gaps = spectrum.gaps(weak)
    # A few weak subcarriers may be the nulls of fades, unless the rest of the band is flat.
    beyond_fades = weak.sum() >= _FEWEST or levels[~weak].max() < _CLIFF / 2 * levels[~weak].min()
    if len(gaps) and beyond_fades and not spectrum.holds_signal(weak):
        return _noise_floor(spectrum, weak)
    # The band has fades, and a short gap may be the deepest of them.
    flags = spectrum.mask(spectrum.foreign(gaps[gaps[:, 1] - gaps[:, 0] >= _LONGEST_FADE], ~weak))
    return np.zeros_like(weak) if spectrum.holds_signal(flags) else flags


def _noise_floor(spectrum: _Spectrum, weak: BoolArray) -> BoolArray:
    """Those of the `weak` subcarriers that lie level with the weakest. Any above them may be pilots in a fade."""
    floor = weak & (spectrum.levels < np.quantile(spectrum.levels[weak], 0.25) * _CLIFF / 2)
    return spectrum.mask(spectrum.foreign(_runs(floor), ~floor))


def _runs(flags: BoolArray) -> IndexArray:
    """The first and the last place of each run, shape (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) - np.array([0, 1])


def _means(values: RealArray, runs: IndexArray) -> RealArray:
    edges = (runs + np.array([0, 1])).ravel()
    return np.add.reduceat(np.append(values, 0), edges)[::2] / (runs[:, 1] - runs[:, 0] + 1)

"""Cheap checks of Y, for every algorithm: subcarriers and rows that are empty, or swamped by something else.

A channel fades and a beam sweep's rows differ, so being weak or strong is not enough. A run of subcarriers must have a
cliff at both ends, and a row must be far outside the spread of the others and look like noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri, gammainc, gammaincc

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy, power
from beamsplit.cache import cached
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.transforms.delays import row_profiles
from beamsplit.estimators.types import Measurement
from beamsplit.physics.combiner import Combiner

# The odds that a sound subcarrier, and a sound slot or chain, passes its test.
_COLUMN_ODDS, _ROW_ODDS = 1e-9, 1e-7
# Power ratios. Beside the null of a fade, a run of three subcarriers has a step of at most 4.
_CLIFF, _FAR_FROM_USUAL = 5.0, 8.0
_LONGEST_FADE, _FEWEST = 3, 8
_PREDICTOR_TAPS, _PREDICTOR_COLUMNS = 6, 128
# The median over the mean of a row's delay profile: 0.69 for noise, and this with a signal 4 dB under the noise.
_NOISE_LIKE, _SIGNAL_IN_NOISE_LIKE = 0.5, 0.3


@dataclass(frozen=True, eq=False)
class Damage:
    """`uneven` rows are far weaker or stronger than the rest, but do carry signal."""

    subcarriers: BoolArray
    empty_rows: BoolArray
    swamped_rows: BoolArray
    uneven_rows: BoolArray


def screen(measurement: Measurement) -> Damage:
    Y, combiner = measurement.Y, measurement.combiner
    parts = np.ascontiguousarray(Y).view(float)
    of_columns = np.einsum("qm,qm->m", parts, parts).reshape(-1, 2).sum(axis=1)
    subcarriers = _odd_subcarriers(Y, of_columns, min(len(Y), math.prod(measurement.shape)))
    if measurement.noise_shape is not None and subcarriers.any():
        # Weak pilots raise the noise in a way that is known, and is no damage.
        expected = np.broadcast_to(measurement.noise_shape, Y.shape).mean(axis=0)
        subcarriers &= (expected < _CLIFF / 2 * np.median(expected)) | (of_columns == 0)
    kept = Y[:, ~subcarriers] if subcarriers.any() else Y
    parts = np.ascontiguousarray(kept).view(float)
    return Damage(subcarriers, *_odd_rows(kept, np.vecdot(parts, parts), combiner))


def _odd_subcarriers(Y: ComplexArray, powers: RealArray, rows: int) -> BoolArray:
    """`rows` counts the independent ones."""
    if powers.max() <= _CLIFF * powers.min():
        return np.zeros(len(powers), bool)
    odd = powers == 0
    live = np.flatnonzero(~odd)
    if len(live) < _FEWEST or not powers[live].max() > _CLIFF * powers[live].min():
        return odd
    levels, cliff = powers[live], max(_CLIFF, float(fdtri(2 * rows, 2 * rows, 1 - _COLUMN_ODDS)))
    usual = np.sort(levels)[round(0.6 * (len(levels) - 1))]
    steps = levels[1:] / levels[:-1]
    if levels.max() <= cliff * usual / 1.5 and 1 / cliff <= steps.min() and steps.max() <= cliff:
        return odd  # Fades alone, as in many sound captures.
    strong, weak = levels > usual * _CLIFF / 2, levels < usual * 2 / _CLIFF
    for start, stop, beside in _runs(strong):
        run, around = levels[start:stop], levels[beside].max()
        odd[live[start:stop]] = np.quantile(run, 0.25) > cliff * max(around, usual / 1.5)
    for start, stop, beside in _runs(weak):
        run = levels[start:stop]
        if levels[beside].min() > cliff * max(run[0], run[-1], np.quantile(run, 0.75)):
            long = stop - start >= _LONGEST_FADE
            odd[live[start:stop]] = (
                long or _foretold(Y[:, live], ~weak & ~strong, start, stop) > max(usual, cliff * run[0]) / 2
            )
    return odd


def _foretold(Y: ComplexArray, sound: BoolArray, start: int, stop: int) -> float:
    """The power that the run's first column should have, by a linear predictor learned on the `sound` columns.

    A fade is part of the wave, and is foretold to be weak.
    """
    outside = np.r_[:start, stop : len(sound)]
    lags = outside[np.argsort(np.abs(outside - start), kind="stable")[:_PREDICTOR_TAPS]] - start
    targets = np.arange(max(-lags.min(), 0), len(sound) - max(lags.max(), 0))
    targets = targets[sound[targets] & sound[targets[:, None] + lags].all(axis=1)][:_PREDICTOR_COLUMNS]
    if len(targets) < 2 * _PREDICTOR_TAPS:
        return 0.0
    taps = np.linalg.lstsq(Y[:, targets[:, None] + lags].reshape(-1, len(lags)), Y[:, targets].ravel())[0]
    return energy(Y[:, start + lags] @ taps)


def _runs(flags: BoolArray) -> Iterator[tuple[int, int, list[int]]]:
    """Each run's start and stop, and the places on either side of it that exist."""
    for start, stop in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist():
        if beside := [place for place in (start - 1, stop) if 0 <= place < len(flags)]:
            yield start, stop, beside


def _odd_rows(Y: ComplexArray, energies: RealArray, combiner: Combiner) -> tuple[BoolArray, BoolArray, BoolArray]:
    gains = _row_gains(combiner)
    if gains.all() and (levels := energies / gains).max() <= _FAR_FROM_USUAL * levels.min():
        none = np.zeros(len(Y), bool)
        return none, none, none
    empty = (energies == 0) & (gains > 0) & energies.any()
    swamped, uneven = np.zeros((2, len(Y)), bool)
    live = (energies > 0) & (gains > 0)
    levels = energies / np.where(live, gains, 1)
    if (
        min(live.sum(), Y.shape[1] // 2, combiner.num_antennas) < _FEWEST
        or levels[live].max() < _FAR_FROM_USUAL * levels[live].min()
    ):
        return empty, swamped, uneven
    usual, each, chains = np.median(levels[live]), np.arange(len(Y)), combiner.rf_chains or 1
    for weak, far in ((True, levels < usual / _FAR_FROM_USUAL), (False, levels > usual * _FAR_FROM_USUAL)):
        if not (far & live).any() or is_directional(combiner):
            continue
        for owners in (each % chains, each // chains, each):
            whole = np.flatnonzero((np.bincount(owners, live & ~far) == 0) & (np.bincount(owners, live) > 0))
            others = levels[live & ~np.isin(owners, whole)]
            for rows in ((owners == owner) & live & ~(empty | swamped | uneven) for owner in whole):
                if rows.any() and len(others) > _FEWEST // 2:
                    noise_like = _is_noise_like(Y[rows])
                    if rows.sum() == 1 and not combiner.is_digital and (weak or not noise_like):
                        continue  # One row of random weights can null a path.
                    # The others' spread gives the degrees of freedom of a row's power. Half of that is safe.
                    dof = rows.sum() * max(min(others.mean() ** 2 / (others.var() or 1e-30), Y.shape[1]) / 2, 1)
                    ratio = levels[rows].mean() / others.mean() * (_SIGNAL_IN_NOISE_LIKE if weak and noise_like else 1)
                    if (gammainc if weak else gammaincc)(dof, dof * ratio) < _ROW_ODDS:
                        (uneven if not noise_like else empty if weak else swamped)[rows] = True
    return empty, swamped, uneven


def _is_noise_like(rows: ComplexArray) -> bool:
    profiles = row_profiles(rows)
    return bool((np.median(profiles, axis=1) / profiles.mean(axis=1)).mean() > _NOISE_LIKE)


@cached
def _row_gains(combiner: Combiner) -> RealArray:
    return power(combiner.A).sum(axis=1)

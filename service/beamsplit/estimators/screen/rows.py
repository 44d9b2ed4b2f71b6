"""Finds the rows of Y that are empty or swamped: they lie far outside the others' spread, and look like noise."""

import numpy as np
from scipy.special import gammainc, gammaincc

from beamsplit.arrays import BoolArray, ComplexArray
from beamsplit.estimators.screen.weights import changes_quickly, row_gains
from beamsplit.estimators.sight import favours_directions
from beamsplit.estimators.transforms.delays import row_profiles
from beamsplit.estimators.types import Measurement

# The odds that a healthy slot or chain is taken for a damaged one.
_FALSE_ALARM = 1e-7
# A ratio of powers, and the fewest rows from which anything is concluded.
_FAR_FROM_USUAL, _FEWEST = 8.0, 8
# The median over the mean of a row's delay profile: 0.69 for noise, and this with a signal 4 dB under the noise.
_NOISE_LIKE, _SIGNAL_IN_NOISE_LIKE = 0.5, 0.3


def odd_rows(measurement: Measurement, kept: BoolArray) -> tuple[BoolArray, BoolArray, BoolArray]:
    """Which are empty, which are swamped, and which carry signal at a level far from the others'.

    They are judged on the `kept` subcarriers.
    """
    Y, combiner = measurement.Y if kept.all() else measurement.Y[:, kept], measurement.combiner
    parts, gains = np.ascontiguousarray(Y).view(float), row_gains(combiner)
    energies, gains = np.vecdot(parts, parts), gains[:, 0] if gains.shape[1] == 1 else gains @ kept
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
        if not (far & live).any() or favours_directions(measurement):
            continue
        for owners in (each % chains, each // chains, each):
            whole = np.flatnonzero((np.bincount(owners, live & ~far) == 0) & (np.bincount(owners, live) > 0))
            others = levels[live & ~np.isin(owners, whole)]
            for rows in ((owners == owner) & live & ~(empty | swamped | uneven) for owner in whole):
                if rows.any() and len(others) > _FEWEST // 2:
                    noise_like = _is_noise_like(Y[rows]) and not changes_quickly(combiner, measurement.band)
                    if rows.sum() == 1 and not combiner.is_digital and (weak or not noise_like):
                        continue  # One row of random weights can null a path.
                    # The others' spread gives the degrees of freedom of a row's power. Half of that is safe.
                    dof = rows.sum() * max(min(others.mean() ** 2 / (others.var() or 1e-30), Y.shape[1]) / 2, 1)
                    ratio = levels[rows].mean() / others.mean() * (_SIGNAL_IN_NOISE_LIKE if weak and noise_like else 1)
                    if (gammainc if weak else gammaincc)(dof, dof * ratio) < _FALSE_ALARM:
                        (uneven if not noise_like else empty if weak else swamped)[rows] = True
    return empty, swamped, uneven


def _is_noise_like(rows: ComplexArray) -> bool:
    profiles = row_profiles(rows)
    return bool((np.median(profiles, axis=1) / profiles.mean(axis=1)).mean() > _NOISE_LIKE)

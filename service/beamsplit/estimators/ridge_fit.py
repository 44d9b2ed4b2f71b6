"""The fit on a support that BSPD and its baselines end with: literal, unless that would amplify the noise."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, energy, power
from beamsplit.cache import cached
from beamsplit.estimators import ridge
from beamsplit.estimators.findings import Regularised
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.support_fit import SupportFit, fit_supports
from beamsplit.estimators.types import Measurement, Options
from beamsplit.interrupt import checkpoint
from beamsplit.physics.combiner import Combiner, angle_adjoint, angle_gram, bin_gains, rank_floor

_MAX_SCREENED_ANTENNAS = 512


def final_fit(measurement: Measurement, options: Options, starts: IndexArray, supports: IndexArray) -> SupportFit:
    """As `fit_supports`, but with a ridge where a set of beams barely sees part of the support."""
    Y, combiner = measurement.Y, measurement.combiner
    if not (options.regularise and _can_amplify(combiner)):
        return fit_supports(Y, combiner, starts, supports)
    spectra = [
        ridge.Spectrum(values**2, power(along).sum(axis=1), len(bins), along.shape[1])
        for _, bins, along, values, _ in _decompose(Y, combiner, starts, supports)
    ]
    rows = int(combiner.A.any(axis=1).sum())
    excess = ridge.amplification(spectra, rows, float(bin_gains(combiner).mean()) / rows)
    if excess <= ridge.TOLERATED_AMPLIFICATION:
        return fit_supports(Y, combiner, starts, supports)
    weight, residual = ridge.likeliest_ridge(spectra, rows, energy(Y)), energy(Y)
    H = np.zeros((combiner.num_antennas, Y.shape[1]), complex)
    for run, bins, along, values, right in _decompose(Y, combiner, starts, supports):
        H[bins, run] = right.conj().T @ (along * (values / (values**2 + weight))[:, None])
        residual -= float(power(along).sum(axis=1) @ (1 - (weight / (values**2 + weight)) ** 2))
    return SupportFit(H, max(residual, 0.0), (Regularised(excess),))


@cached
def _can_amplify(combiner: Combiner) -> bool:
    """False for random rows, and for beams that cover every direction evenly, whatever the support."""
    if not is_directional(combiner):
        return False
    if combiner.num_antennas > min(combiner.num_rows, _MAX_SCREENED_ANTENNAS):
        return True
    gains = np.linalg.eigvalsh(angle_gram(combiner))
    return bool(gains[0] * ridge.TOLERATED_AMPLIFICATION < gains.mean())


def _decompose(
    Y: ComplexArray, combiner: Combiner, starts: IndexArray, supports: IndexArray
) -> Iterator[tuple[slice, IndexArray, ComplexArray, RealArray, ComplexArray]]:
    """For each run: its subcarriers and bins, and with A-bar[:, bins] = U S V^H, the arrays U^H Y, S and V^H."""
    adjoint, floor = angle_adjoint(combiner), rank_floor(combiner)
    for (start, stop), support in zip(pairwise([*starts.tolist(), Y.shape[1]]), supports, strict=True):
        checkpoint()
        bins = np.unique(support[support >= 0])
        left, values, right = np.linalg.svd(adjoint[bins].conj().T, full_matrices=False)
        seen = values > floor
        yield slice(start, stop), bins, left[:, seen].conj().T @ Y[:, start:stop], values[seen], right[seen]

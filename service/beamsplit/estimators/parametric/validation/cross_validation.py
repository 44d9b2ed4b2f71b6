"""An estimate, and its error, that stay true when the model is wrong: cross-validation over the rows.

A few dozen paths can fit Q rows of anything, so the residual says little. Rows held out of the whole fit do. They say
how far to trust what the model claims about the part of the channel that the rows do not span.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, energy, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.tuned import CAUTION, SCEPTICISM
from beamsplit.estimators.parametric.validation.assessment import Assessment, channel_of
from beamsplit.estimators.parametric.validation.rows import Rows
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.types import Measurement

# Each fold holds out one row in four. Two folds are enough if they hold out this many rows.
_FOLDS, _ROWS_ENOUGH = 4, 36

# Explains a measurement, starting from the paths of a fit to all the rows, and assesses that by its model.
Refit = Callable[[Measurement, Fit], tuple[Fit, Assessment]]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """A blend of the whole fit's `channel` and the folds', its `error` energy, and the folds' `fits`.

    `trust` is the weight that the held rows gave the model. `optimism` is the folds' error over their prediction.
    """

    channel: ComplexArray
    error: float
    trust: float
    optimism: float
    fits: tuple[Fit, ...]


class _Fold(NamedTuple):
    """What the held rows (M, held) add to the proved paths, as `seen` and as `claimed` by a fit to the other rows.

    A white error of unit power puts `reach` into them, summed over the rows, and unit noise puts in `noise_gain`.
    """

    fit: Fit
    assessment: Assessment
    seen: ComplexArray
    claimed: ComplexArray
    reach: float
    noise_gain: float


def cross_validate(rows: Rows, proved: Fit, channel: ComplexArray, refit: Refit) -> CrossValidation:
    """`channel` is that of the fit to all the rows. Its `proved` paths are not on trial: each fold starts from them.

    A fold that had to find them again with fewer rows might fail, and that would say nothing against them.
    """
    of_base = rows.forward(base := channel_of(proved))
    count, chains, indices = len(rows.gram), rows.measurement.combiner.rf_chains or 1, np.flatnonzero(rows.live)
    # Along diagonals of slots by chains, so that no fold loses a whole slot or chain.
    places = (np.arange(count) if count < 2 * _FOLDS else indices // chains * (chains % 2 == 0) + indices) % _FOLDS
    folds: list[_Fold] = []
    for place in np.unique(places):
        if len(folds) < 2 or sum(fold.seen.shape[1] for fold in folds) < _ROWS_ENOUGH:
            folds.append(_fold(rows, places == place, proved, of_base, refit))
    seen, claimed = np.hstack([fold.seen for fold in folds]), np.hstack([fold.claimed for fold in folds])
    noise, reach = (
        rows.noise * rows.carried.sum() * sum(fold.noise_gain for fold in folds),
        sum(fold.reach for fold in folds),
    )

    def missed(share: float) -> float:
        """The error in one dimension of the channel that no row spans, if this share of the claim is believed."""
        miss = seen - share * claimed
        return max(energy(miss) - noise, 0) / max(reach, 1e-9) * (1 + CAUTION / np.sqrt(_samples(rows, miss)))

    trust, unspanned = _trust(rows, seen, claimed), max(channel.shape[1] - count, 0)
    predicted = np.mean([(fold.assessment.error or 0) / max(unspanned + fold.seen.shape[1], 1) for fold in folds])
    # The whole fit has had more rows, but the folds' mean sheds what each made up.
    weight, mean = max(trust, 1 / (len(folds) + 1)), np.mean([fold.assessment.channel for fold in folds], axis=0)
    blend, let_in = rows.corrected(base + trust * (weight * channel + (1 - weight) * mean - base))
    error, optimism = missed(trust) * unspanned + let_in, missed(1) / max(float(predicted), 1e-300)
    return CrossValidation(blend, error, trust, optimism, tuple(fold.fit for fold in folds))


def _fold(rows: Rows, held: BoolArray, proved: Fit, of_proved: ComplexArray, refit: Refit) -> _Fold:
    """What the kept rows k say of the held ones h with no model, G_hk G_kk^-1 y_k, is taken off both sides."""
    left_out = rows.live.copy()
    left_out[rows.live] = held
    fit, assessment = refit(rows.measurement.without(rows=left_out), proved)
    across = rows.gram[~held][:, held]
    known = np.linalg.solve(rows.gram[~held][:, ~held], across).conj()
    beyond = (y - of_proved for y in (rows.Y, rows.forward(assessment.channel)))
    seen, claimed = (y[:, held] - y[:, ~held] @ known for y in beyond)
    reach = float(rows.gram.diagonal()[held].real.sum() - (across * known).real.sum())
    return _Fold(fit, assessment, seen, claimed, reach, float(held.sum() + power(known).sum()))


def _samples(rows: Rows, miss: ComplexArray) -> float:
    """The independent samples behind the power of `miss`: for each row, (sum of p)^2 / sum of p^2 over the delays."""
    excess = np.maximum(rows.profile(miss).astype(float) - rows.noise, 0) + 1e-150
    return miss.shape[1] * max(float(excess.sum() ** 2 / (excess**2).sum()) / OVERSAMPLING / 1.5, 1)


def _trust(rows: Rows, seen: ComplexArray, claimed: ComplexArray) -> float:
    """The slope b of the regression of `seen` on `claimed`, shrunk as b - SCEPTICISM variance(b) / b.

    With a dozen rows or fewer the variance is itself unsure, and counts double.
    """
    size, count = energy(claimed), seen.shape[1]
    slope = float(np.vdot(claimed, seen).real) / size if size else 0.0
    if slope <= 0:
        return 0.0
    claim, miss = rows.profile(claimed).astype(float), rows.profile(seen - slope * claimed).astype(float)
    variance = 1.5 * OVERSAMPLING * (claim @ miss) / claim.sum() ** 2 / (2 * count)
    return float(np.clip(slope - SCEPTICISM * (1 + 12 / count) * variance / slope, 0, 1))

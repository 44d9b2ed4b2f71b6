"""An estimate, and its error, that stay true when the model is wrong.

A few dozen paths can fit Q rows of anything, so the residual says little. Rows held out of the whole fit do. They
say how far to trust what the model claims about the part of the channel that the rows do not span. The part that they
do span needs no model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.former.survey.chance import quiet_level
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform, hann
from beamsplit.estimators.types import Measurement

# Each fold holds out one row in four. With many rows, fewer folds already give a steady figure.
_FOLDS, _ROWS_ENOUGH = 4, 36
# Rows that are this nearly dependent are not inverted.
_RIDGE = 1e-4
# The blend has had more rows than a fold, and averages several, so it is shrunk by this power of their weight.
_LESS_SHRUNK = 0.8
# A weight within the root of this many standard errors of zero is taken for zero. Folds share rows, so theirs is
# larger than it seems, and a false weight makes the estimate worse than one with no model at all. With this few
# rows the standard error is itself unsure, and counts double.
_SCEPTICISM, _FEW_ROWS = 9.0, 12
# Standard errors added to the error, which is itself estimated from few samples.
_CAUTION = 1.3

# From a measurement to its channel at the antennas, shape (M, N) in the units of Y, the error energy that its
# model predicts, and the fit behind it.
Refit = Callable[[Measurement], tuple[ComplexArray, float, Found]]


@dataclass(frozen=True, eq=False)
class Checked:
    """The `channel` (M, N) and its `error` energy in the units of Y, and the folds' fits.

    `optimism` is what the folds' own estimates missed over what they predicted. `trust` is the weight that the held
    rows gave them.
    """

    channel: ComplexArray
    error: float
    optimism: float
    trust: float
    folds: tuple[Found, ...]


@dataclass(frozen=True, eq=False)
class _Rows:
    """Y (M, Q) = channel @ B.T + noise, with the slots' and the chains' faults undone and unit rows in B."""

    measurement: Measurement
    live: np.ndarray
    carried: np.ndarray
    Y: ComplexArray
    B: ComplexArray

    @classmethod
    def of(cls, found: Found) -> "_Rows":
        measurement, faults = found.problem.measurement, found.fit.faults
        if faults is not None:
            factors = faults.hardware.rows(len(measurement.Y)).at(measurement.band.offsets_hz)
            measurement = replace(measurement, Y=measurement.Y / factors)
        observer = Problem.of(replace(measurement, noise_shape=None), by_row=True).waves.observer
        live, carried = np.flatnonzero(observer.joint.any(axis=1)), found.problem.live_subcarriers
        sizes = np.linalg.norm(observer.joint[live], axis=1)
        Y = measurement.Y[live].T / (sizes * np.linalg.norm(measurement.combiner.A[live], axis=1)) * carried[:, None]
        return cls(measurement, live, carried, Y, observer.joint[live] / sizes[:, None])

    def profile(self, values: ComplexArray) -> RealArray:
        """Mean power of an entry at each delay."""
        correlations = delay_transform(self.measurement.band).correlate(values.astype(np.complex64))
        return power(correlations).mean(axis=1) / self.carried.sum()

    def noise(self, found: Found, fitted: float) -> float:
        """In the units of Y; the `fitted` one is in those of the data. A window keeps paths from the quiet delays."""
        if found.problem.noise_power is not None:
            return found.problem.noise_power
        quiet = quiet_level(self.profile(self.Y * hann(len(self.Y))[:, None]), len(self.B))
        return min(quiet, fitted * found.problem.scale**2)

    def agreeing(self, channel: ComplexArray, noise: float) -> tuple[ComplexArray, float]:
        """Corrected toward Y by as much as each delay's residual exceeds the noise; and the noise energy let in."""
        residual, band = (self.Y - channel @ self.B.T) * self.carried[:, None], self.measurement.band
        values, vectors = np.linalg.eigh((self.B @ self.B.conj().T).astype(complex))
        delays, values = delay_transform(band), values.clip(min=0) + _RIDGE
        levels = box(self.profile(residual), 3, 0) if band.lattice else np.full(1, energy(residual) / residual.size)
        signal = np.maximum(levels - noise * (1 + 1 / np.sqrt(len(values))), 0)[:, None]
        gains = signal / (signal * values + noise + 1e-300)
        modes = (residual @ vectors.conj()).astype(np.complex64)
        if band.lattice:
            modes = delays.radiate((delays.correlate(modes) * gains / len(gains)).astype(np.complex64))
        weights = (modes if band.lattice else modes * gains) @ vectors.T * self.carried[:, None]
        let_in = float((gains**2 * values).mean(axis=0).sum()) * noise * self.carried.sum()
        return channel + weights.astype(np.complex64) @ self.B.conj(), let_in


def agreeing_with_rows(found: Found, channel: ComplexArray, noise: float) -> tuple[ComplexArray, float]:
    """For rows that cannot be held out: the channel corrected toward them, and the noise energy that this lets in."""
    rows = _Rows.of(found)
    return rows.agreeing(channel, rows.noise(found, noise))


def cross_checked(found: Found, channel: ComplexArray, noise: float, refit: Refit) -> Checked:
    """`channel` is the whole fit's. The result blends it with the folds', by how well they foretold the held rows."""
    rows, chains = _Rows.of(found), found.problem.measurement.combiner.rf_chains or 1
    count, elements, noise = len(rows.B), rows.B.shape[1], rows.noise(found, noise)
    # Along diagonals of slots by chains, so that no fold loses a whole slot or chain.
    places = np.arange(count) if count < 2 * _FOLDS else rows.live // chains * (chains % 2 == 0) + rows.live
    gram = (rows.B @ rows.B.conj().T).astype(complex) + _RIDGE * np.eye(count)
    news, claims, reaches, gains, folds, predicted, total = [], [], [], [], [], [], 0 * channel
    for fold in np.unique(places % _FOLDS):
        held = places % _FOLDS == fold
        estimate, error, fit = refit(
            rows.measurement.without(rows=np.isin(np.arange(len(rows.measurement.Y)), rows.live[held]))
        )
        # What the kept rows say of the held ones with no model is taken off both sides.
        known = np.linalg.solve(gram[~held][:, ~held], gram[~held][:, held]).conj()
        claimed = (estimate @ rows.B.T) * rows.carried[:, None]
        news.append(rows.Y[:, held] - rows.Y[:, ~held] @ known)
        claims.append(claimed[:, held] - claimed[:, ~held] @ known)
        reaches.append(1 - (gram[~held][:, held] * known).sum(axis=0).real)
        gains.append(1 + power(known).sum(axis=0))
        folds.append(fit)
        predicted.append(error / max(elements - count + held.sum(), 1))
        total += estimate
        if len(folds) > 1 and sum(map(len, reaches)) >= _ROWS_ENOUGH:
            break
    new, claim = np.hstack(news), np.hstack(claims)
    trust = _trust(rows, new, claim)
    expected_noise, reach = (
        noise * rows.carried.sum() * np.hstack(gains).sum(),
        max(float(np.hstack(reaches).sum()), 1e-9),
    )

    def missed(share: float) -> float:
        """The error in one dimension of the channel that no row spans."""
        miss = new - share * claim
        return max(energy(miss) - expected_noise, 0) / reach * (1 + _CAUTION / np.sqrt(_samples(rows, miss, noise)))

    # The whole fit has had more rows, but the folds' mean sheds what each made up.
    weight = max(trust, 1 / (len(folds) + 1))
    blend, let_in = rows.agreeing(trust**_LESS_SHRUNK * (weight * channel + (1 - weight) * total / len(folds)), noise)
    unspanned = max(elements - count, 0)
    return Checked(
        blend, missed(trust) * unspanned + let_in, missed(1) / max(np.mean(predicted), 1e-300), trust, tuple(folds)
    )


def _samples(rows: _Rows, miss: ComplexArray, noise: float) -> float:
    """Independent samples behind the power of `miss`, which few delays may dominate."""
    excess = np.maximum(rows.profile(miss).astype(float) - noise, 0) + 1e-150
    return miss.shape[1] * max(float(excess.sum() ** 2 / (excess**2).sum()) / OVERSAMPLING / 1.5, 1)


def _trust(rows: _Rows, new: ComplexArray, claim: ComplexArray) -> float:
    """The regression of what the held rows showed on what was claimed for them, shrunk by its own standard error."""
    size = energy(claim)
    slope = float(np.vdot(claim, new).real) / size if size else 0.0
    if slope <= 0:
        return 0.0
    claimed, missed = rows.profile(claim).astype(float), rows.profile(new - slope * claim).astype(float)
    variance = 1.5 * OVERSAMPLING * (claimed @ missed) / claimed.sum() ** 2 / (2 * new.shape[1])
    return float(np.clip(slope - _SCEPTICISM * (1 + _FEW_ROWS / new.shape[1]) * variance / slope, 0, 1))

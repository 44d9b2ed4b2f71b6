"""Minimum-norm least squares, which assumes nothing about the channel."""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.cache import cached
from beamsplit.estimators import ridge
from beamsplit.estimators.findings import Finding, Regularised
from beamsplit.estimators.least_norm import solve_each_subcarrier
from beamsplit.estimators.peaks import strongest_paths
from beamsplit.estimators.sight import is_directional
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.interrupt import checkpoint
from beamsplit.physics import to_angle
from beamsplit.physics.combiner import RANK_TOLERANCE, Combiner, angle_adjoint, rank_floor


@dataclass(frozen=True, eq=False)
class _Modes:
    """The rows' Gram matrix as `vectors` diag(`gains`) `vectors`^H, without the modes that the rows are blind to.

    Without a precoder `images` is A-bar^H `vectors`, and `inverse` is pinv(A-bar).
    """

    vectors: ComplexArray
    gains: RealArray
    images: ComplexArray | None = None
    inverse: ComplexArray | None = None


@cached
def _modes(combiner: Combiner) -> _Modes:
    A, precoder = combiner.A, combiner.precoder
    if precoder is None:
        left, values, right = np.linalg.svd(angle_adjoint(combiner).conj().T, full_matrices=False)
        seen = values > rank_floor(combiner)
        left, values, back = left[:, seen], values[seen], right[seen].conj().T
        images = back * values if is_directional(combiner) else None
        return _Modes(left, values**2, images, (back / values) @ left.conj().T)
    # A row is the Kronecker product of its two ends' weights, so the Q x N N_t matrix need not be formed.
    gains, vectors = np.linalg.eigh((A @ A.conj().T) * (precoder @ precoder.conj().T))
    seen = gains > RANK_TOLERANCE**2 * gains.max()
    return _Modes(vectors[:, seen], gains[seen])


def ls(measurement: Measurement, options: Options) -> Estimate:
    """H = pinv(A-bar) Y, or the ridge fit where that would amplify the noise."""
    may_regularise = options.regularise and is_directional(measurement.combiner)
    H, residual, found = (_varying if measurement.combiner.varies else _flat)(measurement, may_regularise)
    directions, *departures = strongest_paths(H, measurement, options.assumed_paths)
    return Estimate(H, directions, residual, findings=found, tx_directions=departures[0] if departures else None)


def _varying(measurement: Measurement, may_regularise: bool) -> tuple[ComplexArray, float, tuple[Finding, ...]]:
    h, residual, spectra = solve_each_subcarrier(measurement, 0.0)
    weight, found = _ridge(measurement, spectra) if may_regularise else (0.0, ())
    if weight:
        h, residual, _ = solve_each_subcarrier(measurement, weight)
    return to_angle(h, measurement.shape), residual, found


def _flat(measurement: Measurement, may_regularise: bool) -> tuple[ComplexArray, float, tuple[Finding, ...]]:
    Y, modes = measurement.Y, _modes(measurement.combiner)
    weight, found = _ridge(measurement, [_spectrum(measurement, modes)]) if may_regularise else (0.0, ())
    if modes.inverse is not None and not weight:
        H = np.matmul(Y.T, modes.inverse.T).T
    else:
        H = _spread(measurement, modes, modes.vectors.conj().T @ Y / (modes.gains + weight)[:, None])
    residual = 0.0
    if weight or len(modes.gains) < len(Y):
        residual = energy(Y - modes.vectors * (modes.gains / (modes.gains + weight)) @ (modes.vectors.conj().T @ Y))
    return H, residual, found


def _spectrum(measurement: Measurement, modes: _Modes) -> ridge.Spectrum:
    Y, unknowns = measurement.Y, int(np.prod(measurement.shape))
    return ridge.Spectrum(modes.gains, power(modes.vectors.conj().T @ Y).sum(axis=1), unknowns, Y.shape[1])


def _ridge(measurement: Measurement, spectra: list[ridge.Spectrum]) -> tuple[float, tuple[Finding, ...]]:
    Y, rows = measurement.Y, int(measurement.combiner.A.any(axis=1).sum())
    mean_gain = sum(each.columns * float(each.gains.sum()) for each in spectra) / Y.shape[1]
    excess = ridge.amplification(spectra, rows, mean_gain / rows / spectra[0].unknowns)
    if excess <= ridge.TOLERATED_AMPLIFICATION:
        return 0.0, ()
    return ridge.likeliest_ridge(spectra, rows, energy(Y)), (Regularised(excess),)


def _spread(measurement: Measurement, modes: _Modes, weights: ComplexArray) -> ComplexArray:
    """The angle-domain channel that is the sum of the rows' modes with these weights."""
    if modes.images is not None:
        return modes.images @ weights
    precoder, transmitter = measurement.combiner.precoder, measurement.transmitter
    assert precoder is not None
    assert transmitter is not None
    adjoint, by_row = angle_adjoint(measurement.combiner), modes.vectors @ weights
    H = np.empty((len(adjoint), transmitter.num_antennas, weights.shape[1]), complex)
    for sender, sent in enumerate(to_angle(precoder.conj().T, transmitter.shape)):
        checkpoint()
        H[:, sender] = adjoint @ (sent[:, None] * by_row)
    return H.reshape(-1, weights.shape[1])

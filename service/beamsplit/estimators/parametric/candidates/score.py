"""The one score of every explanation: its description length, the nats that it takes to encode Y with it."""

import numpy as np

from beamsplit.arrays import ComplexArray, energy, power
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms.delays import windowed_profile


def description_length(fit: Fit) -> float:
    """The nats of the residual, of the paths and of the faults.

    A path or a parameter costs what it must earn to be kept, and the faults cost their Occam factor.
    """
    optional = int(fit.paths.free[:, ~fit.layout.required].sum())
    of_paths = len(fit.paths) * detection_threshold(fit.problem) + optional * OPTION_NATS
    return residual_nats(fit.problem, fit.residual) + of_paths + fit.faults.nats


def residual_nats(problem: Problem, residual: ComplexArray) -> float:
    """Minus the log-likelihood of the residual as Gaussian noise of unknown power: S (1 + log power) for S samples.

    The noise is white, or has its own level at each delay if that is shorter (Whittle's likelihood). The second form is
    the score of a diffuse part. Every explanation may have one, so soaking up part of a cluster earns no more than it
    should. Fits are whitened in different ways, so the residual is first put back into the units of Y. Subcarriers
    that were left out must be described too.
    """
    measurement = problem.measurement
    shape = np.ones(1) if measurement.noise_shape is None else measurement.noise_shape
    gains = power(measurement.combiner.A).sum(axis=1, keepdims=True)
    live = np.broadcast_to((gains > 0) & (shape < np.inf), measurement.Y.shape)
    samples, expected = max(int(live.sum()), 1), np.where(live, gains, 1) * np.where(live, shape, 1)
    left = (measurement.Y - problem.as_y(problem.data - residual)) * live / (np.sqrt(expected) * problem.scale)
    white = np.log(max(energy(left) / samples, problem.precision_floor))
    levels = moving_mean(windowed_profile(measurement.band, left.T.astype(np.complex64)) / samples, 3, 0)
    levels = np.maximum(levels, problem.precision_floor).astype(float)
    # Any power that the window hides at the edges of the band must still be described.
    coloured = np.log(levels).mean() + max(white - np.log(levels.mean()), 0)
    # Each level is estimated from the rows, and costs half the log of their number. About 2 in 3 delays have one.
    coloured += (1 + np.log(problem.rows)) / (3 * problem.rows)
    nats = float(samples * (1 + min(white, coloured) + np.log(problem.scale**2)) + np.log(expected).sum())
    return nats + own_power_nats(problem, measurement.Y[gains[:, 0] > 0][:, ~problem.live_subcarriers].T)


def own_power_nats(problem: Problem, left_out: ComplexArray) -> float:
    """Each of these subcarriers or rows of Y, shape (any, samples), as noise of its own power."""
    levels = np.maximum(
        power(left_out).sum(axis=1) / max(left_out.shape[1], 1), problem.precision_floor * problem.scale**2
    )
    return left_out.shape[1] * float((1 + np.log(levels)).sum())

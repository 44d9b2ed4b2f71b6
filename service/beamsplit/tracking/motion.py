"""Constant-velocity Kalman filters, one for each parameter of each path, as interacting multiple models (IMM).

    place' = place + steps rate + noise,        rate' = rate + noise

Places are in resolution cells and rates in cells an interval. Each filter runs a few models that differ in the size of
the noise, and weights them by how well they have predicted. So a steady path is averaged over many captures, and an
erratic one is followed closely.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import softmax

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.tracking.tuned import ACCELERATIONS, JITTERS, MODEL_SHARES, SWITCHING


@dataclass(frozen=True, eq=False)
class Motion:
    """For filters of any shape S and K models: `weights` (S, K), `means` (S, K, 2) and `covariances` (S, K, 2, 2).

    The last axes are the place and the rate.
    """

    weights: RealArray
    means: RealArray
    covariances: RealArray

    @classmethod
    def starting(cls, means: RealArray, variances: RealArray) -> Self:
        """From the means and the variances of the place and the rate, each (S, 2)."""
        each = np.ones(len(MODEL_SHARES))
        covariances = (variances[..., None] * np.eye(2))[..., None, :, :] * each[:, None, None]
        return cls(
            np.ones(means.shape[:-1])[..., None] * MODEL_SHARES, means[..., None, :] * each[:, None], covariances
        )

    @property
    def arrays(self) -> tuple[RealArray, RealArray, RealArray]:
        return self.weights, self.means, self.covariances

    @cached_property
    def mean(self) -> RealArray:
        """Of the place and the rate over all the models, shape (S, 2)."""
        return (self.weights[..., None] * self.means).sum(axis=-2)

    @property
    def likeliest(self) -> RealArray:
        """The place and the rate under the likeliest model alone. For a steady path that is the least noisy."""
        return np.take_along_axis(self.means, self.weights.argmax(axis=-1)[..., None, None], axis=-2)[..., 0, :]

    @cached_property
    def covariance(self) -> RealArray:
        gaps = self.means - self.mean[..., None, :]
        return (self.weights[..., None, None] * (self.covariances + _outer(gaps))).sum(axis=-3)

    @property
    def variance(self) -> RealArray:
        return self.covariance.diagonal(axis1=-2, axis2=-1)

    def predicted(self, steps: float) -> "Motion":
        """After so many intervals. A path that switches takes the mean and covariance of all the models with it."""
        weights = (1 - SWITCHING) * self.weights + SWITCHING * MODEL_SHARES
        switched, gaps = (SWITCHING * MODEL_SHARES / weights)[..., None], self.mean[..., None, :] - self.means
        means = self.means + switched * gaps
        added = self.covariance[..., None, :, :] - self.covariances + (1 - switched[..., None]) * _outer(gaps)
        covariances = self.covariances + switched[..., None] * added
        transition = np.array([[1, steps], [0, 1]])
        noise = np.multiply.outer(ACCELERATIONS**2, [[steps**3 / 3, steps**2 / 2], [steps**2 / 2, steps]])
        noise[:, 0, 0] += JITTERS**2 * steps
        # F C F^T is the Kronecker product of F with itself on the flattened C: one product for all the filters.
        moved = covariances.reshape(-1, 4) @ (transition[:, None, :, None] * transition[:, None]).reshape(4, 4).T
        return Motion(weights, means @ transition.T, moved.reshape(covariances.shape) + noise)

    def updated(self, places: RealArray, variances: RealArray) -> "Motion":
        """With these measured `places` (S,) and their errors' `variances`."""
        innovations, totals = places[..., None] - self.means[..., 0], variances[..., None] + self.covariances[..., 0, 0]
        gains = self.covariances[..., 0] / totals[..., None]
        weights = softmax(np.log(self.weights) - (innovations**2 / totals + np.log(totals)) / 2, axis=-1)
        covariances = self.covariances - _outer(gains) * totals[..., None, None]
        # The same figures for the place, without the difference of two large numbers.
        covariances[..., 0, :] = covariances[..., :, 0] = gains * variances[..., None, None]
        return Motion(weights, self.means + gains * innovations[..., None], covariances)

    def but(self, which: BoolArray, other: "Motion") -> "Motion":
        """With the `other`'s filters in these places."""
        arrays = [each.copy() for each in self.arrays]
        for own, theirs in zip(arrays, other.arrays, strict=True):
            own[which] = theirs[which]
        return Motion(*arrays)

    def in_intervals(self, ratio: float) -> "Motion":
        """With the rates given for an interval `ratio` times as long."""
        scale = np.array([1, ratio])
        return Motion(self.weights, self.means * scale, self.covariances * np.outer(scale, scale))


def _outer(vectors: RealArray) -> RealArray:
    return vectors[..., :, None] * vectors[..., None, :]

"""The readings, and their likelihood.

The paths' powers add up to a mean mu, and each reading y is the power of a Rician variable around that. Its amplitude
is then nearly Gaussian:

    sqrt(y) ~ N(sqrt(mu), scatter / 2 + jitter^2 y)

The scatter stands for errors in the elements and for paths that interfere, and the jitter for the radio's own rounding
and noise. Neither is known, so the likelihood is summed over a grid of both.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, IndexArray, RealArray

# The scatter is a share of the mean reading, up to that of Rayleigh fading. The jitter is 0.1 to 1.5 dB, in nepers.
SCATTERS, JITTERS = (
    each.ravel() for each in np.meshgrid(np.geomspace(1e-3, 0.45, 7), np.array([0.1, 0.6, 1.5]) / 8.686)
)
# The errors have the tails of a Student-t law with so many degrees of freedom.
_TAILS = 8


@dataclass(frozen=True, eq=False)
class Readings:
    """Flat `powers`, over their mean `scale`. One that is `missing` is only known to be under the value that it has.

    `noise` is each one's share of the noise and of the scatter, with a mean of 1.
    """

    powers: RealArray
    missing: BoolArray
    noise: RealArray
    scale: float

    @classmethod
    def of(cls, powers: RealArray, starts: IndexArray, noise: RealArray) -> Self:
        """`powers` (Q, M) are pooled over the runs of columns from these `starts`.

        NaN says that nothing was detected, so that the power was under the weakest that was.
        """
        unseen, weakest = np.isnan(powers), np.nanmin(powers)
        counts = np.diff(starts, append=powers.shape[1])
        pooled = np.add.reduceat(np.where(unseen, weakest / 2, powers), starts, axis=1) / counts
        missing, scale = np.logical_and.reduceat(unseen, starts, axis=1), float(pooled.mean())
        shares = np.maximum(noise / noise.mean(), 1e-3)
        return cls(np.where(missing, weakest, pooled).ravel() / scale, missing.ravel(), shares.ravel(), scale)

    def __len__(self) -> int:
        return len(self.powers)

    @cached_property
    def expected(self) -> RealArray:
        """With a missing one in the middle of its range."""
        return np.where(self.missing, self.powers / 2, self.powers)

    @cached_property
    def variances(self) -> RealArray:
        """Of each amplitude under each scatter and jitter, shape (readings, laws)."""
        return np.outer(self.noise, SCATTERS / 2) + np.outer(self.powers, JITTERS**2)

    def weights(self, law: int) -> RealArray:
        """For a linear fit of the `expected` powers: 1 over their standard deviations."""
        variances = self.variances[:, law]
        return 1 / np.sqrt(4 * (self.expected + variances) * variances + self.missing * self.powers**2 / 12)

    def log_likelihoods(self, means: RealArray, law: int) -> RealArray:
        """Of each row of `means` under each law: shape (rows, laws). Each row first gets its best scale under this one.

        A missing reading costs nothing unless the mean is over its bound.
        """
        amplitudes, weights = (
            np.sqrt(means.clip(min=0)),
            self.weights(law) ** 2 * (self.expected + self.variances[:, law]),
        )
        amplitudes *= (amplitudes @ (weights * np.sqrt(self.expected)) / (amplitudes**2 @ weights + 1e-300))[:, None]
        errors = np.maximum(amplitudes - np.sqrt(self.powers), np.where(self.missing, 0, -np.inf))
        volume = np.log(self.variances[~self.missing]).sum(axis=0) / 2
        misfits = errors**2 @ (1 / self.variances)
        return -volume - (_TAILS + np.count_nonzero(~self.missing)) / 2 * np.log1p(misfits / _TAILS)

"""The normal equations of a linearised least-squares problem, as a value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.interrupt import checkpoint

# The normal matrix is summed in single precision, so eigenvalues under this share of its diagonal are rounding.
RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Quadratic:
    """cost(x) = cost(0) - 2 gradient . x + x . normal x, where normal = Re(J^H J) and gradient = Re(J^H residual).

    Its solutions take `damping` times the diagonal as a ridge, as in the Levenberg-Marquardt method.
    """

    normal: RealArray
    gradient: RealArray
    damping: float = RIDGE

    def __len__(self) -> int:
        return len(self.gradient)

    def only(self, kept: BoolArray) -> "Quadratic":
        """With the other unknowns held at 0."""
        places = kept.nonzero()[0]
        if len(places) == len(kept):
            return self
        return Quadratic(self.normal.take(places, 0).take(places, 1), self.gradient[places], self.damping)

    def marginal(self, kept: BoolArray) -> "Quadratic":
        """With the other unknowns free to follow: the Schur complement N_kk - N_ko N_oo^-1 N_ok, and its gradient."""
        if kept.all():
            return self
        root, scale = self.only(~kept)._cholesky
        cross = np.column_stack([self.normal[~kept][:, kept], self.gradient[~kept]]) * scale[:, None]
        half = blas.dtrsm(1.0, root, cross, lower=1)
        taken, own = half[:, :-1].T @ half, self.only(kept)
        # The ridge is of the diagonal as it was, since that is what the rounding follows.
        normal = own.normal + np.diag(self.damping * own.normal.diagonal()) - taken[:, :-1]
        return Quadratic(normal, own.gradient - taken[:, -1], self.damping)

    def with_prior(self, weights: RealArray, offsets: RealArray) -> "Quadratic":
        """With sum of weights (x + offsets)^2 added to the cost, for unknowns that stand `offsets` from their means."""
        if not np.count_nonzero(weights):
            return self
        return Quadratic(self.normal + np.diag(weights), self.gradient - weights * offsets, self.damping)

    @cached_property
    def step(self) -> RealArray:
        """normal^-1 gradient, the x of least cost."""
        root, scale = self._cholesky
        return lapack.dpotrs(root, self.gradient * scale, lower=1)[0] * scale if len(self) else self.gradient

    def gain(self, step: RealArray) -> float:
        """cost(0) - cost(step)"""
        return float(step @ (2 * self.gradient - self.normal @ step))

    @cached_property
    def inverse(self) -> RealArray:
        """normal^-1. Times half the noise power, it is the covariance of the unknowns."""
        root, scale = self._cholesky
        half = lapack.dpotri(root, lower=1)[0] if len(self) else root
        inverse = half + half.T
        inverse.flat[:: len(self) + 1] = half.diagonal()
        return inverse * scale * scale[:, None]

    def draw(self, rng: np.random.Generator, count: int) -> RealArray:
        """Gaussian vectors whose covariance is the `inverse`, shape (count, unknowns)."""
        root, scale = self._cholesky
        return blas.dtrsm(1.0, root, rng.standard_normal((len(self), count)), lower=1, trans_a=1).T * scale

    @property
    def log_determinant(self) -> float:
        root, scale = self._cholesky
        return 2 * float(np.log(root.diagonal() / scale).sum())

    @cached_property
    def _cholesky(self) -> tuple[RealArray, RealArray]:
        """Of the matrix scaled to a unit diagonal, and that scale. The ridge rises if rounding left it indefinite."""
        checkpoint()
        scale, ridge = 1 / np.sqrt(np.maximum(self.normal.diagonal(), 1e-30)), self.damping
        scaled = (self.normal * scale * scale[:, None]).clip(-1, 1)
        scaled[np.isnan(scaled)] = 0
        while len(self):
            scaled.flat[:: len(self) + 1] = 1 + ridge
            root, failed = lapack.dpotrf(scaled.T, lower=1)
            if not failed:
                return root, scale
            ridge = 10 * max(ridge, RIDGE)
        return scaled, scale

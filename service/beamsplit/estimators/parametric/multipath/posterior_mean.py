"""The posterior mean of a dictionary's coefficients, under a prior that changes from pass to pass."""

from functools import cached_property

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, energy
from beamsplit.estimators.parametric.spectrum.dictionary import Dictionary
from beamsplit.interrupt import checkpoint


class PosteriorMean:
    """The `coefficients` x, the `residual` = data - D x, and its `correlation` D^H residual."""

    def __init__(self, dictionary: Dictionary, data: ComplexArray) -> None:
        self.dictionary, self.residual = dictionary, data
        self.coefficients = np.zeros(dictionary.shape, np.complex64)

    @cached_property
    def correlation(self) -> ComplexArray:
        return np.ascontiguousarray(self.dictionary.adjoint(self.residual))

    def improve(
        self, active: IndexArray, penalty: RealArray, preconditioner: RealArray, steps: int, tolerance: float = 0.0
    ) -> None:
        """Preconditioned conjugate-gradient steps on |residual|^2 + sum of penalty |x|^2, over the `active` atoms.

        They stop early after one that lowers this by under the energy `tolerance`.
        """
        values, move = self.coefficients.take(active), np.zeros_like(self.coefficients)
        direction, previous = np.zeros_like(values), 0.0
        for _ in range(steps):
            checkpoint()
            downhill = self.correlation.take(active) - penalty * values
            scaled = preconditioner * downhill
            progress = _dot(downhill, scaled)
            direction, previous = scaled + _ratio(progress, previous) * direction, progress
            move.ravel()[active] = direction
            received = self.dictionary.forward(move)
            slope = _dot(direction, downhill)
            length = _ratio(slope, energy(received) + _dot(direction, penalty * direction))
            values += length * direction
            self.residual = self.residual - length * received
            del self.correlation
            if length * slope < tolerance:
                break
        self.coefficients.ravel()[active] = values


def _dot(left: ComplexArray, right: np.ndarray) -> float:
    return float(np.vdot(left, right).real)


def _ratio(above: float, below: float) -> float:
    return above / below if below > 1e-30 else 0.0

"""The posterior mean of a dictionary's coefficients, under a prior that changes from pass to pass."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, energy
from beamsplit.estimators.parametric.spectrum.dictionary import Dictionary
from beamsplit.interrupt import checkpoint


class PosteriorMean:
    """The `coefficients` x, the `residual` = data - D x, and its `correlation` D^H residual."""

    def __init__(self, dictionary: Dictionary, data: ComplexArray) -> None:
        self.dictionary, self.residual = dictionary, data
        self.coefficients, self.correlation = np.zeros(dictionary.shape, np.complex64), dictionary.adjoint(data)

    def improve(self, active: IndexArray, penalty: RealArray, preconditioner: RealArray, steps: int) -> None:
        """Preconditioned conjugate-gradient steps on |residual|^2 + sum of penalty |x|^2, over the `active` atoms."""
        values, move = self.coefficients.take(active), np.zeros_like(self.coefficients)
        direction, previous = np.zeros_like(values), 0.0
        for _ in range(steps):
            checkpoint()
            downhill = self.correlation.take(active) - penalty * values
            progress = _dot(downhill, preconditioner * downhill)
            direction, previous = preconditioner * downhill + _ratio(progress, previous) * direction, progress
            move.put(active, direction)
            received = self.dictionary.forward(move)
            length = _ratio(_dot(direction, downhill), energy(received) + _dot(direction, penalty * direction))
            values += length * direction
            self.residual = self.residual - length * received
            self.correlation -= length * self.dictionary.adjoint(received)
        self.coefficients.put(active, values)


def _dot(left: ComplexArray, right: np.ndarray) -> float:
    return float(np.vdot(left, right).real)


def _ratio(above: float, below: float) -> float:
    return above / below if below > 1e-30 else 0.0

"""The derivative of the combiner's output by each antenna's gain."""

from dataclasses import dataclass
from functools import cached_property

from beamsplit.arrays import ComplexArray, RealArray, power


@dataclass(frozen=True, eq=False)
class AntennaJacobian:
    """J[m, q, n] = weights[m, q, n] field[m, q, n], where `field` is what reaches antenna n while row q is taken.

    Usually the weights are the same on all subcarriers and the field in all rows, and those axes have length 1.
    J is then never formed.
    """

    weights: ComplexArray
    field: ComplexArray

    def over_rows(self, values: ComplexArray) -> ComplexArray:
        """The sum over q of conj(J[m, q, n]) values[m, c, q], shape (M, C, N)."""
        if not self._separable:
            return values @ self._conjugate
        summed = values.reshape(-1, values.shape[2]) @ self.weights[0].conj()
        return summed.reshape(*values.shape[:2], -1) * self.field.conj()

    def over_band(self, values: ComplexArray) -> ComplexArray:
        """The sum over m of conj(J[m, q, n]) values[m, q], shape (Q, N)."""
        if not self._separable:
            return (self._conjugate * values[:, :, None]).sum(axis=0)
        return (values.T @ self.field[:, 0].conj()) * self.weights[0].conj()

    def gram(self, by_subcarrier: RealArray, by_row: RealArray) -> ComplexArray:
        """J^H J with these weights on the samples, shape (N, N). For a separable J it is a Hadamard product."""
        if not self._separable:
            weighted = self._conjugate * (by_subcarrier[:, None] * by_row)[:, :, None]
            return weighted.reshape(-1, weighted.shape[2]).T @ self._conjugate.reshape(-1, weighted.shape[2]).conj()
        A, h = self.weights[0], self.field[:, 0]
        return ((A.conj().T * by_row) @ A) * ((h.conj().T * by_subcarrier) @ h)

    def energies(self, by_subcarrier: RealArray, by_row: RealArray) -> RealArray:
        """The diagonal of `gram`."""
        if not self._separable:
            return by_subcarrier @ (by_row @ power(self._conjugate))
        return (by_row @ power(self.weights[0])) * (by_subcarrier @ power(self.field[:, 0]))

    def apply(self, gains: ComplexArray) -> ComplexArray:
        """J gains, shape (M, Q)."""
        if not self._separable:
            return (self._conjugate @ gains.conj()).conj()
        return (self.field[:, 0] * gains) @ self.weights[0].T

    @property
    def _separable(self) -> bool:
        return len(self.weights) == self.field.shape[1] == 1

    @cached_property
    def _conjugate(self) -> ComplexArray:
        return (self.weights * self.field).conj()

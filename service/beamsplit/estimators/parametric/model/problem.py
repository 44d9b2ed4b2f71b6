"""The measurement as the fits see it: whitened, scaled, in single precision, subcarriers first."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import ComplexArray, energy
from beamsplit.estimators.parametric.model.grid import Grid
from beamsplit.estimators.parametric.model.waves import Waves
from beamsplit.estimators.types import Measurement, Options
from beamsplit.physics.combiner import whiten

# Single precision leaves a misfit of about 1e-13 of the data's energy, which must not pass for a path.
_PRECISION_FLOOR = 1e-12
_MAX_TESTED_SIDE = 512


@dataclass(frozen=True, eq=False)
class Problem:
    """`data` (M, Q) has unit mean power, and is `scale` times smaller than the whitened Y.

    Whitened rows have unit norm, so the noise in `data` is the antenna noise over scale ** 2.
    `samples` counts its independent entries, and `slots` the groups of rows that share a phase.
    """

    measurement: Measurement
    data: ComplexArray
    scale: float
    samples: int
    slots: int
    given_noise: float | None
    waves: Waves
    grid: Grid

    @classmethod
    def of(cls, measurement: Measurement, options: Options) -> Self:
        combiner, array, band = measurement.combiner, measurement.array, measurement.band
        A, Y = whiten(combiner, combiner.A), whiten(combiner, measurement.Y)
        samples = int(A.any(axis=1).sum()) * band.num_subcarriers
        scale = float(np.sqrt(energy(Y) / samples)) or 1.0
        grid = Grid.of(A, combiner, array, band)
        return cls(
            measurement,
            np.ascontiguousarray(Y.T / scale, np.complex64),
            scale,
            samples,
            combiner.num_rows // (combiner.rf_chains or 1),
            None if options.noise_power is None else min(options.noise_power / scale**2, 1e30),
            Waves.of(A, array, band),
            grid,
        )

    @property
    def rows(self) -> float:
        """The independent rows of A."""
        return self.samples / len(self.data)

    def residual_power(self, residual_energy: float, fitted: float) -> float:
        """The residual's power a sample, allowing for `fitted` complex degrees of freedom."""
        return residual_energy / max(self.samples - fitted, 1)

    def is_structured(self, residual: ComplexArray) -> bool:
        """Whether `residual` (M, Q) has a stronger component than noise could.

        That is signal which follows no wave at all, as when the rows or the pilots are mixed up.
        """
        part = residual[:_MAX_TESTED_SIDE, self.grid.A.any(axis=1)][:, :_MAX_TESTED_SIDE].astype(complex)
        noise = max(energy(part) / part.size, _PRECISION_FLOOR * self.samples)
        # The largest singular value of white noise is near sqrt(M) + sqrt(Q). Unwhitened slots raise it.
        edge = noise * (np.sqrt(part.shape).sum() + 2) ** 2
        narrow = part if len(part) >= part.shape[1] else part.T
        strongest = np.linalg.eigvalsh(narrow.conj().T @ narrow)[-1]
        return bool(strongest > (1.3 if self.measurement.combiner.rf_chains else 2.5) * edge)

    def noise_level(self, residual_energy: float, fitted: float) -> float:
        """The noise power that significance is judged against: the user's, or else the residual's."""
        noise = self.residual_power(residual_energy, fitted) if self.given_noise is None else self.given_noise
        return max(noise, _PRECISION_FLOOR * self.samples)

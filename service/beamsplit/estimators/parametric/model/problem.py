"""The measurement as the fits see it: whitened, scaled to unit power, in single precision, subcarriers first."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy, power
from beamsplit.estimators.parametric.model.budget import Budget
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.estimators.parametric.model.sensing import Sensing
from beamsplit.estimators.parametric.model.steering import Steering
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.types import Measurement

# Single precision leaves a misfit of about 1e-13 of the data's energy, which must not pass for a path.
_PRECISION = 1e-12


@dataclass(frozen=True, eq=False)
class Problem:
    """data = whiten(Y) / scale = sum over the paths of gain * response + white noise, shape (M, Q).

    `samples` counts its independent entries. The noise in it is the antennas' over scale^2; `noise_power` is the
    antennas', if the user gave it. `steering` is that of the receiver as it was described.
    """

    measurement: Measurement
    steering: Steering
    data: ComplexArray
    scale: float
    samples: int
    noise_power: float | None
    budget: Budget

    @classmethod
    def of(
        cls,
        measurement: Measurement,
        noise_power: float | None = None,
        budget: Budget | None = None,
        by_row: bool = False,
    ) -> Self:
        """Whitening a slot mixes its chains, so a fit of the chains' faults needs the rows whitened `by_row`."""
        sensing = Sensing.of(measurement, by_row)
        whitened, samples = sensing.whiten(measurement.Y), int(np.count_nonzero(sensing.live)) or 1
        scale = float(np.sqrt(energy(whitened) / samples)) or 1.0
        data = np.multiply(whitened, 1 / scale, out=np.empty(whitened.shape, np.complex64), casting="same_kind")
        steering = Steering.of(sensing, measurement.ends, measurement.combiner.row_times_s)
        return cls(measurement, steering, data, scale, samples, noise_power, budget or Budget())

    def restated(self, measurement: Measurement | None = None, by_row: bool = False) -> "Problem":
        """The same capture, described or whitened in another way, on the same budget."""
        return Problem.of(measurement or self.measurement, self.noise_power, self.budget, by_row)

    def with_data(self, data: ComplexArray, steering: Steering) -> "Problem":
        """For fitting what other paths leave, behind a receiver whose faults are held."""
        return Problem(self.measurement, steering, data, self.scale, self.samples, self.noise_power, self.budget)

    @property
    def sensing(self) -> Sensing:
        return self.steering.sensing

    @property
    def layout(self) -> Layout:
        return self.steering.layout

    @cached_property
    def live_subcarriers(self) -> BoolArray:
        return np.asarray(self.sensing.live.any(axis=1))

    @cached_property
    def live_rows(self) -> BoolArray:
        return np.asarray(self.sensing.live.any(axis=0))

    @cached_property
    def rows(self) -> int:
        """The independent rows of A."""
        return max(int(self.live_rows.sum()), 1)

    @property
    def elements(self) -> int:
        """N, or N N_t."""
        return math.prod(self.measurement.shape)

    @property
    def given_noise(self) -> float | None:
        """The user's `noise_power` in the units of the data."""
        return None if self.noise_power is None else min(self.noise_power / self.scale**2, 1e30)

    @property
    def precision_floor(self) -> float:
        return _PRECISION * self.samples

    def residual_power(self, residual_energy: float, unknowns: float) -> float:
        """|residual|^2 / (samples - complex unknowns): the unbiased estimate of the noise power."""
        return residual_energy / max(self.samples - unknowns, 1)

    def noise_level(self, residual_energy: float, unknowns: float) -> float:
        """The noise power that significance is judged against: the user's, or else the residual's."""
        noise = self.residual_power(residual_energy, unknowns) if self.given_noise is None else self.given_noise
        return max(noise, self.precision_floor)

    @cached_property
    def delay_profile(self) -> RealArray:
        """The data's power at each delay of the grid, summed over the rows."""
        return power(delay_transform(self.measurement.band).correlate(self.data)).sum(axis=1, dtype=float)

    @cached_property
    def signal_profile(self) -> RealArray:
        """The share of the signal at each delay: the `delay_profile` above the level of its lowest tenth."""
        profile = self.delay_profile
        profile = np.maximum(profile - (np.quantile(profile, 0.1) if len(profile) >= 10 else 0), 0)
        return profile / max(profile.sum(), 1e-30)

    def as_y(self, values: ComplexArray) -> ComplexArray:
        """From the units and the shape of `data` back to those of Y. What was left out becomes zero."""
        return self.sensing.unwhiten(values) * self.scale

    def energy_in_y(self, residual: ComplexArray) -> float:
        """The energy of Y less the model, over what was not left out."""
        if self.rows == self.sensing.num_rows:
            return energy(self.as_y(residual))
        # Where a slot's rows are dependent, whitening dropped a part of Y that no model could explain.
        return energy((self.measurement.Y - self.as_y(self.data - residual)) * self.live_subcarriers)

"""The measurement as the fits see it: whitened, scaled, in single precision, subcarriers first."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy, power
from beamsplit.estimators.former.model.observer import Observer
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Combiner
from beamsplit.physics.combiner import whiten, whitener

# Single precision leaves a misfit of about 1e-13 of the data's energy, which must not pass for a path.
_PRECISION_FLOOR = 1e-12
_MAX_TESTED_SIDE, _FEW_DELAYS, _MANY_SUBCARRIERS = 512, 8, 48


@dataclass(frozen=True, eq=False)
class Problem:
    """`data` (M, Q) has unit mean power, and is `scale` times smaller than the whitened and weighted Y.

    The `whitening` combiner's slots are the groups of rows that were whitened together. Whitened rows have unit
    norm, so the noise in `data` is the antenna noise over scale ** 2. `samples` counts its independent entries.
    `waves` are those of the nominal receiver.
    """

    measurement: Measurement
    whitening: Combiner
    data: ComplexArray
    scale: float
    samples: int
    noise_power: float | None
    waves: Waves

    @classmethod
    def of(cls, measurement: Measurement, noise_power: float | None = None, by_row: bool = False) -> Self:
        """A slot's rows are whitened together, unless they differ in more than A or they are wanted `by_row`."""
        combiner, shape = measurement.combiner, measurement.noise_shape
        if by_row or not all(_alike_in_slots(rows, combiner) for rows in (shape, combiner.precoder)):
            combiner = combiner if combiner.rf_chains is None else replace(combiner, rf_chains=None)
        A, Y = whiten(combiner, combiner.A).astype(np.complex64), whiten(combiner, measurement.Y)
        weights, live = None, A.any(axis=1)
        samples = int(live.sum()) * Y.shape[1]
        if shape is not None:
            weights = np.ascontiguousarray(np.atleast_2d(shape).T ** -0.5, np.complex64)
            Y = Y * weights.T.real
            samples = max(np.count_nonzero(np.broadcast_to(weights.T, Y.shape)[live]), 1)
        scale = float(np.sqrt(energy(Y) / samples)) or 1.0
        precoder = None if combiner.precoder is None else combiner.precoder.astype(np.complex64)
        observer = Observer(measurement.band, A, precoder, measurement.antennas, weights)
        data = np.multiply(Y.T, 1 / scale, out=np.empty(Y.shape[::-1], np.complex64), casting="same_kind")
        return cls(measurement, combiner, data, scale, samples, noise_power, Waves.of(observer, measurement.ends))

    def part(self, subcarriers: slice) -> "Problem":
        """The same on a run of the subcarriers, in the same units."""
        observer, band = self.waves.observer, self.measurement.band.part(subcarriers)
        weights = (
            observer.factors
            if observer.factors is None or len(observer.factors) == 1
            else observer.factors[subcarriers]
        )
        waves = replace(Waves.of(replace(observer, band=band, factors=weights), ()), ends=self.waves.ends)
        measurement = replace(self.measurement, Y=self.measurement.Y[:, subcarriers], band=band, noise_shape=None)
        samples = max(int(self.live[subcarriers].sum()), 1)
        return replace(self, measurement=measurement, data=self.data[subcarriers], samples=samples, waves=waves)

    @property
    def given_noise(self) -> float | None:
        """The user's `noise_power` in the units of the data."""
        return None if self.noise_power is None else min(self.noise_power / self.scale**2, 1e30)

    @cached_property
    def live(self) -> BoolArray:
        """The entries of `data` that hold a sample."""
        observer = self.waves.observer
        weighted = True if observer.factors is None else observer.factors != 0
        return np.broadcast_to(observer.A.any(axis=1) & weighted, self.data.shape)

    @cached_property
    def live_subcarriers(self) -> BoolArray:
        return np.asarray(self.live.any(axis=1))

    @cached_property
    def live_rows(self) -> BoolArray:
        return np.asarray(self.live.any(axis=0))

    @cached_property
    def rows(self) -> int:
        """The independent rows of A."""
        return max(int(self.live_rows.sum()), 1)

    @cached_property
    def _delay_profile(self) -> RealArray:
        return power(delay_transform(self.measurement.band).correlate(self.data)).sum(axis=1, dtype=float)

    @property
    def share_of_delays(self) -> float:
        """The share of the delays that the power would fill at its typical level; 0 if there are too few to tell."""
        profile = self._delay_profile
        return (
            float(profile.mean() ** 2 / (profile**2).mean())
            if len(self.data) >= _MANY_SUBCARRIERS and profile.any()
            else 0.0
        )

    @cached_property
    def signal_profile(self) -> RealArray:
        """The share of the data's power, less the floor, at each of the grid's delays."""
        profile = self._delay_profile
        profile = np.maximum(profile - (np.quantile(profile, 0.1) if len(profile) > _FEW_DELAYS else 0), 0)
        return profile / max(profile.sum(), 1e-30)

    @property
    def elements(self) -> int:
        """N, or N N_t."""
        return int(np.prod(self.measurement.shape))

    def residual_power(self, residual_energy: float, fitted: float) -> float:
        """The residual's power a sample, allowing for `fitted` complex degrees of freedom."""
        return residual_energy / max(self.samples - fitted, 1)

    def noise_level(self, residual_energy: float, fitted: float) -> float:
        """The noise power that significance is judged against: the user's, or else the residual's."""
        noise = self.residual_power(residual_energy, fitted) if self.given_noise is None else self.given_noise
        return max(noise, self.precision_floor)

    @property
    def precision_floor(self) -> float:
        return _PRECISION_FLOOR * self.samples

    def is_structured(self, residual: ComplexArray) -> bool:
        """Whether `residual` (M, Q) has a stronger component than noise could.

        That is signal which follows no wave at all, as when the rows or the pilots are mixed up.
        """
        part = residual[self.live_subcarriers][:_MAX_TESTED_SIDE, self.live_rows][:, :_MAX_TESTED_SIDE]
        noise = max(energy(part) / max(part.size, 1), self.precision_floor)
        # The largest singular value of white noise is near sqrt(M) + sqrt(Q). Unwhitened slots raise it.
        edge = noise * (np.sqrt(part.shape).sum() + 2) ** 2 * (1.3 if self.whitening.rf_chains else 2.5)
        narrow = part if len(part) >= part.shape[1] else part.T
        try:
            np.linalg.cholesky(edge * np.eye(narrow.shape[1]) - narrow.conj().T @ narrow)
        except np.linalg.LinAlgError:
            return True
        return False

    def unwhitened(self, values: ComplexArray) -> ComplexArray:
        """From the units and the shape of `data` back to those of Y. What was left out becomes zero."""
        weights, slots = self.waves.observer.factors, whitener(self.whitening)
        values = values if weights is None else values / np.where(weights == 0, 1, weights)
        sizes: RealArray = power(slots).sum(axis=2, keepdims=True)
        inverse = (slots * (self.scale / np.where(sizes > 0, sizes, 1))).conj().swapaxes(1, 2)
        return (inverse @ values.T.reshape(*slots.shape[:2], -1)).reshape(values.shape[::-1])

    def energy_in_y(self, residual: ComplexArray) -> float:
        """The energy of Y less the model, over what was not left out."""
        measurement = self.measurement
        if self.rows == len(measurement.Y):
            return energy(self.unwhitened(residual))
        # Where a slot's rows are dependent, whitening dropped a part of Y that no model could explain.
        return energy((measurement.Y - self.unwhitened(self.data - residual)) * self.live_subcarriers)


def _alike_in_slots(rows: np.ndarray | None, combiner: Combiner) -> bool:
    if rows is None or rows.ndim < 2 or len(rows) == 1:
        return True
    slots = rows.reshape(-1, combiner.rf_chains or 1, rows.shape[1])
    return bool((slots == slots[:, :1]).all())

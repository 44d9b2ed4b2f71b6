"""The part of the channel that the rows span, which needs no model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy, power
from beamsplit.estimators.parametric.model import Fit, Sensing
from beamsplit.estimators.parametric.spectrum.cfar import noise_floor
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms.delays import delay_transform, hann
from beamsplit.estimators.types import Measurement

# Rows that are this nearly dependent are not inverted.
_RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Rows:
    """Y = B channel + noise on the `live` rows and the `carried` subcarriers, shape (M, live rows).

    The slots' and the chains' faults, and the paths' motion, are undone in Y and in the `measurement`. The rows of B
    have unit mean power.
    """

    measurement: Measurement
    sensing: Sensing
    live: BoolArray
    carried: BoolArray
    Y: ComplexArray
    gram: ComplexArray
    noise: float

    @classmethod
    def of(cls, fit: Fit, fitted_noise: float) -> Self:
        """The noise is the user's, or else the least of the fitted one and the floor of the windowed delay profile."""
        problem, measurement = fit.problem, fit.problem.measurement
        factors = fit.faults.hardware.rows(len(measurement.Y)).at(measurement.band.offsets_hz)
        Y, steering = measurement.Y, fit.steering
        if fit.is_moving:
            moving, still = steering.received(fit.paths.theta, fit.paths.gains), steering.sensing.forward(fit.channel)
            Y = Y - problem.as_y(moving - still)
        measurement = replace(measurement, Y=Y / factors)
        sensing, carried = Sensing.of(replace(measurement, noise_shape=None), by_row=True), problem.live_subcarriers
        live = sensing.row_gram.diagonal().real > 0
        gram = sensing.row_gram[live][:, live]
        size = float(gram.diagonal().real.mean()) if live.any() else 1.0
        sensing = sensing.times((carried[:, None] / np.sqrt(size)).astype(np.complex64))
        rows = cls(
            measurement,
            sensing,
            live,
            carried,
            sensing.whiten(measurement.Y)[:, live],
            gram / size + _RIDGE * np.eye(len(gram)),
            0,
        )
        if problem.noise_power is not None:
            return replace(rows, noise=problem.noise_power / size)
        floor = noise_floor(rows.profile(rows.Y * hann(len(rows.Y))[:, None]), len(gram))
        return replace(rows, noise=min(floor, fitted_noise * problem.scale**2 / size))

    def forward(self, channel: ComplexArray) -> ComplexArray:
        return self.sensing.forward(channel)[:, self.live]

    def profile(self, values: ComplexArray) -> RealArray:
        """The mean power of an entry at each delay."""
        correlations = delay_transform(self.measurement.band).correlate(values.astype(np.complex64))
        return power(correlations).mean(axis=1) / self.carried.sum()

    def corrected(self, channel: ComplexArray) -> tuple[ComplexArray, float]:
        """The channel plus the Wiener estimate of what it leaves in Y; and the energy of the noise that this lets in.

        What is left is taken to be white over the antennas, with its own power p at each delay:

            channel + p B^H (p B B^H + noise)^-1 (Y - B channel)
        """
        residual, band = self.Y - self.forward(channel), self.measurement.band
        (values, vectors), delays = np.linalg.eigh(self.gram), delay_transform(band)
        levels = (
            moving_mean(self.profile(residual), 3, 0) if band.lattice else np.full(1, energy(residual) / residual.size)
        )
        signal = np.maximum(levels - self.noise * (1 + 1 / np.sqrt(len(values))), 0)[:, None]
        gains = signal / (signal * values.clip(min=_RIDGE) + self.noise + 1e-300)
        modes = (residual @ vectors.conj()).astype(np.complex64)
        if band.lattice:
            modes = delays.radiate((delays.correlate(modes) * gains / len(gains)).astype(np.complex64))
        weights = np.zeros((len(modes), len(self.live)), np.complex64)
        weights[:, self.live] = (modes if band.lattice else modes * gains) @ vectors.T
        let_in = float((gains**2 * values).mean(axis=0).sum()) * self.noise * self.carried.sum()
        return channel + self.sensing.adjoint(weights), let_in

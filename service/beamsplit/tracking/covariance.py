"""Memory for a channel with no paths to follow: its spatial covariance R, learned from the last few captures.

Dense multipath, or an array that is not calibrated, still fills only a few of the N spatial dimensions, and those
change slowly. Each capture sees them through other rows A. The linear minimum mean square error estimate is

    H = P A^H (A P A^H + noise)^-1 data,        P = scale (R + spill I)

R comes from the earlier captures alone. The `spill` is what has changed since, and is fitted to the new capture.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, energy, power
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.model import Problem, Sensing
from beamsplit.estimators.parametric.spectrum.cfar import noise_floor
from beamsplit.estimators.parametric.tuned import POOR_NMSE
from beamsplit.estimators.parametric.validation.measuring import is_noise_hidden
from beamsplit.estimators.transforms.delays import windowed_profile
from beamsplit.estimators.types import Estimate, Measurement
from beamsplit.interrupt import checkpoint
from beamsplit.physics import to_angle
from beamsplit.tracking.state import Look

# Budgets: the captures that are remembered, the passes over them, and the most Q N^2 for which that is done.
WINDOW, _PASSES, MAX_WORK = 9, 30, 2**25
# Learning takes the noise to be at least this share of a capture's power, which keeps its inverses well conditioned.
_LEAST_NOISE = 1e-3
_SPILLS = np.logspace(-5, 3, 49)


def can_learn(measurement: Measurement) -> bool:
    """One covariance serves the whole band, so the weights must be the same on every subcarrier."""
    elements = int(np.prod(measurement.shape))
    return (
        not measurement.combiner.varies
        and len(measurement.Y) * max(elements, len(measurement.Y)) * elements <= MAX_WORK
    )


@dataclass(frozen=True, eq=False)
class Observation:
    """data[m] = rows H[m] + white noise on the `live` subcarriers, in the units of the `problem`'s data."""

    problem: Problem
    rows: ComplexArray
    data: ComplexArray
    live: BoolArray
    noise: float

    @classmethod
    def of(cls, measurement: Measurement, noise_power: float | None) -> Self:
        """Any uneven noise is taken as even. Its power is read from the quietest delays, unless it is given.

        Where it is hidden it is taken to be slight, and the `spill` then stands for it.
        """
        live = Sensing.of(measurement).live.any(axis=1)
        problem = Problem.of(replace(measurement, Y=measurement.Y * live, noise_shape=None), noise_power)
        rows = problem.sensing.adjoint(np.eye(problem.sensing.num_rows, dtype=np.complex64)[problem.live_rows]).conj()
        data = problem.data[:, problem.live_rows]
        floor = noise_floor(windowed_profile(measurement.band, data), len(rows)) / (len(rows) * live.sum())
        noise = _LEAST_NOISE if is_noise_hidden(problem) else problem.noise_level(floor * problem.samples, 0)
        return cls(problem, rows.astype(complex), data[live].astype(complex), np.asarray(live), noise)

    @property
    def look(self) -> Look:
        """More rows than antennas are first reduced to as many."""
        rows, data, size = self.rows, self.data, max(energy(self.data) / self.data.size, 1e-30)
        if len(rows) > rows.shape[1]:
            basis, rows = np.linalg.qr(rows)
            data = data @ basis.conj()
        covariance = data.T @ data.conj() / (len(data) * size)
        return Look(rows.astype(np.complex64), covariance.astype(np.complex64), min(self.noise / size, 1.0))


def learn(looks: Sequence[Look]) -> ComplexArray:
    """R, with a mean of 1 on its diagonal, by expectation-maximisation from the identity.

        R <- R + mean over the looks of G^H (S - C) G,        C = A R A^H + noise,    G = C^-1 A R

    Each look's sample covariance S is scaled to the power that R predicts, since a capture's level says nothing of R.
    """
    R = np.eye(looks[0].rows.shape[1], dtype=np.complex64)
    for _ in range(_PASSES):
        checkpoint()
        change = np.zeros_like(R)
        for look in looks:
            seen, noise = look.rows @ R, max(look.noise, _LEAST_NOISE)
            C = (seen @ look.rows.conj().T).astype(complex)
            level = C.trace().real / len(C) / max(1 - noise, 0.1)
            C += level * noise * np.eye(len(C))
            G = np.linalg.inv(C).astype(np.complex64) @ seen
            change += G.conj().T @ ((level * look.covariance - C).astype(np.complex64) @ G)
        R += (change + change.conj().T) / (2 * len(looks))
        R *= len(R) / R.trace().real
    return R.astype(complex)


def estimate(observation: Observation, R: ComplexArray) -> tuple[Estimate, float]:
    """The estimate, and the ratio of its predicted error to that of one which knows nothing of R."""
    problem, A, live = observation.problem, observation.rows, observation.live
    identity = np.eye(len(R))
    channel, nmse = _wiener(observation, R + _likeliest_spill(observation, R) * identity)
    H: ComplexArray = np.zeros((len(live), len(R)), complex)
    residual = np.zeros_like(problem.data)
    H[live], residual[np.ix_(live, problem.live_rows)] = channel, observation.data - channel @ A.T
    result = Estimate(
        H=to_angle(H.T * problem.scale, problem.measurement.shape),
        directions=np.zeros(0),
        residual_energy=problem.energy_in_y(residual),
        noise_power=observation.noise * problem.scale**2,
        predicted_nmse=nmse,
        findings=(findings.PoorPrediction(nmse),) if nmse > POOR_NMSE else (),
    )
    return result, nmse / _wiener(observation, identity + 0j)[1]


def _likeliest_spill(observation: Observation, R: ComplexArray) -> float:
    """In a basis that makes both A R A^H and A A^H diagonal, the data are independent, with the variances

    v = scale (eigenvalue + spill) + noise there
    """
    left, sizes, right = np.linalg.svd(observation.rows, full_matrices=False)
    kept = sizes > 1e-3 * sizes[0]
    values, vectors = np.linalg.eigh(right[kept] @ R @ right[kept].conj().T)
    basis = (left[:, kept] / sizes[kept]) @ vectors
    powers, noise = power(observation.data @ basis.conj()).mean(axis=0), observation.noise * power(basis).sum(axis=0)
    shapes = values.clip(min=0) + _SPILLS[:, None]
    signal = max((powers - noise).sum(), 1e-3 * powers.sum())
    variances = shapes * (signal / shapes.sum(axis=1, keepdims=True)) + noise
    return float(_SPILLS[(np.log(variances) + powers / variances).sum(axis=1).argmin()])


def _wiener(observation: Observation, shape: ComplexArray) -> tuple[ComplexArray, float]:
    """The estimate (live subcarriers, N) under a prior of this shape, and its predicted NMSE.

    The posterior's own error is scaled by how far off it is on each row when that row is left out:

        miss[q] = (C^-1 data)[q] / C^-1[q, q],        whose variance should be 1 / C^-1[q, q]
    """
    A, data, noise = observation.rows, observation.data, observation.noise
    seen, total = A @ shape, energy(data) / len(data)
    scale = max(total - noise * len(A), 1e-3 * total) / np.vdot(A, seen).real
    inverse = np.linalg.inv(scale * seen @ A.conj().T + max(noise, 1e-9) * np.eye(len(A)))
    weighted, G = data @ inverse.T, scale * inverse @ seen
    channel, expected = data @ G.conj(), 1 / inverse.diagonal().real
    optimism = power(weighted).mean(axis=0) @ expected**2 / expected.sum()
    error = max(scale * (shape.trace().real - np.vdot(seen, G).real), 0) * optimism * len(data)
    return channel, float(error / max(error + energy(channel), 1e-300))

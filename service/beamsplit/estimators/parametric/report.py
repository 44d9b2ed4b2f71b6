"""From fitted rows to an `Estimate` in the contract's terms, with standard errors and findings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy, phasor
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.waves import CURVATURE, DELAY, DIRECTION
from beamsplit.estimators.parametric.paths import slot_phase
from beamsplit.estimators.parametric.paths.fit import Fit, linearise
from beamsplit.estimators.parametric.paths.search import Found
from beamsplit.estimators.types import Estimate, PathErrors
from beamsplit.physics import Paths, to_angle

_NOISE_MISMATCH = 2.0
# Of the data, whose power is 1.
_MOSTLY_NOISE = 0.9


@dataclass(frozen=True, eq=False)
class Remainder:
    """What a model holds besides its paths.

    `channel` (M, N) is added to theirs, `disturbance` is the power that disturbs each path, and
    `noise` the power a sample that the whole model leaves, all in the units of the data.
    """

    channel: ComplexArray | None
    disturbance: RealArray
    noise: float


def build_estimate(problem: Problem, found: Found, remainder: Remainder) -> Estimate:
    measurement, paths = problem.measurement, found.fit.paths
    seen = _seen(problem, found.fit)
    first_rad = 0.0 if found.phases_rad is None else float(found.phases_rad[0])
    unit = complex(problem.scale * np.exp(1j * first_rad))
    channel = problem.waves.channel(paths.rows[seen], paths.gains[seen])
    if remainder.channel is not None:
        channel += remainder.channel
    h = channel.T.astype(complex) * unit

    received: ComplexArray = (measurement.combiner.A @ h).T
    phases_rad = None
    if found.phases_rad is not None:
        phases_rad = np.unwrap(found.phases_rad) - first_rad
        received = slot_phase.rotate(problem, received, phases_rad)
    described, errors = _describe(problem, found, remainder.disturbance, unit)
    order = np.argsort(-np.abs(described.gains), kind="stable")
    order = order[seen[order]]
    described = described[order]
    return Estimate(
        H=to_angle(h),
        directions=described.directions,
        residual_energy=energy(measurement.Y.T - received),
        findings=tuple(_findings(problem, found, remainder.noise, seen)),
        paths=described,
        path_errors=PathErrors(*(values[order] for values in list(vars(errors).values())[:4])),
        noise_power=remainder.noise * problem.scale**2,
        slot_phases_rad=phases_rad,
    )


def _seen(problem: Problem, fit: Fit) -> BoolArray:
    grid = problem.grid.steering.directions
    return problem.grid.seen[np.abs(fit.paths.rows[:, [DIRECTION]] - grid).argmin(axis=1)]


def _describe(problem: Problem, found: Found, disturbance: RealArray, unit: complex) -> tuple[Paths, PathErrors]:
    """Refer gains and delays to antenna 0 and the carrier, and carry the covariance along."""
    waves, array, band = problem.waves, problem.measurement.array, problem.measurement.band
    rows, free, count = found.fit.paths.rows, found.fit.paths.free, len(found.fit.paths)
    linear = linearise(waves, found.fit, free)
    covariance = linear.inverse() / 2
    # Each path's own covariance, over (real gain, imaginary gain, direction, delay, curvature).
    places = linear.unpack(np.arange(len(covariance), dtype=float))[1].astype(np.intp)
    own = np.c_[np.arange(count), count + np.arange(count), places[:, : CURVATURE + 1]]
    own_covariance = covariance[own[:, :, None], own[:, None, :]] * disturbance[:, None, None]

    def spread(*weights: complex | np.ndarray) -> RealArray:
        slopes = np.stack([np.broadcast_to(weight, count) for weight in weights], axis=1)
        return np.sqrt(np.einsum("li,lij,lj->l", slopes.conj(), own_covariance, slopes).real.clip(min=0))

    rad_per_direction = np.pi * array.stretch * (array.num_antennas - 1) / 2
    s_per_direction = rad_per_direction / (2 * np.pi * band.carrier_hz)
    centre_delays_s = rows[:, DELAY] / waves.span_hz
    delays_s = centre_delays_s - s_per_direction * rows[:, DIRECTION]
    delay_errors_s = spread(0, 0, -s_per_direction, 1 / waves.span_hz, 0)
    rad_per_s = 2 * np.pi * (waves.middle_hz - band.carrier_hz)
    gains = found.fit.paths.gains
    gain_errors = spread(1, 1j, 1j * gains * rad_per_direction, 1j * gains * rad_per_s / waves.span_hz, 0)
    if found.phases_rad is not None and count:
        gain_errors = np.hypot(gain_errors, np.abs(gains) * _reference_error_rad(problem, found, disturbance))
    gains = unit * gains * phasor(rad_per_direction * rows[:, DIRECTION] + rad_per_s * centre_delays_s)
    if band.lattice is not None:
        # Into [0, period), except that a delay of 0 measured a little short stays near 0.
        period_s = band.delay_period_s
        turns = np.floor((delays_s + np.minimum(4 * delay_errors_s, 0.5 / waves.span_hz)) / period_s)
        delays_s = delays_s - turns * period_s
        gains = gains * phasor(-2 * np.pi * (band.lattice.start_hz - band.carrier_hz) * period_s * turns)
    if band.num_subcarriers == 1:
        delay_errors_s = np.full(count, np.inf)

    near = free[:, CURVATURE] & (rows[:, CURVATURE] > 0)
    curvatures = np.where(near, rows[:, CURVATURE], np.nan)
    distances_m = waves.half_aperture * array.spacing_m(band.carrier_hz) / curvatures
    distance_errors_m = spread(0, 0, 0, 0, 1) * distances_m / curvatures
    return (
        Paths(rows[:, DIRECTION].clip(-1, 1), delays_s, gains, np.where(near, distances_m, np.inf)),
        PathErrors(spread(0, 0, 1, 0, 0), delay_errors_s, gain_errors * abs(unit), distance_errors_m),
    )


def _reference_error_rad(problem: Problem, found: Found, disturbance: RealArray) -> float:
    """The standard error of slot 0's phase against the others, which every gain inherits."""
    energies = slot_phase.slot_energies(problem, found.data - found.fit.residual) + 1e-30
    return float(np.sqrt(disturbance.mean() / 2 * (1 / energies[0] - 1 / energies.sum())))


def _findings(problem: Problem, found: Found, noise: float, seen: BoolArray) -> Iterator[findings.Finding]:
    if not seen.all():
        yield findings.UnseenPower()
    if found.drift:
        yield findings.SlotDrift(bool(problem.measurement.combiner.rf_chains))
    given = problem.given_noise
    if given is not None and noise > _NOISE_MISMATCH * problem.noise_level(0, 0):
        yield findings.NoiseMismatch(noise / given if given else float("inf"))
    # Pilots undone on the wrong rows scramble most of the signal into what no test can tell from noise.
    if given is None and noise > _MOSTLY_NOISE and seen.any():
        yield findings.LittleExplained()

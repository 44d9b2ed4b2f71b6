"""A first calibration, with one path in each capture, that needs no guess of any phase.

For a given path the data of chain c are linear in the antennas' gains g: y_c = chain_c J_c g. With G = J^H J and the
columns b_c = J_c^H y_c / |y_c|, the chains' phases are the top eigenvector v of B^H G^-1 B, and g = G^-1 B v.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.estimators.calibration.types import Reference
from beamsplit.estimators.parametric.candidates.faults.alignment import aligned_in_power, peak_lags, shifted
from beamsplit.estimators.parametric.model import Faults, Fit, Problem, fit_one_path
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, in_view
from beamsplit.interrupt import checkpoint
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.geometry import lattice_points

# Gains that add up to this share of their most in some direction are a wave from there.
COHERENT = 0.4


class _Linear(NamedTuple):
    """For one path: G, shape (N, N); B, shape (N, chains); and each chain's energy."""

    theta: RealArray
    gram: ComplexArray
    correlations: ComplexArray
    energies: RealArray


def first_fits(problems: Sequence[Problem], faults: Faults, references: Sequence[Reference | None]) -> list[Fit]:
    """`faults` is their model, with none yet. The chains are tried as they stand, and aligned in delay."""
    options = []
    for start in (faults, aligned_in_power(problems[0], faults.without(faults.model.select("slots")))):
        systems = [_best_path(problem, start, each) for problem, each in zip(problems, references, strict=True)]
        options.append((*_solve(systems), replace(faults, values=start.values), systems))
    _, gains, phases, start, systems = options[options[1][0] > 1.05 * options[0][0]]
    thetas, end = [system.theta for system in systems], problems[0].steering.ends[0]
    if references[0] is None:
        coherence, offset = strongest_ramp(end, gains)
        if coherence > COHERENT:
            gains = gains * np.exp(1j * end.wavenumber * end.positions @ offset)
            thetas = [_turned(theta, end, offset) for theta in thetas]
    start = shifted(shifted(_with_antennas(start, gains), "chains", "phase", phases), "chains", "delay", 0 * phases)
    fits = [_one_path(*each, start) for each in zip(problems, thetas, references, strict=True)]
    if (better := _with_antenna_delays(fits[0])) is None:
        return fits
    others = [_one_path(*each, better) for each in zip(problems, thetas, references, strict=True)]
    return min(fits, others, key=lambda option: sum(fit.cost for fit in option))


def strongest_ramp(end: Aperture, gains: ComplexArray) -> tuple[float, RealArray]:
    """The share of the gains' power that one wave accounts for, and its direction."""
    directions = grid_directions(end.array)[in_view(end.array)]
    directions = np.vstack([0 * directions[0], directions])
    heights = power(np.exp(1j * end.wavenumber * directions @ end.positions.T) @ gains)
    return float(heights.max() / len(gains) / power(gains).sum()), directions[heights.argmax()]


def _one_path(problem: Problem, theta: RealArray, reference: Reference | None, faults: Faults) -> Fit:
    """A reference fixes everything but the delay."""
    empty = Fit.of(problem, None, faults)
    paths = fit_one_path(empty.remainder(), problem.layout.clip(theta[None])).paths
    paths.free[:, empty.steering.ends[0].columns] &= reference is None
    return empty.with_paths(paths)


def _with_antennas(faults: Faults, gains: ComplexArray) -> Faults:
    """With these gains, scaled to unit power and no common phase."""
    gains = gains * np.exp(-1j * np.angle(gains.sum())) / np.sqrt(power(gains).mean() + 1e-300)
    return shifted(shifted(faults, "antennas", "gain", gains.real - 1), "antennas", "phase", gains.imag)


def _turned(theta: RealArray, end: Aperture, offset: RealArray) -> RealArray:
    """With the offset added, or the alias of that which is in view."""
    theta, periods = theta.copy(), [2 / line.stretch for line in end.array.lines] or np.inf
    direction = theta[end.direction] + offset
    theta[end.direction] = direction - np.where(np.abs(direction) > 1, np.sign(direction) * np.minimum(periods, 4), 0)
    return theta


def _best_path(problem: Problem, faults: Faults, reference: Reference | None) -> _Linear:
    """Searched in delay by quarter cells around the strongest. Only the beam split shows an unknown direction, so
    directions are tried 0.7 radians of phase excursion apart, up to 16 to a side on a line and 2 on a plane.
    """
    steering, sensing, end, band = problem.steering, problem.sensing, problem.steering.ends[0], problem.measurement.band
    data, grid = faults.apply(sensing).scaled_adjoint(problem.data), delay_transform(band)
    reach, chains = steering.excursion / np.pi, faults.model.rf_chains if faults.model.basis("chains") else 1
    theta, axes = np.zeros(problem.layout.width), end.positions.shape[1]
    if reference is None:
        count = min(int(steering.excursion / 0.7), 16 if axes == 1 else 2)
        directions = lattice_points([np.arange(-count, count + 1) / (count + 0.5)] * axes)
    else:
        directions, reach = reference.direction[None], reach * float(np.linalg.norm(reference.direction))
        theta[end.curvature] = (
            end.wavenumber * SPEED_OF_LIGHT_M_S / (2 * np.pi * band.carrier_hz) / reference.distance_m
        )
    profile = moving_mean(
        power(grid.correlate(data)).sum(axis=1), min(int(OVERSAMPLING * reach), len(grid.delays_s)) | 1, 0
    )
    reach = min(reach, len(profile) / OVERSAMPLING / 2)  # Beyond that the delays wrap.
    delays = grid.delays_s[profile.argmax()] * band.span_hz + np.arange(-int(4 * reach + 6), int(4 * reach + 6) + 1) / 4
    at_nodes, owners = steering.to_nodes(data, steering.spectra(delays)), np.arange(sensing.num_rows) % chains
    back = np.stack(
        [
            sensing.combine_adjoint(0, at_nodes * (owners == chain), steering.nodes.frequencies_hz)
            for chain in range(chains)
        ],
        axis=3,
    )
    energies, best = power(data).sum(axis=0).reshape(-1, chains).sum(axis=0) + 1e-30, list[tuple[float, _Linear]]()
    for direction in directions:
        checkpoint()
        theta[end.direction] = direction
        vector = steering.vectors(0, theta[None])[:, 0]
        gram = sensing.antenna_jacobian(steering.nodes.interpolate(vector)[:, None]).gram(*sensing.strengths)
        correlations = np.einsum("kn,ktnc->tnc", vector.conj(), back) / np.sqrt(energies)
        scores = np.linalg.eigvalsh(correlations.conj().swapaxes(1, 2) @ _inverse(gram) @ correlations)[:, -1]
        theta[problem.layout.delay] = delays[scores.argmax()]
        best.append((scores.max(), _Linear(theta.copy(), gram, correlations[scores.argmax()], energies)))
    return max(best, key=lambda pair: pair[0])[1]


def _inverse(gram: ComplexArray) -> ComplexArray:
    return np.linalg.inv(gram + (1e-3 * gram.diagonal().real.mean() + 1e-30) * np.eye(len(gram)))


def _solve(systems: Sequence[_Linear]) -> tuple[float, ComplexArray, RealArray]:
    """The share of the energy explained, the antennas' gains, and the phases of all chains but the first."""
    inverse = _inverse(np.sum([each.gram for each in systems], axis=0))
    correlations = np.hstack([each.correlations for each in systems])
    values, vectors = np.linalg.eigh(correlations.conj().T @ inverse @ correlations)
    undone = vectors[:, -1].reshape(len(systems), -1)[:, systems[0].energies > 1e-20]
    return float(values[-1]), inverse @ correlations @ vectors[:, -1], np.angle(undone[:, 0] @ undone[:, 1:].conj())


def _with_antenna_delays(fit: Fit) -> Faults | None:
    """Where the rows span the array, each antenna's own channel shows a delay too large for Gauss-Newton steps."""
    sensing, band, faults = fit.steering.sensing, fit.steering.band, fit.faults
    if (
        not sensing.weights.is_flat
        or np.linalg.matrix_rank(sensing.row_gram, rtol=1e-6, hermitian=True) < sensing.num_antennas
    ):
        return None
    rows = sensing.scaled_adjoint(fit.problem.data) @ np.linalg.pinv(sensing.row_gram, rtol=1e-6, hermitian=True).T
    own = replace(sensing, factors=None).adjoint(rows.astype(np.complex64))
    bare = fit.problem.steering.channel(fit.paths.theta, fit.paths.gains)
    lags = peak_lags(band, power(delay_transform(band).correlate(own * bare.conj())), leap=2)
    gains = (own * bare.conj() * np.exp(2j * np.pi * np.outer(band.offsets_hz / band.span_hz, lags))).sum(axis=0)
    antennas = faults.model.select("antennas")
    return shifted(_with_antennas(faults.without(antennas).learning(antennas), gains), "antennas", "delay", lags)

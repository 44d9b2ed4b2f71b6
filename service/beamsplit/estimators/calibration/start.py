"""A first calibration, with one path in each capture, that needs no guess of any phase.

For a given wave the data are linear in the antennas' gains. The chains' phases are then the top eigenvector of the
energy that those gains can explain.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.estimators.calibration.types import Reference
from beamsplit.estimators.former.faults.start import aligned_in_power, best_lags, shifted
from beamsplit.estimators.former.model.end import DELAY, End
from beamsplit.estimators.former.model.faults import Faults
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.paths.fit import Fit, with_gain
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, in_view
from beamsplit.interrupt import checkpoint
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.geometry import lattice_points

_RIDGE = 1e-3
# In units of delay: the step of the search, and how far it goes beyond the beam split.
_DELAY_STEP, _DELAY_MARGIN = 0.25, 1.5
# With no reference, directions are tried this many radians of beam split apart.
_SPLIT_STEP_RAD, _MAX_TRIED = 0.7, 15
# Gains that add up to this share of their most in some direction are a wave from there.
COHERENT = 0.4
_LEAP = 2.0


class _Linear(NamedTuple):
    """The antennas' normal matrix (N, N), and each chain's correlations (N, chains) and energy, for one wave."""

    row: RealArray
    gram: ComplexArray
    correlations: ComplexArray
    energies: RealArray


def first_fits(
    problems: Sequence[Problem], faults: Sequence[Faults], references: Sequence[Reference | None]
) -> list[Fit]:
    """`faults` are each capture's, with none yet."""
    aligned = aligned_in_power(problems[0], replace(faults[0], barred=faults[0].layout.of_kind("slots")))
    options = []
    for values in (faults[0].values, aligned.values):
        shared = [replace(each, values=values) for each in faults]
        systems = [_best_wave(*each) for each in zip(problems, shared, references, strict=True)]
        options.append((*_solve(systems), shared[0], systems))
    _, gains, phases, start, systems = max(
        options, key=lambda option: option[0] * (1.05 if option is options[0] else 1)
    )
    rows, end = [system.row for system in systems], problems[0].waves.ends[0]
    if references[0] is None:
        coherence, offset = strongest_ramp(end, gains)
        if coherence > COHERENT:
            gains = gains * np.exp(1j * end.wavenumber * end.positions @ offset)
            rows = [_turned(row, end, offset) for row in rows]
    gains = gains * np.exp(-1j * np.angle(gains.sum())) / np.sqrt(power(gains).mean())
    start = shifted(shifted(start, "antennas", "gain", gains.real - 1), "antennas", "phase", gains.imag, wrap=False)
    start = shifted(shifted(start, "chains", "phase", phases), "chains", "delay", 0 * phases)
    fits = []
    for problem, own, row, reference in zip(problems, faults, rows, references, strict=True):
        own = replace(own, values=start.values, variances=start.variances)
        paths = with_gain(own.waves, problem.data, own.waves.clip(row[None])).paths
        paths.free[:, DELAY + 1 :] &= reference is None
        fits.append(Fit.of(own.waves, problem.data, paths, own))
    return _with_antenna_delays(fits)


def strongest_ramp(end: End, gains: ComplexArray) -> tuple[float, RealArray]:
    """The share of the gains' power that one wave accounts for, and its direction."""
    directions = grid_directions(end.array)[in_view(end.array)]
    directions = np.vstack([0 * directions[0], directions])
    heights = power(np.exp(1j * end.wavenumber * directions @ end.positions.T) @ gains)
    return float(heights.max() / len(gains) / power(gains).sum()), directions[heights.argmax()]


def _turned(row: RealArray, end: End, offset: RealArray) -> RealArray:
    """With the offset added, or the alias of that which is in view."""
    row, periods = row.copy(), [2 / line.stretch for line in end.array.lines] or np.inf
    direction = row[end.direction] + offset
    row[end.direction] = direction - np.where(np.abs(direction) > 1, np.sign(direction) * np.minimum(periods, 4), 0)
    return row


def _best_wave(problem: Problem, faults: Faults, reference: Reference | None) -> _Linear:
    waves, end, band = problem.waves, problem.waves.ends[0], problem.measurement.band
    data, delays, chains = faults.waves.observer.unshape(problem.data), delay_transform(band), faults.layout.rf_chains
    reach, chains = waves.swing / np.pi, chains if faults.layout.bundle("chains") else 1
    row = np.zeros(len(waves.essential))
    if reference is None:
        count = min(int(waves.swing / _SPLIT_STEP_RAD), _MAX_TRIED ** (2 - end.positions.shape[1]) + 1)
        directions = lattice_points([np.arange(-count, count + 1) / (count + 0.5)] * end.positions.shape[1])
    else:
        directions, reach = reference.direction[None], reach * float(np.linalg.norm(reference.direction))
        row[end.curvature] = end.wavenumber * SPEED_OF_LIGHT_M_S / (2 * np.pi * band.carrier_hz) / reference.distance_m
    profile = box(power(delays.correlate(data)).sum(axis=1), int(OVERSAMPLING * reach) | 1, 0)
    steps = np.arange(-int((reach + _DELAY_MARGIN) / _DELAY_STEP), int((reach + _DELAY_MARGIN) / _DELAY_STEP) + 1)
    tried = delays.delays_s[profile.argmax()] * waves.span_hz + _DELAY_STEP * steps
    A, (by_subcarrier, by_row) = waves.observer.A, waves.observer.strengths
    gathered = waves.gather(data, waves.spectra(tried[:, None]))
    back = np.stack([gathered[:, :, chain::chains] @ A[chain::chains].conj() for chain in range(chains)], axis=3)
    energies, best = power(data).sum(axis=0).reshape(-1, chains).sum(axis=0) + 1e-30, list[tuple[float, _Linear]]()
    for direction in directions:
        checkpoint()
        row[end.direction] = direction
        front = waves.fronts(row[None])[0][:, 0]
        wave = waves.nodes.spread(front)
        gram = ((A.conj().T * by_row) @ A) * ((wave.conj().T * by_subcarrier) @ wave)
        correlations = np.einsum("kn,ktnc->tnc", front.conj(), back) / np.sqrt(energies)
        scores = np.linalg.eigvalsh(correlations.conj().swapaxes(1, 2) @ _inverse(gram) @ correlations)[:, -1]
        row[DELAY] = tried[scores.argmax()]
        best.append((scores.max(), _Linear(row.copy(), gram, correlations[scores.argmax()], energies)))
    return max(best, key=lambda pair: pair[0])[1]


def _inverse(gram: ComplexArray) -> ComplexArray:
    return np.linalg.inv(gram + _RIDGE * gram.diagonal().real.mean() * np.eye(len(gram)))


def _solve(systems: Sequence[_Linear]) -> tuple[float, ComplexArray, RealArray]:
    """The share of the energy explained, the antennas' gains, and the phases of all chains but the first."""
    inverse, correlations = (
        _inverse(np.sum([each.gram for each in systems], axis=0)),
        np.hstack([each.correlations for each in systems]),
    )
    values, vectors = np.linalg.eigh(correlations.conj().T @ inverse @ correlations)
    live = systems[0].energies > 1e-20
    undone = vectors[:, -1].reshape(len(systems), -1)[:, live]
    return float(values[-1]), inverse @ correlations @ vectors[:, -1], np.angle(undone[:, 0] @ undone[:, 1:].conj())


def _with_antenna_delays(fits: list[Fit]) -> list[Fit]:
    """Where the rows span the array, each antenna's own channel shows a delay too large for Gauss-Newton."""
    fit, faults = fits[0], fits[0].faults
    observer = fit.waves.observer
    assert faults is not None
    if np.linalg.matrix_rank(observer.A) < observer.A.shape[1]:
        return fits
    own = observer.unshape(fit.data) @ np.linalg.pinv(observer.A).T.astype(np.complex64)
    bare = faults.layout.nominal.channel(fit.paths.rows, fit.paths.gains)
    lags = best_lags(fit.waves, power(delay_transform(observer.band).correlate(own * bare.conj())), _LEAP)
    slope = -2 * np.pi * observer.band.offsets_hz / fit.waves.span_hz
    gains = (own * (bare * np.exp(1j * np.outer(slope, lags))).conj()).sum(axis=0)
    gains = gains * np.exp(-1j * np.angle(gains.sum())) / np.sqrt(power(gains).mean() + 1e-300)
    moved = faults.without(faults.layout.of_kind("antennas"))
    for quantity, values in (("gain", gains.real - 1), ("phase", gains.imag), ("delay", lags)):
        moved = shifted(moved, "antennas", quantity, values, wrap=False)
    others = []
    for each in fits:
        assert each.faults is not None
        changed = replace(each.faults, values=moved.values, variances=moved.variances)
        paths = with_gain(changed.waves, each.data, each.paths.rows).paths
        others.append(each.moved(replace(paths, free=each.paths.free), changed))
    return min(fits, others, key=lambda option: sum(each.cost for each in option))

"""A first path for a search whose slots or chains may be so far out that none shows in the spectrum.

For each direction at the strongest delays, the rows' matched filters are arranged as a table of slots by chains. The
right path makes that table rank one, so it adds up once each slot and each chain has been given its best phase.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammainccinv

from beamsplit.arrays import ComplexArray, RealArray, blocks, energy, power
from beamsplit.estimators.parametric.candidates.faults.alignment import ROW_PARTS, aligned_in_power, aligned_with_model
from beamsplit.estimators.parametric.candidates.score import description_length
from beamsplit.estimators.parametric.model import Faults, Fit, Problem, Steering, fit_one_path
from beamsplit.estimators.parametric.refinement.model_order import refine_and_prune
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold, needed_energy
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, in_view

# Budgets: the entries in the table of responses, the delays that are scanned, and the starts that are refined.
_MAX_TABLE, _DELAYS, _STARTS = 2**23, 24, 3


def best_start(problem: Problem, faults: Faults, guesses: RealArray) -> Fit | None:
    """One path and the faults that suit it: of the `guesses` (any, width), or of the rank-one scan."""
    starts = [_one_path(problem, faults, theta) for theta in guesses]
    free_phases = sum(len(basis.members) - 1 for basis in faults.model.bases if basis.part in ROW_PARTS)
    if free_phases:
        # Noise reaches further with more phases to line up: its energy is then Gamma(1 + free phases).
        threshold = float(gammainccinv(1 + free_phases, np.exp(-detection_threshold(problem))))
        aligned = sorted(map(_aligned, [*starts, *_scanned(problem, faults)]), key=lambda fit: fit.cost)[:_STARTS]
        total = energy(problem.data)
        starts += [fit for fit in aligned if total - fit.cost > needed_energy(problem, fit.cost, 0, threshold)]
    if len(starts) > 1:
        starts = [refine_and_prune(fit, threshold=0, tolerance=1, steps=3).fit for fit in starts]
    return min(starts, key=description_length, default=None)


def _one_path(problem: Problem, faults: Faults, theta: RealArray) -> Fit:
    empty = Fit.of(problem, None, faults)
    return empty.with_paths(fit_one_path(empty.remainder(), theta).paths)


def _aligned(fit: Fit) -> Fit:
    fit = aligned_with_model(aligned_with_model(fit))
    return _one_path(fit.problem, fit.faults, fit.paths.theta[0])


def _scanned(problem: Problem, faults: Faults) -> Iterator[Fit]:
    """The two best paths as the rows stand, and again after any large delays have been taken out."""
    theta = _all_directions(problem.steering)
    if theta is None:
        return
    table, aligned = np.ascontiguousarray(problem.steering.responses(theta).conj().T), aligned_in_power(problem, faults)
    for start in (faults, aligned) if np.abs(aligned.values).max(initial=0) > 0.5 / OVERSAMPLING else (faults,):
        delays, scores = _rank_one_scores(problem, start, table)
        for _ in range(2):
            index, delay = np.unravel_index(scores.argmax(), scores.shape)
            best = theta[index].copy()
            scores[np.abs(problem.layout.offsets(theta, best[None])).max(axis=(1, 2)) < 1] = 0
            best[problem.layout.delay] = delays[delay]
            yield _one_path(problem, start, best)


def _all_directions(steering: Steering) -> RealArray | None:
    """A path for each direction in view, or for each pair of them; None if their table would be too large."""
    directions = [grid_directions(end.array)[in_view(end.array)] for end in steering.ends]
    count = math.prod(map(len, directions))
    if count * steering.node_strengths.size > _MAX_TABLE:
        return None
    theta = np.zeros((count, steering.layout.width))
    for end, values, index in zip(steering.ends, directions, np.indices(tuple(map(len, directions))), strict=True):
        theta[:, end.direction] = values[index.ravel()]
    return theta


def _rank_one_scores(problem: Problem, faults: Faults, table: ComplexArray) -> tuple[RealArray, RealArray]:
    """The strongest delays, and the lined-up energy (directions, delays). `table` is (Q, directions, K)."""
    steering, band, model = problem.steering, problem.measurement.band, faults.model
    data, grid = faults.apply(problem.sensing).scaled_adjoint(problem.data), delay_transform(band)
    profile = moving_mean(power(grid.correlate(data)).sum(axis=1), (steering.delay_spread - OVERSAMPLING) | 1, 0)
    delays = np.argsort(-profile)[: _DELAYS + int(steering.excursion)] * grid.step_s * band.span_hz
    at_nodes = np.ascontiguousarray(steering.to_nodes(data, steering.spectra(delays)).transpose(2, 0, 1))
    scores = np.empty((table.shape[1], len(delays)), np.float32)
    for block in blocks(len(scores), len(table) * len(delays)):
        matched = (table[:, block] @ at_nodes).reshape(-1, model.rf_chains, scores[block].size)
        scores[block] = _lined_up(matched, *(model.basis(part) is not None for part in ROW_PARTS)).reshape(
            -1, len(delays)
        )
    return delays, scores / np.maximum(power(table).sum(axis=(0, 2)), 1e-30)[:, None]


def _lined_up(matched: ComplexArray, free_chains: bool, free_slots: bool) -> RealArray:
    """|sum of (slots, chains, any)|^2, with the phases of the free ones lined up by power iteration."""
    by_slot = matched.sum(axis=1)
    if free_chains:
        by_slot = matched[:, 0]
        for _ in range(3 if free_slots else 1):
            by_chain = (matched * by_slot.conj()[:, None]).sum(axis=0) if free_slots else matched.sum(axis=0)
            by_slot = (matched * (by_chain.conj() / (np.abs(by_chain) + 1e-30))).sum(axis=1)
    return np.abs(by_slot).sum(axis=0) ** 2 if free_slots else power(by_slot.sum(axis=0))

"""Starts for a search whose slots or chains may be so far out that no path shows in the map.

The members' delay profiles are first aligned in power, which needs no phase. Then, for each direction at the
strongest delays, the rows' correlations are arranged as slots by chains: the right wave makes that table rank one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, power
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.faults import Faults
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.paths.fit import Fit, PathSet, with_gain
from beamsplit.estimators.former.survey.peaks import vertex
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, in_view
from beamsplit.physics.receiver import Part

ROW_PARTS: tuple[Part, ...] = ("chains", "slots")
_MAX_TABLE, _DELAYS, _CANDIDATES, _ALTERNATIONS = 2**23, 24, 2, 3
# Directions times samples, under which the search is made even with no sign that it is needed.
_CHEAP_SEARCH = 2**21
# A member's delay leaps to another lobe only if that holds this many times the power.
_LEAP = 2.0


def row_starts(problem: Problem, faults: Faults, rows: RealArray, search: bool) -> Iterator[Fit]:
    """Single paths with the row faults that suit each: the given `rows`, and the best of a rank-one `search`."""
    yield from (_locked(problem, faults, row) for row in rows)
    candidates, waves = _all_directions(problem.waves), problem.waves
    if candidates is None or not (search or len(candidates) * problem.data.size < _CHEAP_SEARCH):
        return
    table = np.ascontiguousarray(waves.responses(candidates).conj().T)
    aligned = aligned_in_power(problem, faults)
    for start in (faults, aligned) if np.abs(aligned.values).max(initial=0) > 1 / OVERSAMPLING / 2 else (faults,):
        yield from (_locked(problem, start, row) for row in _rank_one(problem, start, candidates, table))


def relock(fit: Fit) -> Fit:
    """Give each chain, then each slot, the delay and the phase at which its rows best match the model."""
    for part in ROW_PARTS:
        faults = fit.faults
        if faults is None or (bundle := faults.layout.bundle(part)) is None:
            continue
        overlaps = fit.model.conj() * fit.data
        # The reference member is whatever rows the others leave.
        members = np.vstack([1 - bundle.members.sum(axis=0), bundle.members]).astype(np.complex64)
        sums = overlaps @ members.T
        delays: RealArray = np.zeros(len(members))
        if (faults.layout.of_kind(part, "delay") & ~faults.barred).any():
            delays = best_lags(fit.waves, power(delay_transform(fit.waves.observer.band).correlate(sums)), _LEAP)
        phases = np.angle((sums * np.exp(-1j * np.outer(bundle.profiles[-1], delays))).sum(axis=0))
        faults = shifted(faults, part, "delay", delays[1:] - delays[0])
        faults = shifted(faults, part, "phase", phases[1:] - phases[0])
        # What the reference moved by goes to the paths, whose phases are referred to the middle of the band.
        rows = fit.paths.rows + delays[0] * (np.arange(fit.paths.rows.shape[1]) == DELAY)
        turn = np.exp(1j * (phases[0] + delays[0] * bundle.profiles[-1].mean()))
        fit = fit.moved(replace(fit.paths, rows=rows, gains=fit.paths.gains * turn), faults)
    return fit


def _locked(problem: Problem, faults: Faults, row: RealArray) -> Fit:
    paths: PathSet = with_gain(faults.waves, problem.data, row).paths
    fit = relock(relock(Fit.of(problem.waves, problem.data, paths, faults)))
    return fit.moved(with_gain(fit.waves, problem.data, fit.paths.rows[0]).paths)


def shifted(faults: Faults, part: Part, quantity: str, changes: RealArray, wrap: bool = True) -> Faults:
    """With these added to a family, if it may be fitted, and a prior wide enough for them."""
    chosen = faults.layout.of_kind(part, quantity) & ~faults.barred
    if not chosen.any():
        return faults
    values, variances = faults.values.copy(), faults.variances.copy()
    values[chosen] += changes
    if quantity == "phase" and wrap:
        values[chosen] = np.angle(np.exp(1j * values[chosen]))
    variances[chosen & ~faults.pinned] = np.mean(values[chosen] ** 2) + 1e-6
    return replace(faults, values=values, variances=variances)


def best_lags(waves: Waves, profiles: RealArray, leap: float) -> RealArray:
    """Each column's peak, in units of delay about 0: the one at 0, unless another is `leap` times higher."""
    size, each = len(profiles), np.arange(profiles.shape[1])
    near = np.array([0, -1, 1])[profiles[np.array([0, -1, 1]) % size].argmax(axis=0)]
    lags = np.where(profiles.max(axis=0) > leap * profiles[near % size, each], profiles.argmax(axis=0), near)
    offsets = vertex(*(profiles[(lags + step) % size, each] for step in (-1, 0, 1)))[0]
    return (
        ((lags + size // 2) % size - size // 2 + offsets) * delay_transform(waves.observer.band).step_s * waves.span_hz
    )


def aligned_in_power(problem: Problem, faults: Faults) -> Faults:
    """With the delays at which the members' profiles overlap most."""
    delays = delay_transform(problem.measurement.band)
    for part in ROW_PARTS * 2:
        bundle = faults.layout.bundle(part)
        if bundle is None or len(bundle.profiles) == 1:
            continue
        members = np.vstack([1 - bundle.members.sum(axis=0), bundle.members])
        spectra = np.fft.fft(power(delays.correlate(faults.waves.observer.unshape(problem.data))) @ members.T, axis=0)
        # The first time round the members may be far apart, so that their sum would be a blur.
        template = spectra.sum(axis=1) if faults.values[faults.layout.of_kind(part)].any() else spectra[:, 0]
        lags = best_lags(problem.waves, np.fft.ifft(spectra * template.conj()[:, None], axis=0).real.clip(min=0), 1)
        faults = shifted(faults, part, "delay", lags[1:] - lags[0])
    return faults


def _all_directions(waves: Waves) -> RealArray | None:
    """A row for each direction in view, or for each pair of them; None if their table would be too large."""
    directions = [grid_directions(end.array)[in_view(end.array)] for end in waves.ends]
    count = math.prod(map(len, directions))
    if count * len(waves.nodes.frequencies_hz) * len(waves.observer.A) > _MAX_TABLE:
        return None
    rows = np.zeros((count, len(waves.essential)))
    for end, values, index in zip(waves.ends, directions, np.indices([len(each) for each in directions]), strict=True):
        rows[:, end.direction] = values[index.ravel()]
    return rows


def _rank_one(problem: Problem, faults: Faults, candidates: RealArray, table: ComplexArray) -> Iterator[RealArray]:
    """The waves that explain most when each slot and chain may have any phase. `table` is (Q, waves, K)."""
    waves, delays, layout = problem.waves, delay_transform(problem.measurement.band), faults.layout
    data = faults.waves.observer.unshape(problem.data)
    profile = box(power(delays.correlate(data)).sum(axis=1), int(waves.swing / np.pi * OVERSAMPLING) | 1, 0)
    tried = np.argsort(-profile)[: _DELAYS + int(waves.swing)] * delays.step_s * waves.span_hz
    gathered = np.ascontiguousarray(waves.gather(data, waves.spectra(tried[:, None])).transpose(2, 0, 1))
    scores = np.empty((len(candidates), len(tried)), np.float32)
    for block in blocks(len(candidates), len(table) * len(tried)):
        cells = (table[:, block] @ gathered).reshape(-1, layout.rf_chains, scores[block].size)
        scores[block] = _lined_up(cells, *(layout.bundle(part) is not None for part in ROW_PARTS)).reshape(
            -1, len(tried)
        )
    scores /= np.maximum(power(table).sum(axis=(0, 2)), 1e-30)[:, None]
    for _ in range(_CANDIDATES):
        index, delay = np.unravel_index(scores.argmax(), scores.shape)
        yield candidates[index] + tried[delay] * (np.arange(candidates.shape[1]) == DELAY)
        scores[np.abs(candidates - candidates[index]).max(axis=1) * waves.ends[0].wavenumber < np.pi] = 0


def _lined_up(cells: ComplexArray, free_chains: bool, free_slots: bool) -> RealArray:
    """The power of the sum of (slots, chains, any), with the phases of the free ones lined up."""

    def unit(values: ComplexArray) -> ComplexArray:
        return values.conj() / (np.abs(values) + 1e-30)

    by_slot = cells.sum(axis=1)
    if free_chains:
        by_slot = cells[:, 0]
        for _ in range(_ALTERNATIONS if free_slots else 1):
            by_chain = (cells * by_slot.conj()[:, None]).sum(axis=0) if free_slots else cells.sum(axis=0)
            by_slot = (cells * unit(by_chain)).sum(axis=1)
    return np.abs(by_slot).sum(axis=0) ** 2 if free_slots else power(by_slot.sum(axis=0))

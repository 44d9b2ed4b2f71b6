"""The error energy of an estimate, worked out without the truth.

The noise that a fit absorbs follows from its degrees of freedom. What it misses cannot be seen, and
is extrapolated from the weakest things that it found.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy, power
from beamsplit.estimators.parametric.diffuse import Diffuse, fit_diffuse
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths.detect import FALSE_ALARM, detection_threshold, find_peaks, noise_peaks_above
from beamsplit.estimators.parametric.paths.fit import Fit
from beamsplit.estimators.parametric.paths.search import Found

# Paths within this factor above the detection threshold are taken to go on below it, as dense in dB.
_WEAK_RANGE = 10.0
# So few paths say nothing about a population.
_HANDFUL = 3
# The posterior treats its learned prior as known, and leaves out the rays that were too faint to raise a
# patch, which go with the faint ones that did. Both factors are empirical: docs/methods/auto.md has the check.
_LEARNED_PRIOR, _MISSED_PER_FAINT = 2.0, 3.0
# A fit that spends more than this share of the samples is checked on held-out rows.
_HEAVY_LOAD = 0.1
_HOLD_OUT_EVERY = 8


def error_of_paths(problem: Problem, found: Found) -> float:
    """|h_est - h|^2, in the units of the data, for paths alone."""
    noise = problem.noise_level(found.fit.cost, found.fit.paths.unknowns)
    density, hidden = _weak_paths(problem, found, noise)
    # A peak between there and the threshold is a path or noise, in proportion to how common each is.
    peaks = np.array([peak.energy / noise for peak in find_peaks(problem, found.surface, hidden * noise, 64)])
    doubtful = (peaks * density / (density + peaks * noise_peaks_above(problem, peaks) + 1e-300)).sum()
    return _at_antennas(problem, noise * (_unknowns(problem, found) + density * hidden + doubtful) + _drift(found))


def error_with_diffuse(problem: Problem, found: Found, part: Diffuse) -> float:
    """|h_est - h|^2, in the units of the data, for paths and a diffuse part."""
    noise = problem.noise_level(energy(part.residual), found.fit.paths.unknowns + part.unknowns)
    density, hidden = _weak_paths(problem, found, noise)
    missed = max(noise * density * hidden, _MISSED_PER_FAINT * part.faint_uncertainty)
    absorbed = noise * _unknowns(problem, found) + _LEARNED_PRIOR * part.uncertainty
    error = _at_antennas(problem, absorbed + missed + _drift(found))
    rows, antennas = problem.grid.A.shape
    if part.unknowns > _HEAVY_LOAD * problem.samples and _HOLD_OUT_EVERY <= rows < antennas:
        return max(error, _held_out_error(problem, found))
    return error


def _weak_paths(problem: Problem, found: Found, noise: float) -> tuple[float, float]:
    """Paths an e-fold of energy near the threshold, and the energy under which noise peaks outnumber them."""
    paths, threshold = found.fit.paths, detection_threshold(problem)
    weak = np.count_nonzero(power(paths.gains) * problem.samples < _WEAK_RANGE * threshold * noise)
    trust = min(max((len(paths) - _HANDFUL) / 2, 0), 1)
    return float(trust * (weak + 1) / np.log(_WEAK_RANGE)), threshold + float(np.log(FALSE_ALARM))


def _drift(found: Found) -> float:
    """The fit takes the slots' mean phase, from which slot 0 of a random walk is twice as far in power as most."""
    return 2 * found.drift


def _unknowns(problem: Problem, found: Found) -> float:
    """Slot 0's phase turns the whole estimate, and rests on one slot's share of the samples."""
    return found.fit.paths.unknowns + (0 if found.phases_rad is None else (problem.slots - 1) / 2)


def _at_antennas(problem: Problem, received_energy: float) -> float:
    return float(received_energy * len(problem.data) * problem.grid.A.shape[1] / problem.samples)


def _held_out_error(problem: Problem, found: Found) -> float:
    """Fit again without some rows of A, and see how far the fit is from them beyond the noise."""
    A = problem.grid.A
    held = (np.arange(len(A)) % _HOLD_OUT_EVERY == _HOLD_OUT_EVERY - 1) & A.any(axis=1)
    held_samples = int(held.sum()) * len(problem.data)
    if not held_samples:
        return 0.0
    kept = replace(problem, samples=problem.samples - held_samples, grid=replace(problem.grid, A=A * ~held[:, None]))
    residual = found.fit.residual
    part = fit_diffuse(kept, replace(found, fit=Fit(found.fit.paths, residual * ~held), phases_rad=None))
    noise = kept.noise_level(energy(part.residual), part.unknowns + found.fit.paths.unknowns)
    miss = energy((residual - problem.grid.forward(part.cells))[:, held]) / held_samples
    # The share of the antenna space that the rows span is measured, not predicted.
    return _at_antennas(problem, (miss - noise) * problem.samples * (1 - len(A) / A.shape[1]))

"""An unknown phase for each pilot slot: estimating it, and noticing it when nobody asked."""

import numpy as np
from scipy.special import gammainccinv

from beamsplit.arrays import ComplexArray, RealArray, phasor, power
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths.detect import find_peaks

_MAX_SEARCHED_SLOTS = 16
_FALSE_WARNING = 1e-6
_PHASE_OVER_AMPLITUDE = 4.0


def _by_slot(problem: Problem, values: np.ndarray) -> np.ndarray:
    return values.sum(axis=0, dtype=np.result_type(values, float)).reshape(problem.slots, -1).sum(axis=1)


def slot_energies(problem: Problem, model: ComplexArray) -> RealArray:
    return _by_slot(problem, power(model))


def best_phases(problem: Problem, model: ComplexArray) -> RealArray:
    """The phase by which each slot of the data leads `model`."""
    return np.angle(_by_slot(problem, model.conj() * problem.data))


def rotate(problem: Problem, rows: ComplexArray, phases_rad: RealArray) -> ComplexArray:
    """Turn each slot of an (M, Q) array by its phase."""
    return rows * phasor(phases_rad).repeat(rows.shape[1] // problem.slots).astype(np.complex64)


def derotate(problem: Problem, phases_rad: RealArray) -> ComplexArray:
    return rotate(problem, problem.data, -phases_rad)


def first_phases(problem: Problem) -> RealArray:
    """Phases from the strongest wave, found by adding the slots' maps in power so that none cancels another."""
    chains = problem.data.shape[1] // problem.slots
    surface = np.zeros(problem.grid.shape, np.float32)
    for slot in range(0, problem.slots, -(-problem.slots // _MAX_SEARCHED_SLOTS)):
        surface += power(problem.grid.adjoint(problem.data, slice(slot * chains, (slot + 1) * chains)))
    peaks = find_peaks(problem, surface, 0.0, 1)
    if not peaks:
        return np.zeros(problem.slots)
    return best_phases(problem, problem.waves.received(peaks[0].row[None], np.ones(1, complex)))


def tracked_threshold(problem: Problem, threshold: float) -> float:
    """The detection threshold for a first path, which free slot phases help noise to reach."""
    return float(gammainccinv(problem.slots, np.exp(-threshold)))


def drift_energy(problem: Problem, model: ComplexArray, noise: float, rival: float) -> float:
    """What turning each slot would explain, if that is far more than noise or `rival`, a new path, could; else 0.

    Missing paths disturb a slot's amplitude as much as its phase; an oscillator disturbs the phase alone.
    """
    energies = slot_energies(problem, model)
    live = energies > 1e-9 * energies.max()
    if live.sum() < 2:
        return 0.0
    energies, overlaps = energies[live], _by_slot(problem, model.conj() * problem.data)[live]
    sizes = np.abs(overlaps)
    by_phase = (sizes.sum() ** 2 - abs(overlaps.sum()) ** 2) / energies.sum()
    by_amplitude = (sizes**2 / energies).sum() - sizes.sum() ** 2 / energies.sum()
    by_chance = noise * gammainccinv((len(sizes) - 1) / 2, _FALSE_WARNING)
    return float(by_phase * (by_phase > max(by_chance, 2 * rival, _PHASE_OVER_AMPLITUDE * by_amplitude)))

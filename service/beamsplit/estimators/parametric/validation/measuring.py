"""Measures the `Evidence` on a solution, once, for `gridless`, `auto` and the tracker alike."""

from typing import NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, RealArray, energy, power
from beamsplit.estimators.parametric.candidates.score import has_wild_antennas
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.multipath import Diffuse, Multipath
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.patching import Patches, patches
from beamsplit.estimators.parametric.search.residual import (
    delay_indices,
    has_peaks_left,
    leaves_signal,
    load,
    signal_left,
)
from beamsplit.estimators.parametric.spectrum.structure import has_structure
from beamsplit.estimators.parametric.tuned import FEW_ROWS, FLOOR_ERROR, HEAVY_LOAD, INFLATED, MANY_ROWS, WILD_VARIANCE
from beamsplit.estimators.parametric.validation.assessment import Assessment
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.estimators.parametric.validation.proof import Proof, proof_of
from beamsplit.estimators.parametric.validation.verdict import Evidence
from beamsplit.estimators.sight import has_selective_rows
from beamsplit.physics import Combiner
from beamsplit.physics.patterned import has_own_patterns
from beamsplit.physics.receiver import Part

_FEWEST_SUBCARRIERS = 8


class Measured(NamedTuple):
    """The `evidence`, and what it says of each path: the `chances` that it is real, and whether it is a patch."""

    evidence: Evidence
    chances: RealArray
    patches: Patches


def measure(
    solution: Solution, modelled: Assessment, rest: Multipath | None = None, fresh: BoolArray | bool = True
) -> Measured:
    """`modelled` takes the model at its word. It has the paths, and any `rest` that was fitted to what they leave.

    Rows are held out only from a model that has a `rest`. A path is `fresh` unless earlier captures have shown it.
    """
    fit, problem = solution.fit, solution.fit.problem
    left = max(signal_left(solution), solution.spectrum.top) if leaves_signal(solution) else 0.0
    signal = max(signal_energy(fit, fit.noise), problem.samples - fit.cost + left)
    clear, left = has_peaks_left(solution) or left > FLOOR_ERROR * fit.cost, left / signal
    diffuse, marks = rest if isinstance(rest, Diffuse) else None, patches(solution, fresh)
    proof, powers = proof_of(fit, noise_at_paths(solution, modelled.noise), fresh), power(fit.paths.gains)
    if np.all(fresh) and energy(modelled.channel) > INFLATED * at_antennas(fit, signal):
        proof = Proof(0 * proof.chances, signal)
    spanned = 0.0 if fit.is_moving else min(problem.rows / problem.elements, 1)
    spent = load(fit, diffuse.unknowns) if diffuse else 0.0
    evidence = Evidence(
        modelled=modelled.nmse or 0.0,
        guessed=(modelled.nmse or 0.0) * modelled.guessed / (modelled.error or 1),
        unproved=min(proof.unproved / signal, 1),
        unexplained=left * (rest is None and clear),
        hidden=fit.cost / signal * is_noise_hidden(problem),
        tabulated=min(float(table_errors(fit).sum()) / signal, 1),
        diffuse=left * bool(diffuse),
        patched=left + (1 - left) * float(powers[marks.either].sum() / powers.sum()) if marks.either.any() else 0.0,
        load=spent,
        crowded=spent > HEAVY_LOAD * (1 if spanned == 1 else min(np.sqrt(problem.rows / MANY_ROWS), 1)),
        unstructured=has_structure(problem, diffuse.residual) if diffuse else solution.has_structure,
        odd_faults=_has_odd_faults(solution),
        exchangeable=rest is not None and _is_exchangeable(fit),
        spanned=spanned,
    )
    return Measured(evidence, proof.chances, marks)


def is_noise_hidden(problem: Problem) -> bool:
    """Noise is told from a dense channel by the delays that hold no signal, and a few subcarriers have none."""
    return problem.given_noise is None and problem.live_subcarriers.sum() < _FEWEST_SUBCARRIERS


def part_of_each_row(combiner: Combiner) -> Part | None:
    """The part that has a member for each row: the slots of one chain, or the chains of one slot."""
    return "slots" if combiner.rf_chains == 1 else "chains" if combiner.rf_chains == combiner.num_rows else None


def signal_energy(fit: Fit, noise: float) -> float:
    """Of the data, less the `noise`. It is never under that of the paths."""
    return max(fit.problem.samples * (1 - noise), fit.problem.samples - fit.cost, 1e-30)


def noise_at_paths(solution: Solution, least: float) -> RealArray:
    """The power that disturbs each path. It was fitted with any dense rest still in the data, so that is its limit.

    The errors of a table stay at their paths' delays, and spread over the rows.
    """
    fit = solution.fit
    if leaves_signal(solution):
        noise = np.maximum(solution.spectrum.by_delay[delay_indices(fit)], least)
    else:
        noise = np.full(len(fit.paths), fit.noise)
    if (errors := table_errors(fit)).any():
        cells = fit.delay_cells
        noise = np.maximum(noise, np.bincount(cells, errors)[cells] / fit.problem.rows)
    return noise


def table_errors(fit: Fit) -> RealArray:
    """The energy that each path puts into the data through the errors of a measured table."""
    end = fit.steering.ends[0]
    if not has_own_patterns(end.array):
        return np.zeros(len(fit.paths))
    waves = end.vectors(fit.paths.theta)
    assert waves.pattern is not None
    assert waves.azimuths is not None
    return waves.pattern.errors(waves.azimuths).mean(axis=1) * power(fit.paths.gains) * fit.steering.sensing.path_energy


def _has_odd_faults(solution: Solution) -> bool:
    """Where most of Y passes for noise, a fit can also turn down the slots and chains that it fails to explain."""
    fit, faults = solution.fit, solution.fit.faults
    if not faults.learned.any():
        return False
    of_rows = faults.variances[faults.model.select("chains", "slots", quantity="gain")]
    turned_down = 2 * fit.cost > fit.problem.samples and of_rows.max(initial=0) > WILD_VARIANCE
    cluttered = leaves_signal(solution) and signal_left(solution) > FLOOR_ERROR * fit.cost
    return bool(turned_down or cluttered or has_wild_antennas(faults))


def _is_exchangeable(fit: Fit) -> bool:
    """Beams and single antennas are not, nor rows that saw a moving channel. If they span the array, nothing is left to
    foretell, and if they are few, too few are left to fit. Nor can a row be foretold that has a fault of its own.
    """
    problem, combiner = fit.problem, fit.problem.measurement.combiner
    own_faults = part_of_each_row(combiner) in fit.faults.parts
    special = fit.is_moving or own_faults or has_selective_rows(problem.measurement)
    return FEW_ROWS <= problem.rows < problem.elements and not special

"""What can be said of a channel when the rows or the subcarriers are too few to check a fit."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from beamsplit.arrays import BoolArray, energy, power
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import delay_indices, loads_by_delay
from beamsplit.estimators.parametric.tuned import FREE_ROW_VARIANCE, POOR_NMSE
from beamsplit.estimators.parametric.validation.ambiguity import RIVALS_SOUGHT, with_rival_directions
from beamsplit.estimators.parametric.validation.assessment import Assessment, of_paths
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.estimators.parametric.validation.rows import Rows
from beamsplit.estimators.sight import is_directional
from beamsplit.physics.receiver import Part

_FEWEST_SUBCARRIERS = 8


def undetermined(fit: Fit) -> BoolArray:
    """The paths whose delay has no samples to spare. Many other directions would fit there as well."""
    return np.asarray(maximum_filter1d(loads_by_delay(fit), 3, mode="wrap")[delay_indices(fit)] >= 1)


def energy_of(fit: Fit, which: BoolArray) -> float:
    """These paths' share of the signal in Y, as the energy of a channel."""
    powers, signal = power(fit.paths.gains), max(fit.problem.samples * (1 - fit.noise), 0)
    return at_antennas(fit, signal * float(powers[which].sum() / powers.sum())) if powers.any() else 0.0


def has_free_rows(fit: Fit) -> bool:
    """Whether each row was given a large gain of its own: the chains' in one slot, or the slots' with one chain.

    A path from any direction then fits. Free phases alone leave the rows' magnitudes, which show a direction behind
    beams or behind many rows for each unknown. Paths at other delays, which share the phases, show it too.
    """
    combiner, faults = fit.problem.measurement.combiner, fit.faults
    part: Part = "slots" if combiner.rf_chains == 1 else "chains"
    if part not in faults.parts or combiner.rf_chains not in (1, combiner.num_rows):
        return False
    gains, phases = (faults.variances[faults.model.select(part, quantity=each)] for each in ("gain", "phase"))
    one_delay = fit.separations()[..., fit.layout.delay].max(initial=0) < 1
    hidden = one_delay and not is_directional(combiner) and fit.problem.rows < 8 * fit.paths.unknowns
    return any(len(each) and np.median(each) > FREE_ROW_VARIANCE for each in (gains, phases)[: 1 + hidden])


def with_sure_paths(best: Solution, modelled: Assessment) -> Assessment:
    """Under four rows leave none to hold out. A path is then believed only if it is determined and has no rival.

    Any other could come from many directions, and its mean over them is next to nothing.
    """
    fit = best.fit
    doubtful = undetermined(fit)
    doubtful[with_rival_directions(fit)] = doubtful[np.argsort(-np.abs(fit.paths.gains))[RIVALS_SOUGHT:]] = True
    error = (modelled.error or 0) + energy_of(fit, doubtful)
    return replace(modelled, channel=of_paths(best, fit.paths[~doubtful]).channel, error=error)


def without_paths(fit: Fit, empty: Assessment) -> Assessment:
    """Noise is told from a dense channel by the delays that hold no signal, and a few subcarriers have none of those.

    Y is then taken for signal, apart from any noise power that was given.
    """
    problem = fit.problem
    hidden = problem.given_noise is None and problem.live_subcarriers.sum() < _FEWEST_SUBCARRIERS
    if not problem.data.any() or not (hidden or empty.noise > 2 * problem.noise_level(problem.samples, 0)):
        return replace(empty, findings=(findings.NoPath(),))
    channel, let_in = Rows.of(fit, 0).corrected(empty.channel)
    unknown = max(problem.elements / problem.rows - 1, POOR_NMSE) * energy(channel)
    return replace(empty, channel=channel, error=let_in + unknown, findings=(findings.RowsAlone(),))

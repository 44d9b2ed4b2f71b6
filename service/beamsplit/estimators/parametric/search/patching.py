"""Paths that may only patch an error in the description of the capture.

The model can make up for an error only with more paths. One in the rows (the combiner, the array, the slots) puts them
at a true path's delay, in many directions. One in the columns (the band, the pilots, the symbols) puts them in a true
path's direction, at many delays. A real cluster can leave the same marks.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from beamsplit.arrays import BoolArray, RealArray, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.search.solution import Solution
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM
from beamsplit.estimators.parametric.tuned import (
    CLUSTER_WIDTH,
    ECHO_TOLERANCE,
    ECHOES,
    FEW_PATHS,
    SCATTERED,
    SMEAR,
    Mark,
)
from beamsplit.estimators.sight import favours_directions


class Patches(NamedTuple):
    """Which paths mark an error in the rows, and which an error in the columns. All false if there is no such mark."""

    rows: BoolArray
    columns: BoolArray

    @property
    def either(self) -> BoolArray:
        return self.rows | self.columns


class _Pairs(NamedTuple):
    """Entry [l, k] says whether path k is weaker than path l, and how many resolution cells it lies from it."""

    weaker: BoolArray
    delay: RealArray
    directions: RealArray

    @property
    def across(self) -> RealArray:
        return np.asarray(self.directions.max(axis=2, initial=0))


def patches(solution: Solution, fresh: BoolArray | bool = True) -> Patches:
    """Only a `fresh` path, which no earlier capture has shown, can be one. Very few that leave noise make no mark."""
    fit, layout = solution.fit, solution.fit.layout
    if not np.any(fresh) or (len(fit.paths) < FEW_PATHS and not leaves_signal(solution)):
        return Patches(*np.zeros((2, len(fit.paths)), bool))
    offsets, powers = fit.separations(), power(fit.paths.gains)
    pairs = _Pairs((powers < powers[:, None]) & fresh, offsets[..., layout.delay], offsets[..., layout.directions])
    return Patches(_of_rows(solution, pairs), _of_columns(fit, pairs))


def _of_rows(solution: Solution, pairs: _Pairs) -> BoolArray:
    """Behind beams or single antennas, an error in the rows can smear a path over its neighbours. Behind random rows it
    scatters it over all directions, and leaves more than a few paths can take up; near ones are then a real cluster.
    """
    fit, layout, combiner = solution.fit, solution.fit.layout, solution.fit.problem.measurement.combiner
    apart, at_its_delay = pairs.across > 0.5, pairs.delay < 1
    far = apart & (pairs.directions > CLUSTER_WIDTH * layout.cells[layout.directions]).any(axis=2)
    scattered = pairs.weaker & far & at_its_delay & leaves_signal(solution)
    smeared = pairs.weaker & ~far & (apart | at_its_delay) & (pairs.delay < 1 + fit.steering.excursion / np.pi)
    smeared &= combiner.is_digital or favours_directions(fit.problem.measurement)
    chance = 2 / layout.period("delay")
    return _marked(scattered, SCATTERED, chance) | _marked(smeared, SMEAR, chance)


def _of_columns(fit: Fit, pairs: _Pairs) -> BoolArray:
    """An error in the columns keeps a path's direction. A real cluster fills the directions on either side as well."""
    echoes = pairs.weaker & (pairs.across <= 0.5) & (pairs.delay > 0.5)
    flanking = pairs.weaker & (pairs.across > 0.5) & (pairs.across < 1.5)
    echoes &= (echoes.sum(axis=1) > 2 * flanking.sum(axis=1))[:, None]
    chance = 1 / np.maximum(2 * fit.layout.cells[fit.layout.directions], 1).prod()
    return _marked(echoes, ECHOES, chance) | _repeated(fit, echoes)


def _marked(beside: BoolArray, mark: Mark, chance: float) -> BoolArray:
    """The paths that are `beside[l]` a stronger one l, if they are enough to make the `mark`.

    A path that could be anywhere lies there by `chance`, and that many do not count.
    """
    count, patching = len(beside), np.asarray(beside.any(axis=0))
    in_a_row = beside.sum(axis=1).max(initial=0) >= mark.beside_one + int(chance * count)
    in_all = patching.sum() >= max(mark.share * count, mark.in_all) and chance * count < 1
    return patching & (in_a_row or in_all)


def _repeated(fit: Fit, echoes: BoolArray) -> BoolArray:
    """A factor on the columns gives every path the same echoes. So these mark one: echoes of the strongest path that
    the strongest from another direction has too, at the same lag to within three standard errors.

    A path of t noise powers has its delay to sqrt(3 / (2 pi^2 t)) cells. Paths that share a cell have it less well, so
    a wider tolerance is tried too. The matches must be too many or too close for a Poisson process.
    """
    heights, marked = power(fit.paths.gains) * fit.steering.sensing.path_energy / fit.noise, np.zeros(len(echoes), bool)
    parents = [index for index in np.argsort(-heights) if echoes[index].any() and not echoes[:, index].any()][:2]
    if len(parents) < 2:
        return marked
    first, second = (np.flatnonzero(echoes[parent]) for parent in parents)
    moved = fit.paths.theta[second] - fit.paths.theta[parents[1]] + fit.paths.theta[parents[0]]
    gaps = np.abs(fit.layout.offsets(fit.paths.theta[first], moved)[..., fit.layout.delay])
    tolerances = 3 * np.sqrt(3 / (2 * np.pi**2) * (1 / heights[first, None] + 1 / heights[second]))
    # Real echoes crowd within a few cells of their path, so the chance of a match is that within the lag.
    lags = np.abs(fit.layout.offsets(fit.paths.theta[first], fit.paths.theta[parents[:1]])[..., fit.layout.delay])
    for widened in (tolerances, tolerances.clip(min=ECHO_TOLERANCE)):
        matched = gaps < widened
        if matched.any() and gammainc(matched.any(axis=1).sum(), (widened / lags).sum()) < 10 * FALSE_ALARM:
            marked[first], marked[second] = matched.any(axis=1), matched.any(axis=0)
    return marked


def smeared_share(fit: Fit) -> float:
    """The share of the paths' power that lies around a stronger path's delay, but in another resolution cell."""
    layout, energies = fit.layout, power(fit.paths.gains)
    offsets = fit.separations()
    beside = offsets[..., layout.delay] < 2 + fit.steering.excursion / np.pi
    beside &= offsets[..., layout.required].max(axis=2) > 0.5
    return float(energies[(beside & (energies[:, None] < energies)).any(axis=1)].sum() / max(energies.sum(), 1e-30))

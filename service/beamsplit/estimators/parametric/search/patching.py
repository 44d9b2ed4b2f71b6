"""Paths that may only patch an error in the description of the capture.

The model can make up for an error only with more paths. One in the rows (the combiner, the array, the slots) puts them
at a true path's delay, in many directions. One in the columns (the band, the pilots, the symbols) puts them in a true
path's direction, at many delays. Each mark is a count of such coincidences that is too high for paths which could lie
anywhere. A real cluster can leave the same marks.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from beamsplit.arrays import BoolArray, RealArray, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.search.solution import Solution
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, FALSE_SUSPICION
from beamsplit.estimators.parametric.tuned import CLUSTER_WIDTH, FEW_PATHS, SCATTERED_SHARE
from beamsplit.estimators.sight import has_selective_rows


class Patches(NamedTuple):
    """Which paths mark an error in the rows, and which an error in the columns. All false if there is no such mark."""

    rows: BoolArray
    columns: BoolArray

    @property
    def either(self) -> BoolArray:
        return self.rows | self.columns


class _Pairs(NamedTuple):
    """Entry [l, k] says whether path k is `weaker` than path l, and how far it lies from it in resolution cells.

    `lag` is how much later it comes. `beams` is rounded, so that it is 0 for the same direction. A path is `far`
    if no cluster holds both.
    """

    weaker: BoolArray
    lag: RealArray
    beams: RealArray
    far: BoolArray


def patches(solution: Solution, fresh: BoolArray | bool = True) -> Patches:
    """Only a `fresh` path, which no earlier capture has shown, can be one. Very few that leave noise make no mark."""
    fit, layout = solution.fit, solution.fit.layout
    if not np.any(fresh) or (len(fit.paths) < FEW_PATHS and not leaves_signal(solution)):
        return Patches(*np.zeros((2, len(fit.paths)), bool))
    offsets, powers = -layout.offsets(fit.paths.theta, fit.paths.theta), power(fit.paths.gains)
    gaps = np.abs(offsets[..., layout.directions])
    beams = np.rint(gaps.max(axis=2, initial=0))
    far = (beams > 0) & (gaps > CLUSTER_WIDTH * layout.cells[layout.directions]).any(axis=2)
    pairs = _Pairs((powers < powers[:, None]) & fresh, offsets[..., layout.delay], beams, far)
    return Patches(_of_rows(solution, pairs), _of_columns(fit, pairs))


def _of_rows(solution: Solution, pairs: _Pairs) -> BoolArray:
    """An error in the rows scatters a path over the directions. Behind random rows it also leaves signal, as a
    real cluster does. It must then reach further than a cluster would.

    Behind selective rows the paths may take it all up. They may then be real, and share a delay since the band is
    narrow. So they are set against the delays that they span, or else too many of them must be neighbours.
    """
    layout, selective = solution.fit.layout, has_selective_rows(solution.fit.problem.measurement)
    beside, left = pairs.weaker & (np.abs(pairs.lag) < 1), leaves_signal(solution)
    patching = np.asarray((beside & (pairs.beams > 0)).any(axis=0))
    reach = layout.period("delay") / 2 if left else np.abs(pairs.lag).max(initial=1)
    scattered = _is_no_chance(patching, pairs.weaker[~patching].sum() / reach, FALSE_ALARM)
    if not selective:
        far = (beside & pairs.far).any(axis=0).sum() > SCATTERED_SHARE * patching.sum()
        return patching & (scattered and left and bool(far))
    neighbours = beside.sum() * (_share_within(layout, 1) - _share_within(layout, 0))
    smeared = _is_no_chance(beside & (pairs.beams == 1), neighbours, FALSE_ALARM)
    return patching & (scattered or smeared)


def _of_columns(fit: Fit, pairs: _Pairs) -> BoolArray:
    """An error in the columns keeps a path's direction, while a real cluster fills the directions on either side too.

    Real echoes follow their path, and patches lie on both sides of it. So only those that come early are counted, and
    an echo that is stronger than all of those is taken for real.
    """
    echoes = pairs.weaker & (pairs.beams == 0) & (np.rint(pairs.lag) != 0)
    echoes &= (echoes.sum(axis=1) > (pairs.weaker & (pairs.beams == 1)).sum(axis=1))[:, None]
    patching = np.asarray(echoes.any(axis=0))
    early = np.asarray((echoes & (pairs.lag < 0))[~patching].any(axis=0))
    expected = pairs.weaker[~patching].sum() * _share_within(fit.layout, 0) / 2
    sizes = np.abs(fit.paths.gains)
    patching &= sizes <= sizes[early].max(initial=0)
    return (patching & _is_no_chance(early, expected, FALSE_SUSPICION)) | _repeated(fit, pairs, echoes)


def _repeated(fit: Fit, pairs: _Pairs, echoes: BoolArray) -> BoolArray:
    """A factor on the columns gives every path the same echoes. So these mark one: echoes of the strongest path that
    the strongest from another direction has too, at the same lag to within three standard errors.

    By the Cramér-Rao bound, a path of t noise powers has its delay to sqrt(3 / (2 pi^2 t)) cells.
    """
    heights, marked = power(fit.paths.gains) * fit.steering.sensing.path_energy / fit.noise, np.zeros(len(echoes), bool)
    parents = [index for index in np.argsort(-heights) if echoes[index].any() and not echoes[:, index].any()][:2]
    if len(parents) < 2:
        return marked
    first, second = (np.flatnonzero(echoes[parent]) for parent in parents)
    lags, theta = pairs.lag[parents[0], first, None], fit.paths.theta
    moved = theta[second] - theta[parents[1]] + theta[parents[0]]
    gaps = np.abs(fit.layout.offsets(theta[first], moved)[..., fit.layout.delay])
    tolerances = 3 * np.sqrt(3 / (2 * np.pi**2) * (1 / heights[first, None] + 1 / heights[second]))
    marked[first], marked[second] = (gaps < tolerances).any(axis=1), (gaps < tolerances).any(axis=0)
    # Real echoes crowd within a few cells of their path, so the chance of a match is that within the lag.
    return marked & _is_no_chance(marked[first], (tolerances / np.abs(lags)).sum(), FALSE_ALARM)


def _share_within(layout: Layout, beams: int) -> float:
    """Of all directions, those within so many `beams` of a given one. Each sine runs from -1 to 1."""
    width = 2 * beams + 1
    return float((width / np.maximum(2 * layout.cells[layout.directions], width)).prod())


def _is_no_chance(found: BoolArray, expected: float, false_alarm: float) -> bool:
    """Whether P(a Poisson count of this `expected` mean reaches the number `found`) < `false_alarm`."""
    return bool(found.any() and gammainc(found.sum(), expected) < false_alarm)


def smeared_share(fit: Fit) -> float:
    """The share of the paths' power that lies around a stronger path's delay, but in another resolution cell."""
    layout, energies = fit.layout, power(fit.paths.gains)
    offsets = fit.separations()
    beside = offsets[..., layout.delay] < 2 + fit.steering.excursion / np.pi
    beside &= offsets[..., layout.required].max(axis=2) > 0.5
    return float(energies[(beside & (energies[:, None] < energies)).any(axis=1)].sum() / max(energies.sum(), 1e-30))

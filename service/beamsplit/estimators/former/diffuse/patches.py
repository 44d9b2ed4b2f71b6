"""The diffuse part's prior, learned from the data.

Each cell of the direction-delay grid gets a Gaussian prior. Its variance is a sum of non-negative
patches of four shapes: a ray, a cluster spread in angle, one spread in delay, and a cloud. Passes
alternate between the posterior mean, by conjugate gradients, and a multiplicative update of the
patches. A patch grows only where the data hold more power than noise would by chance.
"""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.estimators.former.diffuse.posterior import Posterior
from beamsplit.estimators.former.judge.load import OVERLOAD, load_of
from beamsplit.estimators.former.model.grid import FullGrid, Grid
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.former.survey.chance import patch_level
from beamsplit.estimators.former.survey.full import PATCH_DELAYS
from beamsplit.estimators.transforms import OVERSAMPLING

# The odds that noise makes a given patch grow.
_FALSE_PATCH = 3e-4
# In units of the clutter: the variance from which a patch starts to grow, under which a cell is left out, and under
# which it counts as faint.
_SEED, _NEGLIGIBLE, _FAINT = 0.05, 1e-3, 10.0
_MAX_GROWTH = 1e3
# The most conjugate-gradient steps in a pass. The first passes take fewer, as their prior will not last.
_STEPS = 4
# Few rows, or a high SNR, need more passes. They go on until a few in a row leave much the same residual.
_MIN_PASSES, _MAX_PASSES, _SETTLED_PASSES, _SETTLED = 10, 40, 3, 0.01
# An overloaded fit stops here: its residual would go on falling, and its error would rise.
_OVERLOADED_PASSES = 12
# The first clutter at each delay is read from this quantile over the directions, which a cluster barely moves.
_CLUTTER_QUANTILE = 0.3
_MAX_LOAD = 0.95


@dataclass(frozen=True, eq=False)
class Diffuse:
    """The posterior mean `channel` behind the antennas, and the `residual` (M, Q) that it and the `fit` leave.

    `spent` counts the complex degrees of freedom at each delay, and `uncertainty` is the posterior's
    error energy in the units of the data, of which `faint_uncertainty` lies in cells near the clutter.
    """

    fit: Fit
    channel: ComplexArray
    residual: ComplexArray
    spent: RealArray
    uncertainty: float
    faint_uncertainty: float

    @property
    def unknowns(self) -> float:
        return float(self.spent.sum())


def fit_diffuse(found: Found) -> Diffuse:
    """Fit a diffuse part to what the paths leave."""
    problem, grid = found.problem, found.survey.grid
    posterior = Posterior(grid, found.fit)
    surface, noise = power(posterior.correlation), problem.noise_level(found.survey.quiet * problem.samples, 0)
    clutter, ceiling = _first_clutter(found, surface, noise)
    odds, long = _FALSE_PATCH, min(PATCH_DELAYS, len(surface))
    levels = [patch_level(problem.rows, delays, wide, odds) for delays in (1, long) for wide in ((), grid.patch)]
    share = 1 / (OVERSAMPLING ** int(found.fit.waves.essential.sum()) * len(levels))
    patches = [
        np.maximum(mean - level * clutter, 0) * share for mean, level in zip(_means(grid, surface), levels, strict=True)
    ]

    by_delay = np.zeros(len(clutter))
    costs, wanted = list[float](), np.zeros(grid.shape, bool)
    for number in range(1, _MAX_PASSES + 1):
        settled = number >= _MIN_PASSES and np.ptp(costs[-_SETTLED_PASSES:]) <= _SETTLED * costs[-1]
        overloaded = number >= _OVERLOADED_PASSES and load_of(problem, found.fit, by_delay) > OVERLOAD
        last = settled or overloaded or number == _MAX_PASSES
        variance = patches[0] + _lengthen(patches[2]) + grid.widen(patches[1] + _lengthen(patches[3]))
        variance *= grid.seen
        density = grid.overlap(variance)
        # Regularising by the clutter, not the noise, keeps the steps well conditioned at high SNR.
        wanted |= variance > _NEGLIGIBLE * clutter
        active = np.flatnonzero(wanted)
        delays = active // grid.shape[1]
        prior = np.maximum(variance.take(active), np.float32(1e-6 * noise)), density.take(active)
        posterior.improve(active, *prior, clutter.take(delays), min((number + 1) // 2, _STEPS) + 2 * last)
        evidence = power(posterior.correlation)
        alone = posterior.cells.take(active) * (prior[1] / prior[0]) + posterior.correlation.take(active)
        evidence.put(active, power(alone))
        evidence /= np.square(clutter + density)
        clutter = np.minimum(_clutter(found, delays, prior, noise, clutter), ceiling)
        around = clutter.take(delays)
        spent = prior[0] / (around + prior[1])
        by_delay = np.bincount(delays, spent, len(clutter)).astype(float)
        if last:
            break
        expected = _means(grid, 1 / (clutter + density))
        for patch, seen, due, level in zip(patches, _means(grid, evidence), expected, levels, strict=True):
            _grow(patch, seen / (level * due), clutter, found.fit.cost)
        costs.append(energy(posterior.residual))
        noise = problem.noise_level(
            costs[-1], min(float(spent.sum()) + found.fit.unknowns, _MAX_LOAD * problem.samples)
        )
        posterior.follow_faults(
            float(noise + (clutter[:, 0] - noise) @ problem.signal_profile) if found.fit.faults else noise
        )
    errors = spent * around
    return Diffuse(
        posterior.fit,
        posterior.grid.channel(posterior.cells),
        posterior.residual,
        by_delay,
        float(errors.sum()),
        float(errors[prior[1] < _FAINT * around].sum()),
    )


def _lengthen(values: RealArray) -> RealArray:
    return box(values, PATCH_DELAYS, 0)


def _means(grid: Grid, values: RealArray) -> list[RealArray]:
    """Over each shape of patch around each cell."""
    wide = grid.widen(values)
    return [values, wide, _lengthen(values), _lengthen(wide)]


def _grow(patch: RealArray, growth: RealArray, clutter: RealArray, most: float) -> None:
    np.maximum(patch, (growth > 1) * (_SEED * clutter), out=patch)
    patch *= np.minimum(growth, _MAX_GROWTH, out=growth)
    # The floor keeps a dying patch out of the subnormal numbers, which are slow.
    patch.clip(1e-20, most, out=patch)


def _first_clutter(found: Found, surface: RealArray, noise: float) -> tuple[RealArray, RealArray]:
    """The level that each delay starts from, and the one that it may never pass: shape (delays, 1).

    With few rows, clutter and variance can feed each other. Neither may pass what there is to explain.
    """
    grid, means = found.survey.grid, found.survey.by_delay[:, None]
    lower = means
    if isinstance(grid, FullGrid):
        lower = np.quantile(surface[:, np.flatnonzero(grid.seen)[::3]], _CLUTTER_QUANTILE, axis=1, keepdims=True)
        lower /= -np.log1p(-_CLUTTER_QUANTILE)
    clutter = np.maximum(box(lower, 5, 0), noise).astype(np.float32)
    return clutter, np.maximum(box(means, 5, 0), clutter).astype(np.float32)


def _clutter(
    found: Found, delays: np.ndarray, prior: tuple[RealArray, RealArray], noise: float, start: RealArray
) -> RealArray:
    """Noise plus the errors of other cells that the combiner folds onto a cell, by delay: shape (delays, 1).

    An error folds onto all directions, and beam split spreads it over the nearby delays.
    """
    problem, (variance, density), clutter = found.problem, prior, start
    folded = len(start) / len(problem.data) * max(0.0, 1 / problem.rows - 1 / problem.elements)
    reach = min(int(found.fit.waves.swing * 8 / (3 * np.pi)), len(start)) | 1
    for _ in range(3):
        errors = clutter * np.bincount(delays, variance / (clutter.take(delays) + density), len(start))[:, None]
        clutter = (noise + folded * box(box(errors, reach, 0), reach, 0)).astype(np.float32)
    return clutter

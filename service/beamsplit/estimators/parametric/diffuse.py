"""The part of a channel that has too many rays to fit one by one.

Each cell of the direction-delay grid gets a Gaussian prior. Its variance is a sum of non-negative
patches of four shapes: a ray, a cluster spread in angle, one spread in delay, and a cloud. Passes
alternate between the posterior mean, by conjugate gradients, and a multiplicative update of the
patches. A patch grows only where the data hold more power than noise would by chance.
"""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.estimators.parametric.model.grid import FullGrid, Grid
from beamsplit.estimators.parametric.model.smoothing import box
from beamsplit.estimators.parametric.paths.search import Found
from beamsplit.estimators.parametric.survey.chance import patch_level
from beamsplit.estimators.parametric.survey.full import PATCH_DELAYS
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.interrupt import checkpoint

# The odds that noise makes a given patch grow.
_FALSE_PATCH = 3e-4
# In units of the clutter: the variance from which a patch starts to grow, under which a cell is left out, and under
# which it counts as faint.
_SEED, _NEGLIGIBLE, _FAINT = 0.05, 1e-3, 10.0
_MAX_GROWTH = 1e3
_STEPS = 4
# Few rows, or a high SNR, need more passes. They go on until a few in a row leave much the same residual.
_MIN_PASSES, _MAX_PASSES, _SETTLED_PASSES, _SETTLED = 13, 48, 4, 0.01
# The first clutter at each delay is read from this quantile over the directions, which a cluster barely moves.
_CLUTTER_QUANTILE = 0.3
_MAX_LOAD = 0.95


@dataclass(frozen=True, eq=False)
class Diffuse:
    """The posterior mean `cells` of `grid`, and the `residual` (M, Q) that they and the paths leave.

    `spent` counts the complex degrees of freedom at each delay, and `uncertainty` is the posterior's
    error energy in the units of the data, of which `faint_uncertainty` lies in cells near the clutter.
    """

    grid: Grid
    cells: ComplexArray
    residual: ComplexArray
    spent: RealArray
    uncertainty: float
    faint_uncertainty: float

    @property
    def unknowns(self) -> float:
        return float(self.spent.sum())


def fit_diffuse(found: Found) -> Diffuse:
    """Fit a diffuse part to what the paths leave."""
    problem, grid, residual = found.problem, found.survey.grid, found.fit.residual.copy()
    correlation = grid.adjoint(residual)
    surface, noise = power(correlation), problem.noise_level(found.survey.quiet * problem.samples, 0)
    clutter, ceiling = _first_clutter(found, surface, noise)
    odds, long = _FALSE_PATCH, min(PATCH_DELAYS, len(surface))
    levels = [patch_level(problem.rows, delays, wide, odds) for delays in (1, long) for wide in ((), grid.patch)]
    share = 1 / (OVERSAMPLING ** int(found.fit.waves.essential.sum()) * len(levels))
    patches = [
        np.maximum(mean - level * clutter, 0) * share for mean, level in zip(_means(grid, surface), levels, strict=True)
    ]
    cells = np.zeros(grid.shape, np.complex64)

    costs: list[float] = []
    for number in range(1, _MAX_PASSES + 1):
        settled = number >= _MIN_PASSES and np.ptp(costs[-_SETTLED_PASSES:]) <= _SETTLED * costs[-1]
        last = settled or number == _MAX_PASSES
        variance = patches[0] + _lengthen(patches[2]) + grid.widen(patches[1] + _lengthen(patches[3]))
        variance *= grid.seen
        density = grid.overlap(variance)
        # Regularising by the clutter, not the noise, keeps the steps well conditioned at high SNR.
        active = np.flatnonzero((variance > _NEGLIGIBLE * clutter) | (cells != 0))
        prior = np.maximum(variance.take(active), np.float32(1e-6 * noise)), density.take(active)
        around = clutter.take(active // grid.shape[1])
        _solve(grid, (cells, residual, correlation), active, prior, around, _STEPS * (2 if last else 1))
        evidence = power(correlation)
        evidence.flat[active] = power(cells.take(active) * (prior[1] / prior[0]) + correlation.take(active))
        evidence /= np.square(clutter + density)
        clutter = np.minimum(_clutter(found, active // grid.shape[1], prior, noise, clutter), ceiling)
        around = clutter.take(active // grid.shape[1])
        spent = prior[0] / (around + prior[1])
        if last:
            break
        expected = _means(grid, 1 / (clutter + density))
        for patch, seen, due, level in zip(patches, _means(grid, evidence), expected, levels, strict=True):
            _grow(patch, seen / (level * due), clutter, found.fit.cost)
        costs.append(energy(residual))
        noise = problem.noise_level(
            costs[-1], min(float(spent.sum()) + found.fit.unknowns, _MAX_LOAD * problem.samples)
        )
    errors, by_delay = spent * around, np.bincount(active // grid.shape[1], spent, len(cells))
    return Diffuse(
        grid, cells, residual, by_delay, float(errors.sum()), float(errors[prior[1] < _FAINT * around].sum())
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


def _solve(
    grid: Grid,
    state: tuple[ComplexArray, ComplexArray, ComplexArray],
    active: np.ndarray,
    prior: tuple[RealArray, RealArray],
    clutter: RealArray,
    steps: int,
) -> None:
    """Conjugate-gradient steps on |residual|^2 + clutter |cells|^2 / variance, over the `active` cells alone.

    `state` is the cells, the residual and its correlation, which are updated in place.
    """
    (cells, residual, correlation), (variance, density) = state, prior
    penalty, preconditioner, values = clutter / variance, variance / (clutter + density), cells.take(active)
    downhill = correlation.take(active) - penalty * values
    direction, previous, full = np.zeros_like(values), np.inf, np.zeros(cells.size, np.complex64)
    for _ in range(steps):
        checkpoint()
        scaled = preconditioner * downhill
        slope = float(np.vdot(downhill, scaled).real)
        if not slope > 0:
            break
        direction *= slope / previous
        direction += scaled
        full[active] = direction
        received = grid.forward(full.reshape(cells.shape))
        length = slope / (energy(received) + float(np.vdot(direction, penalty * direction).real))
        received *= length
        change = grid.adjoint(received)
        values += length * direction
        residual -= received
        correlation -= change
        downhill -= length * penalty * direction + change.take(active)
        previous = slope
    cells.flat[active] = values

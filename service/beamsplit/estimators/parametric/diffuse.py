"""The part of a channel that has too many rays to fit one by one.

Each cell of the direction-delay grid gets a Gaussian prior. Its variance is a sum of non-negative
patches of a few shapes: a ray, a cluster spread in angle, one spread in delay, and a cloud. Passes
alternate between the posterior mean, by conjugate gradients, and a multiplicative update of the
patches. A patch grows only where the data hold more power than noise would by chance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d
from scipy.special import gammainccinv

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths import slot_phase
from beamsplit.estimators.parametric.paths.detect import quiet_level
from beamsplit.estimators.parametric.paths.search import Found
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.interrupt import checkpoint

Shape = tuple[int, int]

# In cells, as (delays, directions).
_SHAPES: tuple[Shape, ...] = ((1, 1), (1, 15), (9, 1), (9, 15))
# The odds that noise makes a given patch grow, and that it calls for a diffuse part at all.
_FALSE_PATCH, _FALSE_CALL = 3e-4, 1e-3
# The variance, in noise powers, from which a patch starts to grow.
_SEED = 0.05
_FAINT = 10.0
_STEPS = 4
# Few rows, or a high SNR, need more passes. They go on until four in a row leave much the same residual.
_MIN_PASSES, _MAX_PASSES, _SETTLED = 13, 48, 0.01
# The squared overlap of neighbouring cells, sinc(1/2) ** 2, scaled up to cover the farther ones.
_OVERLAP = np.array([0.405, 1, 0.405]) * OVERSAMPLING / 1.81


@dataclass(frozen=True, eq=False)
class Diffuse:
    """The posterior mean `cells`, and the `residual` (M, Q) that they and the paths leave.

    `unknowns` counts the complex degrees of freedom spent, and `uncertainty` is the posterior's
    error energy in the units of the data, of which `faint_uncertainty` lies in cells near the clutter.
    """

    cells: ComplexArray
    residual: ComplexArray
    phases_rad: RealArray | None
    unknowns: float
    uncertainty: float
    faint_uncertainty: float


def is_called_for(problem: Problem, found: Found) -> bool:
    """Whether the residual's map holds a patch of power that noise would not make."""
    noise = problem.noise_level(found.fit.cost, found.fit.paths.unknowns)
    odds = _FALSE_CALL / found.surface.size
    return found.crowded or any(
        _smooth(found.surface, shape).max() > noise * _chance_level(problem, shape, odds) for shape in _SHAPES[1:]
    )


def fit_diffuse(problem: Problem, found: Found) -> Diffuse:
    """Fit a diffuse part to what the paths leave."""
    grid, phases = problem.grid, found.phases_rad
    of_paths, residual = found.data - found.fit.residual, found.fit.residual.copy()
    correlation = grid.adjoint(residual)
    surface = power(correlation)
    noise = problem.noise_level(quiet_level(problem, surface) * problem.samples, 0)
    clutter = np.quantile(surface[:, grid.seen][:, ::2], 0.3, axis=1, keepdims=True) / -np.log(0.7)
    clutter = np.maximum(_smooth(clutter, (5, 1)), noise).astype(np.float32)
    # With few rows, clutter and variance can feed each other. Neither may pass what there is to explain.
    ceiling = np.maximum(_smooth(surface[:, grid.seen].mean(axis=1, keepdims=True), (5, 1)), clutter)
    levels = [_chance_level(problem, shape, _FALSE_PATCH) for shape in _SHAPES]
    share = 1 / (OVERSAMPLING**2 * len(_SHAPES))
    patches = [
        np.maximum(_smooth(surface, shape) - level * clutter, 0) * share
        for shape, level in zip(_SHAPES, levels, strict=True)
    ]
    cells = np.zeros(grid.shape, np.complex64)

    costs: list[float] = []
    for number in range(1, _MAX_PASSES + 1):
        last = number == _MAX_PASSES or (number >= _MIN_PASSES and np.ptp(costs[-4:]) <= _SETTLED * costs[-1])
        variance = sum(map(_smooth, patches, _SHAPES), np.float32(0)) * grid.seen + 1e-6 * noise
        density = convolve1d(convolve1d(variance, _OVERLAP, axis=0, mode="wrap"), _OVERLAP, axis=1)
        # Regularising by the clutter, not the noise, keeps the steps well conditioned at high SNR.
        _solve(problem, cells, residual, correlation, variance, density, clutter, _STEPS * (2 if last else 1))
        evidence = power((cells * (density / variance) + correlation) / (clutter + density))
        clutter = np.minimum(_clutter(problem, variance, density, noise, clutter), ceiling)
        precision = 1 / (clutter + density)
        spent = variance * precision
        if last:
            break
        for patch, shape, level in zip(patches, _SHAPES, levels, strict=True):
            growth = _smooth(evidence, shape) / (level * _smooth(precision, shape) + 1e-30)
            np.maximum(patch, (growth > 1) * (_SEED * clutter), out=patch)
            np.minimum(patch * np.minimum(growth, 1e3), found.fit.cost, out=patch)
        unknowns = min(float(spent.sum()) + found.fit.paths.unknowns, 0.95 * problem.samples)
        costs.append(energy(residual))
        noise = problem.noise_level(costs[-1], unknowns)
        if phases is not None:
            model = of_paths + grid.forward(cells)
            phases = slot_phase.best_phases(problem, model)
            residual = slot_phase.derotate(problem, phases) - model
            correlation = grid.adjoint(residual)
    errors = spent * clutter
    faint = errors[density < _FAINT * clutter]
    return Diffuse(cells, residual, phases, float(spent.sum()), float(errors.sum()), float(faint.sum()))


def _smooth(values: RealArray, shape: Shape) -> RealArray:
    for axis, width in enumerate(shape):
        if width > 1:
            # A running sum can dip under zero after a large value has left it.
            values = np.maximum(uniform_filter1d(values, width, axis, mode="wrap"), 0)
    return values


def _chance_level(problem: Problem, shape: Shape, odds: float) -> float:
    """The mean power over a patch that unit noise passes with these odds."""
    delays, directions = (
        max(1, min(width, size) / OVERSAMPLING) for width, size in zip(shape, problem.grid.shape, strict=True)
    )
    # Directions seen through few rows are not independent.
    independent = delays / (1 / directions + (1 - 1 / directions) / problem.rows)
    return float(gammainccinv(independent, odds) / independent)


def _clutter(problem: Problem, variance: RealArray, density: RealArray, noise: float, start: RealArray) -> RealArray:
    """Noise plus the errors of other cells that the combiner folds onto a cell, by delay: shape (delays, 1).

    An error folds onto all directions, and beam split spreads it over the nearby delays.
    """
    subcarriers, antennas = len(problem.data), problem.grid.A.shape[1]
    folded = len(variance) / subcarriers * max(0.0, 1 / problem.rows - 1 / antennas)
    measurement = problem.measurement
    reach = int(antennas * measurement.array.stretch * np.ptp(measurement.band.ratios) * 2 / 3) | 1
    clutter = start
    for _ in range(3):
        errors = clutter * (variance / (clutter + density)).sum(axis=1, keepdims=True)
        clutter = noise + folded * _smooth(_smooth(errors, (reach, 1)), (reach, 1))
    return clutter


def _solve(
    problem: Problem,
    cells: ComplexArray,
    residual: ComplexArray,
    correlation: ComplexArray,
    variance: RealArray,
    density: RealArray,
    clutter: RealArray,
    steps: int,
) -> None:
    """Conjugate-gradient steps on |residual|^2 + clutter |cells|^2 / variance, updating the first three in place."""
    grid = problem.grid
    penalty, preconditioner = clutter / variance, variance / (clutter + density)
    downhill = correlation - penalty * cells
    direction, previous = np.zeros_like(cells), np.inf
    for _ in range(steps):
        checkpoint()
        scaled = preconditioner * downhill
        slope = float(np.vdot(downhill, scaled).real)
        if not slope > 0:
            return
        direction *= slope / previous
        direction += scaled
        received = grid.forward(direction)
        change = grid.adjoint(received)
        curvature = penalty * direction
        curvature += change
        length = slope / float(np.vdot(direction, curvature).real)
        cells += length * direction
        residual -= length * received
        correlation -= length * change
        downhill -= length * curvature
        previous = slope

"""Dense multipath, by sparse Bayesian learning on the direction-delay dictionary D.

    what the paths leave = D x + noise,    x ~ CN(0, diag(variances))

Passes alternate between the posterior mean of x and an update of the `DiffusePrior`. The posterior's covariance is
never formed. Each atom is taken to see its neighbours through their `overlap`, and all the other atoms' errors as
white clutter at its delay, as in approximate message passing.
"""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.multipath.diffuse_prior import DiffusePrior
from beamsplit.estimators.parametric.multipath.posterior_mean import PosteriorMean
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import load
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.parametric.tuned import OVERLOAD

# Few rows, or a high SNR, need more passes. They go on until three in a row leave the same residual to 1%.
_MIN_PASSES, _MAX_PASSES = 10, 40
# The most conjugate-gradient steps in a pass. The first passes take fewer, as their prior will not last.
_STEPS = 4
# They stop once one gains under this share of the posterior's error, which is 0.02 dB of it.
_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Diffuse:
    """The posterior mean `channel` behind the antennas, the `residual` (M, Q) that it leaves, and its `prior`.

    It spends `unknowns` complex degrees of freedom at each delay. `error` is its posterior
    variance in the units of the data, of which `faint_error` lies in atoms within 10 dB of the clutter.
    """

    prior: DiffusePrior
    channel: ComplexArray
    residual: ComplexArray
    unknowns: RealArray
    error: float
    faint_error: float


class _Atoms:
    """The atoms that are `used`, by their flat `indices`. Those of one delay follow each other."""

    def __init__(self, used: BoolArray) -> None:
        self.indices = np.flatnonzero(used)
        edges = np.searchsorted(self.indices, np.arange(len(used) + 1) * used.shape[1])
        self._starts, self._counts = edges[:-1], np.diff(edges)

    def at_their_delays(self, by_delay: RealArray) -> RealArray:
        return by_delay.repeat(self._counts)

    def summed_by_delay(self, values: RealArray) -> RealArray:
        sums, held = np.zeros(len(self._counts)), self._counts > 0
        sums[held] = np.add.reduceat(values, self._starts[held])
        return sums


def fit_diffuse(solution: Solution, prior: DiffusePrior | None = None) -> Diffuse:
    """Fit what the paths leave, starting from this `prior` or from their spectrum."""
    fit, problem, dictionary = solution.fit, solution.fit.problem, solution.spectrum.dictionary
    mean = PosteriorMean(dictionary, fit.residual)
    spectrum, noise = power(mean.correlation), problem.noise_level(solution.spectrum.floor * problem.samples, 0)
    # With few rows, clutter and variance can feed each other. So the clutter may never pass what there is to explain.
    clutter = ceiling = np.maximum(moving_mean(solution.spectrum.by_delay[:, None], 5, 0), noise).astype(np.float32)
    prior = prior or DiffusePrior.of(dictionary, problem.rows, int(fit.layout.required.sum()), spectrum, clutter)
    costs, used = list[float](), np.zeros(dictionary.shape, bool)
    unknowns: RealArray = np.zeros(len(clutter))
    while True:
        last = _is_last(fit, costs, unknowns)
        variances = prior.variances()
        overlaps = dictionary.overlap(variances)
        used |= variances > 1e-3 * clutter
        atoms = _Atoms(used)
        active = atoms.indices
        variance, overlap = variances.take(active).clip(np.float32(1e-6 * noise), np.inf), overlaps.take(active)
        # Regularising by the clutter, not the noise, keeps the steps well conditioned at high SNR.
        around, steps = atoms.at_their_delays(clutter), min(len(costs) // 2 + 1, _STEPS) + 2 * last
        spent = variance / (around + overlap)
        mean.improve(active, around / variance, spent, steps, _TOLERANCE * float(spent @ around))
        problem.budget.charge(10 * steps * fit.residual.size * problem.sensing.num_antennas)
        before, clutter = clutter, np.minimum(_clutter(fit, atoms, variance, overlap, noise, clutter), ceiling)
        around = atoms.at_their_delays(clutter)
        spent = variance / (around + overlap)
        unknowns = atoms.summed_by_delay(spent)
        if last:
            break
        # What each atom's matched filter would show had the atom and its neighbours not been fitted.
        shown = power(mean.correlation)
        unfitted = mean.coefficients.take(active) * (overlap / variance) + mean.correlation.take(active)
        shown.ravel()[active] = power(unfitted)
        shown /= np.square(before + overlaps)
        prior = prior.updated(shown, 1 / (clutter + overlaps), clutter, fit.cost)
        costs.append(energy(mean.residual))
        noise = problem.noise_level(costs[-1], min(float(spent.sum()) + fit.unknowns, 0.95 * problem.samples))
    errors, channel = spent * around, dictionary.channel(mean.coefficients)
    faint_error = float(errors[overlap < 10 * around].sum())
    return Diffuse(prior, channel, mean.residual, unknowns, float(errors.sum()), faint_error)


def _is_last(fit: Fit, costs: list[float], unknowns: RealArray) -> bool:
    """An overloaded fit stops early too: its residual would go on falling, and its error would rise."""
    if len(costs) + 1 < _MIN_PASSES:
        return False
    settled, overloaded = (
        np.ptp(costs[-3:]) <= 0.01 * costs[-1],
        len(costs) > _MIN_PASSES and load(fit, unknowns) > OVERLOAD,
    )
    return bool(settled or overloaded or len(costs) + 1 == _MAX_PASSES or fit.problem.budget.is_spent)


def _clutter(
    fit: Fit, atoms: _Atoms, variance: RealArray, overlap: RealArray, noise: float, clutter: RealArray
) -> RealArray:
    """The fixed point of clutter = noise + (1 / Q - 1 / N) (the atoms' error variances, summed by delay).

    The combiner folds an atom's error onto all directions, and the beam split spreads it over the nearby delays.
    """
    problem, size = fit.problem, len(clutter)
    folded = size / len(problem.data) * max(0.0, 1 / problem.rows - 1 / problem.elements)
    reach = min(int(fit.steering.excursion * 8 / (3 * np.pi)), size) | 1
    for _ in range(3):
        errors = clutter * atoms.summed_by_delay(variance / (atoms.at_their_delays(clutter) + overlap))[:, None]
        clutter = (noise + folded * moving_mean(moving_mean(errors, reach, 0), reach, 0)).astype(np.float32)
    return clutter

"""The updater: one maximum a posteriori fit of all the paths, whose priors are the predictions.

    minimise  |data - model|^2 / noise + sum over l of |gain_l|^2 / (power_l noise)
              + sum over l, i of (theta[l, i] - predicted[l, i] - clock [i is the delay])^2 / (2 variance[l, i])

The receiver's faults and the capture's `clock` are unknowns of the same fit. Nothing needs to be associated, since
each track is its own path of the fit. A gain is drawn anew in each capture: a millimetre of motion turns it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.model import Fit, PathPrior, PathSet, Problem
from beamsplit.estimators.parametric.refinement.gauss_newton import moved, step
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, Unknowns, linearise
from beamsplit.estimators.parametric.spectrum.cfar import noise_floor
from beamsplit.tracking import acquisition
from beamsplit.tracking.predictor import cells_of, places
from beamsplit.tracking.receiver import KnownFaults
from beamsplit.tracking.state import Tracks
from beamsplit.tracking.tuned import POWER_SMOOTHING, TAILS

# The steps stop once one would gain under this many noise powers for each complex unknown, or after so many.
_TOLERANCE, _STEPS = 0.03, 8


@dataclass(frozen=True, eq=False)
class Update:
    """A `fit` with one path for each of the `tracks`, as they were predicted. Its delays are `clock` later than theirs.

    `posterior` holds the normal equations with the priors, which were weighed against this `noise` power.
    A gain of 1 on each path puts its `energies` into the data.
    """

    tracks: Tracks
    fit: Fit
    clock: float
    posterior: Linearisation
    noise: float
    energies: RealArray

    @cached_property
    def variances(self) -> Unknowns:
        """Of the posterior. That of a gain is in its real part, and is for the paths held in their places."""
        count, posterior = len(self.tracks), self.posterior
        of_gains = posterior.equations.only(np.arange(len(posterior.equations)) < 2 * count).inverse.diagonal()
        joint = posterior.unpack(posterior.equations.inverse.diagonal() * self.noise / 2)
        return joint._replace(gains=(of_gains[:count] + of_gains[count:]) * self.noise / 2 + 0j)

    @cached_property
    def determined(self) -> Unknowns:
        """The share of each unknown that this capture decided, and not its prior: 1 - posterior / prior variance."""
        prior, faults, variances = self.fit.paths.prior, self.fit.faults, self.variances
        return Unknowns(
            (1 - variances.gains.real * prior.gain_precisions).clip(1e-9, 1) + 0j,
            (1 - variances.theta * prior.precisions).clip(1e-9, 1) * self.fit.paths.free,
            (1 - variances.faults / np.where(faults.active, faults.variances, 1)).clip(0, 1) * faults.active,
        )

    @cached_property
    def measured(self) -> tuple[RealArray, RealArray]:
        """What this capture alone says of each place, in cells on the tracks' clock; and the variance of that.

        It is the posterior divided by the prior, as in expectation propagation.
        """
        paths, cells, shares = self.fit.paths, cells_of(self.fit.layout), self.determined.theta.clip(min=1e-9)
        theta = paths.prior.means + (paths.theta - paths.prior.means) / shares
        theta[:, self.fit.layout.delay] -= self.clock
        return theta * cells, np.where(paths.free, self.variances.theta * cells**2 / shares, 1e12).clip(1e-16, 1e12)

    @cached_property
    def heights(self) -> RealArray:
        """The energy that each path explains beyond the others, in noise powers. Noise alone gives 1 on average."""
        return power(self.fit.paths.gains) / (self.variances.gains.real * self.determined.gains.real)

    @property
    def level_doubt(self) -> float:
        """The variance, in nepers, that a level has because the noise power is an estimate."""
        return 1 / (4 * self.fit.problem.samples)

    @cached_property
    def existence(self) -> RealArray:
        """The probability that each path is there, by its Bayes factor against a gain of 0.

        That is the Savage-Dickey ratio of the gain, times the Occam factor of each parameter that moved to fit.
        """
        paths, variances = self.fit.paths, self.variances.gains.real
        nats = power(paths.gains) / variances + np.log(variances * paths.prior.gain_precisions)
        occam = (
            np.log((1 - self.determined.theta).clip(1e-12))
            - paths.prior.precisions * (paths.theta - paths.prior.means) ** 2
        )
        odds = np.log(self.tracks.existence / (1 - self.tracks.existence)) + nats + occam.sum(axis=1) / 2
        return np.where(self.tracks.ages > 0, (1 + np.tanh(odds / 2)) / 2, self.tracks.existence)


def update(problem: Problem, tracks: Tracks, faults: KnownFaults, shared_clock: bool) -> Update:
    """Find the capture's timing, then each path's lobe and gain, and then refine them all together."""
    empty, layout = acquisition.with_slot_delays(Fit.of(problem, None, faults)), problem.layout
    theta, variances = places(tracks, layout), tracks.motion.variance[:, layout.delay, 0]
    snrs, profile = tracks.powers * tracks.existence * empty.steering.sensing.path_energy, problem.delay_profile
    noise = problem.noise_level(noise_floor(profile, problem.rows) / profile.mean() * problem.samples, 0)
    clock = 0.0 if shared_clock else acquisition.find_clock(empty, theta, variances, snrs, noise)
    if "slots" in faults.parts:
        empty, change = acquisition.with_slots_aligned(empty, theta[snrs.argmax()], clock)
        clock += 0 if shared_clock else change
    theta[:, layout.delay] += clock
    paths = replace(PathSet.of(layout, theta, np.zeros(len(theta), complex)), free=tracks.free)
    found, fit = variances < acquisition.WITHIN_REACH**2, replace(empty, paths=paths)
    fit = _with_gains(fit, tracks.powers * found) if found.any() else fit
    while not found.all():
        # A path is looked for once those that are far stronger have been taken out.
        sought = ~found & (snrs >= snrs[~found].max() / empty.problem.rows)
        theta, gains = fit.paths.theta.copy(), fit.paths.gains.copy()
        theta[sought], gains[sought] = acquisition.find_paths(
            fit, theta[sought], variances[sought], snrs[sought], noise
        )
        fit, found = fit.with_paths(replace(paths, theta=theta, gains=gains)), found | sought
    return refine(fit, tracks, clock, shared_clock)


def refine(fit: Fit, tracks: Tracks, clock: float, shared_clock: bool) -> Update:
    """Gauss-Newton steps from this `fit`, whose paths are those of the `tracks`."""
    for _ in range(_STEPS):
        noise = fit.noise
        linear = linearise(fit, fit.paths.free, fit.faults.active)
        fit = _with_priors(fit, tracks, clock, noise)
        posterior = _posterior(fit, linear, noise)
        if not shared_clock:
            clock += _clock_change(fit, posterior, noise)
            fit = _with_priors(fit, tracks, clock, noise)
            posterior = _posterior(fit, linear, noise)
        fit, converged = step(fit, posterior, _TOLERANCE * noise * fit.unknowns, noise)
        if (converged and fit.noise > 0.9 * noise) or fit.problem.budget.is_spent:
            break
    return Update(tracks, fit, clock, posterior, noise, linear.equations.normal.diagonal()[: len(tracks)])


def _with_gains(fit: Fit, powers: RealArray) -> Fit:
    """With the Wiener estimate of the gains, which are 0 so far. A power of 0 holds a gain there."""
    linear = linearise(fit, fit.paths.free & False, fit.faults.active & False)
    weights = 1 / np.maximum(np.concatenate([powers, powers]), 1e-30)
    return moved(fit, linear, linear.equations.with_prior(weights, 0 * weights).step)


def _with_priors(fit: Fit, tracks: Tracks, clock: float, noise: float) -> Fit:
    """The tracks' predictions. A prior that the fit has left far behind is widened, as a Student-t prior would be."""
    layout, paths = fit.layout, fit.paths
    means, variances = places(tracks, layout), tracks.motion.variance[..., 0] / cells_of(layout) ** 2
    means[:, layout.delay] += clock
    precisions = tracks.free / widened(variances, (paths.theta - means) ** 2)
    prior = PathPrior(means, precisions, 1 / widened(tracks.powers * noise, power(paths.gains)))
    return replace(fit, paths=replace(paths, prior=prior))


def widened(variances: RealArray, squares: RealArray) -> RealArray:
    return np.maximum(variances, (TAILS * variances + squares) / (TAILS + 1))


def _posterior(fit: Fit, linear: Linearisation, noise: float) -> Linearisation:
    assert isinstance(fit.faults, KnownFaults)
    return linear.with_priors(replace(fit, faults=fit.faults.centred), noise)


def _clock_change(fit: Fit, posterior: Linearisation, noise: float) -> float:
    """The shift of all the predicted delays that is best once the fit has followed it.

    With the priors' weights w on the delays, their offsets d from the predictions, and the normal matrix N:

        change = w . (d + step) / (sum of w - w . N^-1 w)
    """
    paths, delay = fit.paths, np.arange(fit.layout.width) == fit.layout.delay
    weights, offsets = (
        posterior.pack(Unknowns(0 * paths.gains, each, 0 * fit.faults.values))
        for each in (noise / 2 * paths.prior.precisions * delay, paths.theta - paths.prior.means)
    )
    curvature = weights.sum() - weights @ posterior.equations.inverse @ weights
    change = weights @ (offsets + posterior.equations.step) / max(curvature, 1e-5 * weights.sum(), 1e-300)
    return float(np.clip(change, -acquisition.WITHIN_REACH, acquisition.WITHIN_REACH))


def corrected(update: Update) -> Tracks:
    """The tracks with this capture in them. A path's measurement counts as far as the path is likely to be there."""
    tracks, existence = update.tracks, update.existence
    measured, variances = update.measured
    motion = tracks.motion.updated(measured, variances / existence.clip(1e-3)[:, None])
    unit = update.variances.gains.real / update.determined.gains.real / update.fit.noise
    shown, heights = (update.heights - 1) * unit, update.heights.clip(min=1)
    doubts = (1 / (2 * heights) + update.level_doubt) / existence.clip(1e-3)
    levels = tracks.levels.updated(np.log(heights * unit) / 2, doubts)
    weights = existence * np.maximum(1 / (tracks.ages + 1), POWER_SMOOTHING)
    powers = tracks.powers + weights * (shown.clip(min=0) - tracks.powers).clip(min=-0.9 * tracks.powers)
    misses = np.where(existence < 0.5, tracks.misses + 1, 0)
    return replace(
        tracks, motion=motion, levels=levels, powers=powers, existence=existence, ages=tracks.ages + 1, misses=misses
    )

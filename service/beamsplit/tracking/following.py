"""One capture through the updater and the initiator, and what can be said of the result."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, power
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.faults.signs import signs_of_faults
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.candidates.uneven_noise import uneven_noise
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.parametric.model.budget import Budget
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.spectrum import Spectrum, spectrum_of
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.spectrum.peaks import STRADDLE
from beamsplit.estimators.parametric.tuned import FEW_PATHS
from beamsplit.estimators.parametric.validation.assessment import Assessment, of_paths
from beamsplit.estimators.parametric.validation.doubts import is_heavy
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.estimators.types import Measurement, Options
from beamsplit.tracking import initiator, updater
from beamsplit.tracking.acquisition import WITHIN_REACH
from beamsplit.tracking.deleter import CONFIRMED
from beamsplit.tracking.posterior_mean import mean_paths, modelled_error
from beamsplit.tracking.predictor import in_layout
from beamsplit.tracking.quiet import quiet_spectrum
from beamsplit.tracking.receiver import KnownFaults, prior_faults
from beamsplit.tracking.state import Memory
from beamsplit.tracking.updater import Update


@dataclass(frozen=True, eq=False)
class Followed:
    """The `update` of the old tracks and the new ones, and the `spectrum` of what all but the tentative ones leave."""

    update: Update
    spectrum: Spectrum
    task: Task

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.update.fit, self.spectrum, self.update.posterior)

    @cached_property
    def is_lost(self) -> bool:
        """Whether most of the known paths are gone, and the rest bring under half of the power.

        Each known path counts by the log of its SNR, so that a blocked line of sight is one among many. One is gone if
        it was not found, has fallen by 10 dB or risen by 20, or is far from its prediction once rates are known.
        """
        update, tracks, fit = self.update, self.update.tracks, self.update.fit
        old, powers = tracks.ages > 0, power(fit.paths.gains) * (update.existence > 0.5)
        gaps = np.abs(fit.paths.theta - fit.paths.prior.means) * fit.layout.cells
        near = (gaps < WITHIN_REACH + 3 * np.sqrt(tracks.motion.variance[..., 0]))[:, fit.layout.required].all(axis=1)
        # Against the noise, or against all the paths, since either of those may have changed.
        expected = tracks.powers * np.array([[fit.noise], [powers.sum() / (tracks.powers @ (old * tracks.existence))]])
        steady = ((powers > expected / 10) & (powers < expected * 100)).any(axis=0)
        kept = old & (near | (tracks.ages.max() <= 2)) & steady
        counts = old * tracks.existence * np.log1p(tracks.powers * update.energies / detection_threshold(fit.problem))
        return bool(counts @ kept <= counts.sum() / 2 and powers @ kept <= powers.sum() / 2)

    @cached_property
    def is_doubtful(self) -> bool:
        """Whether the paths leave signal, or the new ones may only be patches on a wrong model or on a new fault."""
        if leaves_signal(self.solution) or self._patches:
            return True
        return bool(self.new.sum() > 1 and any(signs_of_faults(Explanation(self.solution), self.task.parts)))

    @cached_property
    def assessment(self) -> Assessment:
        """The posterior mean. Any signal that is left, any patches and any unproven paths count as error."""
        fit = self.update.fit
        left = max(fit.cost - self.spectrum.floor * fit.problem.samples, 0) if leaves_signal(self.solution) else 0
        error = modelled_error(self.update) + at_antennas(fit, left + max(self._patches, self._unproven))
        return replace(of_paths(self.solution, mean_paths(self.update)), error=error)

    @property
    def new(self) -> BoolArray:
        """The paths that were detected in this capture."""
        return (self.update.tracks.ages == 0) & (self.update.existence > CONFIRMED)

    @cached_property
    def _patches(self) -> float:
        """The energy of the new paths, if they are several and the fit is so heavy that wrong ones would do."""
        if self.new.sum() < FEW_PATHS - 1 or not is_heavy(self.solution):
            return 0.0
        return float((power(self.update.fit.paths.gains) * self.update.energies) @ self.new)

    @property
    def _unproven(self) -> float:
        """The energy of the paths in a delay cell with about as many unknowns as rows, where any directions fit."""
        update, fit = self.update, self.update.fit
        if fit.problem.rows >= fit.problem.elements:
            return 0.0
        unknowns = update.existence * (update.determined.gains.real + update.determined.theta.sum(axis=1) / 2)
        beside = fit.separations()[..., fit.layout.delay] < 1
        crowded = beside @ unknowns > 0.9 * fit.problem.rows
        return float((power(fit.paths.gains) * update.energies * update.existence) @ crowded)


def follow(memory: Memory, measurement: Measurement, options: Options, shared_clock: bool) -> Followed:
    """`memory` is as predicted for this capture, and has a track. Uneven noise is weighted, as by `auto`."""
    by_row = any(part == "chains" for part, _ in memory.receiver)
    problem = Problem.of(measurement, options.noise_power, Budget.of(measurement), by_row)
    task, tracks = Task.of(measurement, options, paths_only=False), in_layout(memory.tracks, problem.layout)
    update = updater.update(problem, tracks, prior_faults(memory.receiver, problem), shared_clock)
    if (quiet := quiet_spectrum(update)) is not None:
        return Followed(update, quiet, task)
    followed = _with_new_paths(update, task, shared_clock)
    best = Explanation(followed.solution)
    if (rival := uneven_noise(best, task)) is None or rival.nats >= best.nats:
        return followed
    problem = rival.fit.problem
    update = updater.update(problem, tracks, prior_faults(memory.receiver, problem), shared_clock)
    return _with_new_paths(update, task, shared_clock)


def _with_new_paths(update: Update, task: Task, shared_clock: bool) -> Followed:
    spectrum = spectrum_of(update.fit)
    if spectrum.top > STRADDLE * detection_threshold(update.fit.problem) * update.fit.noise:
        update = updater.refine(*initiator.with_detected(update, task.plan), update.clock, shared_clock)
        spectrum = spectrum_of(update.fit)
    return _with_tentative(Followed(update, spectrum, task), shared_clock)


def begin(solution: Solution, task: Task) -> Followed:
    """Tracks for the paths of a capture that was estimated alone, in their order."""
    fit, faults = solution.fit, solution.fit.faults
    tracks = initiator.first_tracks(fit)
    known = KnownFaults(faults.model, faults.values, faults.variances, faults.learned & False, faults.unknowns)
    update = updater.refine(replace(fit, faults=known), tracks, 0.0, shared_clock=True)
    return _with_tentative(Followed(update, solution.spectrum, task), shared_clock=True)


def _with_tentative(followed: Followed, shared_clock: bool) -> Followed:
    update = followed.update
    room = followed.task.plan.room(update.fit.problem) - len(update.tracks)
    fit, tracks = initiator.with_tentative(update, followed.spectrum, room)
    if fit is update.fit:
        return followed
    return replace(followed, update=updater.refine(fit, tracks, update.clock, shared_clock))

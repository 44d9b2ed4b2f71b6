"""One capture through the updater and the initiator, and what can be said of the result."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, power
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.candidates.uneven_noise import evenly_weighted
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.parametric.model.budget import Budget
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.spectrum import Spectrum, spectrum_of
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.spectrum.peaks import STRADDLE
from beamsplit.estimators.parametric.validation.assessment import Assessment, of_paths
from beamsplit.estimators.parametric.validation.prediction import with_set_aside
from beamsplit.estimators.parametric.validation.validate import as_modelled
from beamsplit.estimators.types import Measurement, Options
from beamsplit.physics.receiver import Part
from beamsplit.tracking import initiator, updater
from beamsplit.tracking.acquisition import WITHIN_REACH
from beamsplit.tracking.posterior_mean import mean_paths, modelled_error
from beamsplit.tracking.predictor import in_layout
from beamsplit.tracking.quiet import quiet_spectrum
from beamsplit.tracking.receiver import KnownFaults, changed_faults, prior_faults
from beamsplit.tracking.state import Memory, Tracks
from beamsplit.tracking.updater import Update


@dataclass(frozen=True, eq=False)
class Followed:
    """The `update` of the old tracks and the new ones, and the `spectrum` of what they leave.

    The receiver's `new_parts` had shown no fault before this capture.
    """

    update: Update
    spectrum: Spectrum
    task: Task
    new_parts: frozenset[Part] = frozenset()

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
    def assessment(self) -> Assessment:
        """The posterior mean, judged as `auto`'s fit is."""
        modelled = replace(of_paths(self.solution, mean_paths(self.update)), error=modelled_error(self.update))
        # A curvature that is set aside does too little harm to test for in each capture.
        if "doppler" in self.update.fit.layout:
            modelled = with_set_aside(self.solution, modelled)
        return as_modelled(self.solution, modelled, self.new)

    @property
    def new(self) -> BoolArray:
        """The paths that were detected in this capture."""
        return self.update.tracks.ages == 0

    @property
    def tracks(self) -> Tracks:
        """With this capture in them, and any tentative ones that it starts."""
        update = self.update
        room = self.task.plan.room(update.fit.problem) - len(update.tracks)
        return updater.corrected(update) + initiator.tentative(update, self.spectrum, room)


def follow(memory: Memory, measurement: Measurement, options: Options, shared_clock: bool) -> Followed:
    """`memory` is as predicted for this capture, and has a track.

    Uneven noise and a change in the receiver are looked for before new paths, which would patch and hide them.
    """
    by_row = any(part == "chains" for part, _ in memory.receiver)
    problem = Problem.of(measurement, options.noise_power, Budget.of(measurement), by_row)
    task, tracks = Task.of(measurement, options, paths_only=False), in_layout(memory.tracks, problem.layout)

    def updated(problem: Problem, faults: KnownFaults) -> Followed:
        update = updater.update(problem, tracks, faults, shared_clock)
        return Followed(update, quiet_spectrum(update) or spectrum_of(update.fit), task)

    followed = updated(problem, prior_faults(memory.receiver, problem))
    if (weighted := evenly_weighted(followed.solution, task)) is not None:
        followed = updated(weighted, prior_faults(memory.receiver, weighted))
    if (changed := changed_faults(memory.receiver, followed.solution, task)) is not None:
        followed = replace(updated(*changed), new_parts=changed[1].parts - followed.update.fit.faults.parts)
    update = followed.update
    if followed.spectrum.top < STRADDLE * detection_threshold(update.fit.problem) * update.fit.noise:
        return followed
    update = updater.refine(*initiator.with_detected(update, followed.spectrum, task.plan), update.clock, shared_clock)
    return replace(followed, update=update, spectrum=spectrum_of(update.fit))


def begin(solution: Solution, task: Task) -> Followed:
    """Tracks for the paths of a capture that was estimated alone, in their order."""
    fit, faults = solution.fit, solution.fit.faults
    known = KnownFaults(faults.model, faults.values, faults.variances, faults.learned & False, faults.unknowns)
    update = updater.refine(replace(fit, faults=known), initiator.first_tracks(fit), 0.0, shared_clock=True)
    return Followed(update, solution.spectrum, task)

"""The data choose between the paths, the covariance and no memory.

The known paths are followed into the capture, and if they leave only noise, that is the estimate. Otherwise the
learned covariance and `auto` alone each make an estimate too, and the one with the least predicted error is taken.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import IndexArray, energy
from beamsplit.estimators.findings import PoorPrediction
from beamsplit.estimators.parametric import pipeline
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.tuned import POOR_NMSE
from beamsplit.estimators.parametric.validation.assessment import in_sight
from beamsplit.estimators.parametric.validation.doubts import is_heavy
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.tracking import covariance, receiver
from beamsplit.tracking.deleter import is_reported
from beamsplit.tracking.following import Followed, begin, follow
from beamsplit.tracking.initiator import first_tracks
from beamsplit.tracking.reporting import estimate_of
from beamsplit.tracking.state import Look, Memory, Tracks
from beamsplit.tracking.updater import corrected

# A covariance that halves its rivals' error is trusted, and is compared with them again after this many captures.
_TRUSTED_FOR = 8
# A covariance has foretold a capture if it leaves under this share of the error that remains without one.
_FORETOLD = 0.8
# `auto`'s paths are refuted if it predicts this many times the error that the noise in them accounts for.
_REFUTED = 10.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """An estimate and the memory that it leaves. `shown` are the indices of its paths among that memory's tracks.

    `refuted` paths are only features of this capture's rows. They are reported, and not followed. The capture's
    delays are `clock` cells later than the tracks'.
    """

    estimate: Estimate
    memory: Memory
    shown: IndexArray = field(default_factory=lambda: np.zeros(0, np.intp))
    refuted: bool = False
    clock: float = 0.0

    @property
    def nmse(self) -> float:
        return self.estimate.predicted_nmse or 0.0


@dataclass(frozen=True, eq=False)
class Choice:
    """The ways to estimate one capture. Those that need no memory are worked out at most once."""

    measurement: Measurement
    options: Options
    shared_clock: bool

    def with_memory(self, memory: Memory) -> Outcome | None:
        """The best estimate, or None if the `memory`, as predicted for this capture, held the last and not this one.

        A covariance that is not trusted yet is still being learned, so it cannot be lost.
        """
        learned, foretold = self._by_covariance(memory) if memory.trusted_for > 1 else (None, False)
        if learned and foretold and learned.nmse < memory.rival_nmse / 2:
            return self._remembering(learned, memory, trusted_for=memory.trusted_for - 1)
        followed = follow(memory, self.measurement, self.options, self.shared_clock) if len(memory.tracks) else None
        by_paths = None if followed is None or followed.is_lost else self._by_paths(memory, followed)
        if followed and by_paths and not (followed.is_doubtful or (memory.looks and by_paths.nmse > POOR_NMSE)):
            return by_paths
        learned, foretold = (learned, foretold) if learned else self._by_covariance(memory)
        if not (by_paths or foretold) and (memory.source == "paths" or memory.trusted_for or not memory.looks):
            return None
        best = self._better_of(by_paths, self.alone(memory))
        if learned is None or learned.nmse >= best.nmse:
            return self._remembering(best, memory, trusted_for=0)
        if learned.nmse < best.nmse / 2:
            return self._remembering(learned, memory, trusted_for=_TRUSTED_FOR, rival_nmse=best.nmse)
        both = Outcome(learned.estimate, replace(best.memory, source="covariance"), refuted=best.refuted)
        return self._remembering(both, memory, trusted_for=0)

    def alone(self, memory: Memory) -> Outcome:
        """`auto`'s estimate. Its paths and faults replace those of the `memory`, whose times are kept."""
        estimate, best = self._alone
        fit, doubtful = best.fit, leaves_signal(best.solution) or is_heavy(best.solution)
        if _has_a_gain_for_each_row(fit):
            unspanned = max(1 - fit.problem.rows / fit.problem.elements, estimate.predicted_nmse or 0)
            estimate, doubtful = replace(estimate, predicted_nmse=unspanned), True
            if unspanned > POOR_NMSE and not any(isinstance(each, PoorPrediction) for each in estimate.findings):
                estimate = estimate.noting(PoorPrediction(unspanned))
        memory = Memory(memory.time_s, memory.interval_s, looks=self._looks(()) if doubtful else ())
        if not len(estimate.directions):
            return Outcome(estimate, memory)
        order = np.argsort(-np.abs(fit.paths.gains), kind="stable")
        shown = order[in_sight(best.solution, fit.paths)[order]]
        if doubtful and _is_refuted(self._alone[0], fit):
            return Outcome(estimate, replace(memory, tracks=first_tracks(fit)), shown, refuted=True)
        begun = begin(best.solution, Task.of(self.measurement, self.options, paths_only=False))
        return Outcome(estimate, _after(memory, begun), shown)

    @cached_property
    def _alone(self) -> tuple[Estimate, Explanation]:
        return pipeline.estimate_and_explain(self.measurement, self.options, paths_only=False)

    def _by_paths(self, memory: Memory, followed: Followed) -> Outcome:
        memory = replace(_after(memory, followed), source="paths", looks=memory.looks[1:], trusted_for=0)
        estimate, shown = estimate_of(followed, self.measurement, self.options, is_reported(memory.tracks))
        return Outcome(estimate, memory, shown, clock=followed.update.clock)

    def _better_of(self, by_paths: Outcome | None, alone: Outcome) -> Outcome:
        """If `auto`'s channel is the better, the paths keep their ids, unless they are refuted or a fault is new."""
        if by_paths is None or by_paths.nmse <= (self._alone[0].predicted_nmse or 0) / (
            _REFUTED if alone.refuted else 1
        ):
            return by_paths or alone
        known, found = ({part for part, _ in each.memory.receiver} for each in (by_paths, alone))
        if alone.refuted or found - known:
            return alone
        of_paths = {
            name: getattr(by_paths.estimate, name) for name in ("paths", "path_errors", "directions", "tx_directions")
        }
        return replace(
            by_paths, estimate=replace(alone.estimate, **of_paths), memory=replace(by_paths.memory, source="none")
        )

    def _by_covariance(self, memory: Memory) -> tuple[Outcome | None, bool]:
        """And whether the covariance foretold the capture."""
        if not memory.looks or self._observation is None:
            return None, False
        estimate, ratio = covariance.estimate(self._observation, covariance.learn(memory.looks))
        return Outcome(estimate, replace(memory, tracks=Tracks.empty(), source="covariance")), ratio < _FORETOLD

    @cached_property
    def _observation(self) -> covariance.Observation | None:
        usable = covariance.can_learn(self.measurement) and self.measurement.Y.any()
        return covariance.Observation.of(self.measurement, self.options.noise_power) if usable else None

    def _looks(self, earlier: tuple[Look, ...]) -> tuple[Look, ...]:
        return earlier if self._observation is None else (*earlier, self._observation.look)[-covariance.WINDOW :]

    def _remembering(
        self, outcome: Outcome, before: Memory, trusted_for: int, rival_nmse: float | None = None
    ) -> Outcome:
        """With this capture among the looks."""
        looks, rival_nmse = self._looks(before.looks), rival_nmse or before.rival_nmse
        return replace(
            outcome, memory=replace(outcome.memory, looks=looks, trusted_for=trusted_for, rival_nmse=rival_nmse)
        )


def _has_a_gain_for_each_row(fit: Fit) -> bool:
    """With one slot, the chains' faults let a path from any direction fit. Only the next capture can bear them out."""
    combiner = fit.problem.measurement.combiner
    return "chains" in fit.faults.parts and combiner.rf_chains == combiner.num_rows


def _is_refuted(estimate: Estimate, fit: Fit) -> bool:
    nmse, noise = estimate.predicted_nmse or 0, (estimate.noise_power or 0) / fit.problem.scale**2
    return nmse * energy(estimate.H) > _REFUTED * (1 - nmse) * at_antennas(fit, noise * fit.unknowns)


def _after(memory: Memory, followed: Followed) -> Memory:
    update = followed.update
    faults = receiver.remembered(update.fit.faults, update.posterior, update.noise)
    return replace(memory, tracks=corrected(update), receiver=faults)

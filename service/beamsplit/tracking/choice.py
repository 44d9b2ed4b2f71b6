"""The data choose between the paths, the covariance and no memory.

Each is a candidate that makes an estimate and predicts its error, and the least predicted error wins. They are tried
from the cheapest up, until one is settled: the paths by the verdict that `auto` would give them, and the covariance by
having beaten its rivals of late.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import IndexArray
from beamsplit.estimators.parametric import pipeline
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.tuned import FEW_PATHS, POOR_NMSE, REFUTED
from beamsplit.estimators.parametric.validation.assessment import in_sight
from beamsplit.estimators.parametric.validation.prediction import at_antennas
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.tracking import covariance, receiver
from beamsplit.tracking.deleter import is_reported
from beamsplit.tracking.following import Followed, begin, follow
from beamsplit.tracking.initiator import first_tracks
from beamsplit.tracking.reporting import estimate_of
from beamsplit.tracking.state import Look, Memory, Tracks
from beamsplit.tracking.tuned import FORETOLD, TRUSTED_FOR


@dataclass(frozen=True, eq=False)
class Outcome:
    """An estimate and the memory that it leaves. `shown` are the indices of its paths among that memory's tracks.

    It is `settled` if no other candidate need be tried, and its memory has `foretold` the capture if it was of use.
    `refuted` paths are only features of this capture's rows. They are reported, and not followed. The capture's
    delays are `clock` cells later than the tracks'.
    """

    estimate: Estimate
    memory: Memory
    shown: IndexArray = field(default_factory=lambda: np.zeros(0, np.intp))
    settled: bool = False
    foretold: bool = False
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
        """The best estimate, given the `memory` as predicted for this capture; or None if the track is lost.

        It is lost if no memory foretells the capture. A covariance that is still being learned cannot be lost.
        """
        outcomes = []
        for outcome in self._remembered(memory):
            if outcome.settled:
                return outcome
            outcomes.append(outcome)
        learning = memory.looks and memory.source != "paths" and not memory.trusted_for
        if not (learning or any(each.foretold for each in outcomes)):
            return None
        best = _least_error([*outcomes, self.alone(memory)])
        return replace(best, memory=replace(best.memory, looks=self._looks(memory.looks)))

    def alone(self, memory: Memory) -> Outcome:
        """`auto`'s estimate. Its paths and faults replace those of the `memory`, whose times are kept."""
        (estimate, best, assessment), fit = self._alone, self._alone.best.fit
        dense = leaves_signal(best.solution) or not assessment.stands
        memory = Memory(memory.time_s, memory.interval_s, looks=self._looks(()) if dense else ())
        if not len(estimate.directions):
            return Outcome(estimate, memory)
        order = np.argsort(-np.abs(fit.paths.gains), kind="stable")
        shown = order[in_sight(best.solution, fit.paths)[order]]
        of_noise = at_antennas(fit, assessment.noise * fit.unknowns)
        if dense and len(fit.paths) > FEW_PATHS and (assessment.error or 0) > REFUTED * of_noise:
            return Outcome(estimate, replace(memory, tracks=first_tracks(fit)), shown, refuted=True)
        begun = begin(best.solution, Task.of(self.measurement, self.options, paths_only=False))
        return Outcome(estimate, _after(memory, begun), shown)

    @cached_property
    def _alone(self) -> pipeline.Explained:
        return pipeline.estimate_and_explain(self.measurement, self.options, paths_only=False)

    def _remembered(self, memory: Memory) -> Iterator[Outcome]:
        """The kind of memory that is trusted comes first."""
        for candidate in (self._by_paths, self._by_covariance)[:: -1 if memory.trusted_for else 1]:
            if (outcome := candidate(memory)) is not None:
                yield outcome

    def _by_paths(self, memory: Memory) -> Outcome | None:
        followed = follow(memory, self.measurement, self.options, self.shared_clock) if len(memory.tracks) else None
        if followed is None or followed.is_lost:
            return None
        after = replace(_after(memory, followed), source="paths", looks=memory.looks[1:], trusted_for=0)
        estimate, shown = estimate_of(followed, self.measurement, self.options, is_reported(after.tracks))
        settled = followed.assessment.stands and not (memory.looks and (estimate.predicted_nmse or 0) > POOR_NMSE)
        return Outcome(estimate, after, shown, settled, foretold=True, clock=followed.update.clock)

    def _by_covariance(self, memory: Memory) -> Outcome | None:
        if not memory.looks or self._observation is None:
            return None
        estimate, ratio = covariance.estimate(self._observation, covariance.learn(memory.looks))
        left = max(memory.trusted_for - 1, 0)
        after = replace(
            memory, tracks=Tracks.empty(), source="covariance", looks=self._looks(memory.looks), trusted_for=left
        )
        settled = bool(left) and ratio < FORETOLD and 2 * (estimate.predicted_nmse or 0) < memory.rival_nmse
        return Outcome(estimate, after, settled=settled, foretold=ratio < FORETOLD)

    @cached_property
    def _observation(self) -> covariance.Observation | None:
        usable = covariance.can_learn(self.measurement) and self.measurement.Y.any()
        return covariance.Observation.of(self.measurement, self.options.noise_power) if usable else None

    def _looks(self, earlier: tuple[Look, ...]) -> tuple[Look, ...]:
        return earlier if self._observation is None else (*earlier, self._observation.look)[-covariance.WINDOW :]


def _least_error(outcomes: list[Outcome]) -> Outcome:
    """The best estimate, and the memory to go on with. The last of the `outcomes` is `auto`'s.

    A covariance that halves its rivals' error is trusted for a while, and no paths are followed then. Otherwise the
    known paths keep their ids whoever wins, unless `auto` has refuted them or has found a fault that they lack.
    """
    best, *rivals = sorted(outcomes, key=lambda each: each.nmse)
    if best.memory.source == "covariance" and 2 * best.nmse < rivals[0].nmse:
        return replace(best, memory=replace(best.memory, trusted_for=TRUSTED_FOR, rival_nmse=rivals[0].nmse))
    alone = outcomes[-1]
    kept = next((each for each in outcomes if each.memory.source == "paths"), alone)
    known, found = ({part for part, _ in each.memory.receiver} for each in (kept, alone))
    if (alone.refuted and REFUTED * kept.nmse > alone.nmse) or (found - known and alone.nmse < kept.nmse):
        best, kept = alone if best is kept else best, alone
    memory = replace(kept.memory, source=best.memory.source, trusted_for=0)
    if best.memory.source == "covariance":
        return replace(best, memory=memory, refuted=kept.refuted)
    of_paths = {name: getattr(kept.estimate, name) for name in ("paths", "path_errors", "directions", "tx_directions")}
    return replace(kept, estimate=replace(best.estimate, **of_paths), memory=memory)


def _after(memory: Memory, followed: Followed) -> Memory:
    update = followed.update
    faults = receiver.remembered(update.fit.faults, update.posterior, update.noise)
    return replace(memory, tracks=followed.tracks, receiver=faults)

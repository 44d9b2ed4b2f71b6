"""Finding how many paths there are, and where: survey, add, settle, and survey again."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from beamsplit.arrays import RealArray, phasor, power
from beamsplit.estimators.parametric.judge.load import OVERLOAD, load_of
from beamsplit.estimators.parametric.model.end import DELAY
from beamsplit.estimators.parametric.model.grid import num_cells
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths.fit import Fit, PathSet
from beamsplit.estimators.parametric.paths.newton import Linearisation, linearise, refine
from beamsplit.estimators.parametric.paths.propose import starts
from beamsplit.estimators.parametric.paths.settle import PARAMETER_THRESHOLD, Settled, settle
from beamsplit.estimators.parametric.paths.twins import with_twins
from beamsplit.estimators.parametric.survey import Survey, survey_of
from beamsplit.estimators.parametric.survey.chance import detection_threshold
from beamsplit.estimators.parametric.survey.peaks import Peak
from beamsplit.estimators.sight import is_directional

MAX_FOUND_PATHS = 64
_SAMPLES_A_PATH, _HANDFUL = 8, 4
_BATCH = 16
# Rounds that may pass without raising the count, as paths are traded for better ones.
_SPARE_ROUNDS = 12
# A peak's promise can be out by this factor, as it is read between cells and ignores the other paths.
_PROMISE_SLACK = 1.5
# A start whose gain is within this share of the best one's is refined too, to see which is the true alias.
_RIVAL_RANGE = 0.2
# Up to this many paths are converged fully and tried without each other. Beyond it that gains under 0.1 dB.
_FEW_PATHS, _MERGE_TRIALS = 12, 3
# The tolerance, in noise powers a path, and the most steps: for few paths and for many, in a round and at the end.
_ROUND = {True: (0.05, 4), False: (0.5, 3)}
_HASTY = {True: (0.5, 1), False: (0.5, 1)}
_FINAL = {True: (0.05, 30), False: (0.2, 4)}
_ROUGH, _FAULT_STEPS = (3.0, 4), 12
# A residual is dense if explaining it would take this many paths as strong as its best peak.
_DENSE_RATIO = 24
# A twin can be in few places, so noise makes one far more rarely, and this share of the threshold will do.
_TWIN_SHARE = 0.7
# A head start is taken on one part in this many of the band, where the map is large enough for that to pay. Its
# paths must be few, and strong enough for their delays to hold over the whole band.
_HEAD_START_SHARE, _HEAD_START_SUBCARRIERS, _HEAD_START_CELLS = 4, 128, 2**17
_HEAD_START_PATHS, _HEAD_START_MARGIN = 5, 4.0
# The quiet level can be out by this share of the residual.
_QUIET_ERROR = 0.05


class Round(NamedTuple):
    """A fit on the way, with its residual's highest peak and mean level at each delay.

    It is `even` if the strongest delay's power is spread evenly over the directions.
    """

    fit: Fit
    top: float
    by_delay: RealArray
    even: bool


@dataclass(frozen=True, eq=False)
class Found:
    """A fit and the survey of its residual.

    `crowded` says that significant peaks were left over, and `dense` that the search gave up on them.
    """

    problem: Problem
    fit: Fit
    survey: Survey
    crowded: bool
    dense: bool
    rounds: tuple[Round, ...]
    last_linear: Linearisation | None

    @cached_property
    def linear(self) -> Linearisation:
        return self.last_linear or linearise(self.fit, self.fit.paths.free).allowing_for_faults(self.fit)

    @property
    def noise(self) -> float:
        return self.problem.noise_level(self.fit.cost, self.fit.unknowns)

    @cached_property
    def leaves_signal(self) -> bool:
        """Whether the residual's map holds power that noise would not make."""
        return self.crowded or self.dense or self.survey.is_patchy(self.noise)

    @cached_property
    def is_structured(self) -> bool:
        return self.problem.is_structured(self.fit.residual)

    @property
    def is_simple(self) -> bool:
        """A handful of paths that leave only noise. No fault or misreading can have passed for those."""
        return len(self.fit.paths) <= _HANDFUL and not self.leaves_signal

    def with_fit(self, fit: Fit) -> "Found":
        """The same paths under faults that have been refitted."""
        same = fit.faults is None or self.fit.faults is None or (fit.faults.active == self.fit.faults.active).all()
        return replace(self, fit=fit, crowded=self.leaves_signal, last_linear=self.last_linear if same else None)


@dataclass(frozen=True)
class Plan:
    """Fit `num_paths` paths, or as many as are significant, up to `most`.

    `stop_if_dense` is for a caller that fits a diffuse part to what is left. A peak is taken only if it is
    `contrast` times the mean level at its delay. A `rough` search is only to be compared with another.
    """

    num_paths: int | None = None
    stop_if_dense: bool = False
    most: int = MAX_FOUND_PATHS
    contrast: float = 0.0
    rough: bool = False


def find_paths(problem: Problem, plan: Plan, start: Fit | None = None) -> Found:
    return _Search(problem, plan, start or _head_start(problem, plan)).run()


def _head_start(problem: Problem, plan: Plan) -> Fit | None:
    """A few strong paths from the middle of a wide band, at a fraction of what a first round would cost."""
    count, waves = len(problem.data), problem.waves
    if count < _HEAD_START_SUBCARRIERS or num_cells(problem.measurement.ends, waves.observer.band) < _HEAD_START_CELLS:
        return None
    first = count * (_HEAD_START_SHARE - 1) // (2 * _HEAD_START_SHARE)
    part = problem.part(slice(first, count - first))
    # In a band with a hole in the middle, a part's delays say little about the whole.
    if (
        part.waves.span_hz * _HEAD_START_SHARE > 1.2 * waves.span_hz
        or part.samples * _HEAD_START_SHARE < 0.8 * problem.samples
    ):
        return None
    paths = _Search(part, plan, None).first_paths()
    if paths is None:
        return None
    delays_s = paths.rows[:, DELAY] / part.waves.span_hz
    paths.rows[:, DELAY] = delays_s * waves.span_hz
    gains = paths.gains * phasor(2 * np.pi * (part.waves.middle_hz - waves.middle_hz) * delays_s)
    return Fit.of(waves, problem.data, replace(paths, gains=gains))


class _Search:
    def __init__(self, problem: Problem, plan: Plan, start: Fit | None) -> None:
        self.problem, self.plan, self.forced = problem, plan, plan.num_paths is not None
        self.room = plan.num_paths or min(plan.most, max(1, problem.samples // _SAMPLES_A_PATH))
        self.threshold = detection_threshold(problem)
        self.precise = False
        self.beams = is_directional(problem.measurement.combiner)
        self.state = Settled(start or Fit.of(problem.waves, problem.data, PathSet.empty(problem.waves)))

    @property
    def fit(self) -> Fit:
        return self.state.fit

    def first_paths(self) -> PathSet | None:
        """One round's paths, if they are few and stand well out."""
        survey = survey_of(self.problem, self.fit.waves, self.fit.residual)
        peaks = [peak for peak in self._peaks(survey) if peak.energy > _HEAD_START_MARGIN * self._needed()]
        if len(peaks) > 2 * _HEAD_START_PATHS or survey.is_even() or not self._add(peaks):
            return None
        return refine(self.fit, self._noise(), steps=1).paths if len(self.fit.paths) <= _HEAD_START_PATHS else None

    def run(self) -> Found:
        self._settle(_ROUND)
        rounds: list[Round] = []
        for _ in range(self.room + _SPARE_ROUNDS):
            before = self.fit
            survey = survey_of(self.problem, before.waves, before.residual, before.paths.rows)
            rounds.append(Round(before, survey.top, survey.by_delay, not rounds and survey.is_even()))
            dense = self.plan.stop_if_dense and self._is_dense(survey)
            if dense or not self._add(self._peaks(survey)):
                break
            # While most of the signal is still to be found, precision is wasted.
            left = self.fit.cost - self.problem.samples * survey.quiet
            self._settle(_HASTY if left > max(before.cost - self.fit.cost, _QUIET_ERROR * self.fit.cost) else _ROUND)
            if len(self.fit.paths) <= len(before.paths) and before.cost - self.fit.cost < self._needed():
                break
        crowded = survey.top > _PROMISE_SLACK * self._needed() and len(self.fit.paths) >= self.room
        if not (dense or (crowded and self.plan.rough)):
            self._polish()
            self._split()
        return Found(self.problem, self.fit, survey, crowded, dense, tuple(rounds), self.state.linear)

    def _noise(self) -> float:
        return self.problem.noise_level(self.fit.cost, self.fit.unknowns)

    def _needed(self, cost: float | None = None) -> float:
        """The energy that a path must explain, if the fit with it costs `cost`."""
        return needed_energy(self.problem, self.threshold, self.fit.cost if cost is None else cost, self.fit.unknowns)

    def _peaks(self, survey: Survey) -> list[Peak]:
        least = max(self.fit.cost - _PROMISE_SLACK * survey.top, 0)
        floor = 0 if self.forced else self._needed(least) / _PROMISE_SLACK**0.25
        peaks = survey.peaks(floor, max(min(_BATCH, self.room - len(self.fit.paths)), 0))
        return [peak for peak in peaks if peak.energy > self.plan.contrast * peak.level]

    def _is_dense(self, survey: Survey) -> bool:
        if self.forced or not len(self.fit.paths) or survey.top < self._needed():
            return False
        if len(self.fit.paths) > _FEW_PATHS and load_of(self.problem, self.fit) > OVERLOAD:
            return True
        excess = self.fit.cost - self.problem.samples * survey.quiet
        return excess > max(_QUIET_ERROR * self.fit.cost, _DENSE_RATIO * survey.top)

    def _add(self, peaks: list[Peak]) -> bool:
        """Fit each peak alone to the residual and keep it if it holds up. Say whether any did."""
        added = False
        for peak in peaks:
            fit, noise, least = self.fit, self._noise(), added * peak.energy / _PROMISE_SLACK
            rivals = list(starts(fit.waves, fit.residual, peak, PARAMETER_THRESHOLD * noise, least, self.beams))
            best = fit.cost - min(rival.cost for rival in rivals)
            if added and best < least:
                continue  # A sidelobe of a path added since the survey.
            rivals = [rival for rival in rivals if fit.cost - rival.cost >= best - _RIVAL_RANGE * abs(best)]
            if len(rivals) > 1 or best < self._needed() or rivals[0].paths.free.sum() > fit.waves.essential.sum():
                rivals = [refine(rival, noise / len(rivals) ** 3, steps=6) for rival in rivals]
            single = min(rivals, key=lambda rival: rival.cost)
            gained = fit.cost - single.cost
            if gained > self._needed(single.cost) or (self.forced and not added and gained > 0):
                self.state, added = (
                    Settled(replace(fit, paths=fit.paths + single.paths, residual=single.residual)),
                    True,
                )
        return added

    def _settle(self, effort: dict[bool, tuple[float, int]]) -> None:
        count = len(self.fit.paths)
        self.precise = effort is not _HASTY
        tolerance, steps = effort[count <= _FEW_PATHS]
        if self.fit.faults is not None:
            tolerance, steps = (
                tolerance * (1 + self.fit.faults.unknowns / 2 / max(count, 1)),
                min(2 * steps, _FAULT_STEPS),
            )
        if self.plan.rough:
            tolerance, steps = max(tolerance, _ROUGH[0]), min(steps, _ROUGH[1])
        self.state = settle(self.problem, self.fit, 0 if self.forced else self.threshold, tolerance * count, steps)

    def _split(self) -> None:
        fit, linear, threshold = self.fit, self.state.linear, _TWIN_SHARE * self.threshold
        if linear is None or self.forced or self.plan.rough or len(fit.paths) >= self.room:
            return
        needed = needed_energy(self.problem, threshold, fit.cost, fit.unknowns)
        if (split := with_twins(fit, linear, needed, self._noise())) is not fit:
            self.state = settle(self.problem, split, threshold, _FINAL[False][0] * len(split.paths), steps=3)

    def _polish(self) -> None:
        """Converge fully, then try without each path that its neighbours could stand in for by moving."""
        few = len(self.fit.paths) <= _FEW_PATHS
        if not (self.state.converged and few and self.precise):
            self._settle(_FINAL)
        for _ in range(_MERGE_TRIALS if few and not self.forced and len(self.fit.paths) > 1 else 0):
            paths, needed = self.fit.paths, self.threshold * self._noise()
            linear = self.state.linear or linearise(self.fit, paths.free).allowing_for_faults(self.fit)
            variances = linear.unpack(linear.inverse.diagonal())[0]
            certainty = 2 * power(paths.gains) / (variances.real + variances.imag)
            certainty[np.abs(paths.gains).argmax()] += 0 if self.fit.faults is None else np.inf
            if certainty.min() > needed or len(paths) == 1:
                break
            trial = self.fit.moved(paths[np.arange(len(paths)) != certainty.argmin()])
            trial = refine(trial, _FINAL[True][0] * len(paths) * self._noise(), steps=12)
            if trial.objective - self.fit.objective > needed:
                break
            self.state = Settled(trial)


def needed_energy(problem: Problem, threshold: float, cost: float, unknowns: float, helpers: int = 1) -> float:
    """The energy that one more path must explain, if the fit with it costs `cost`.

    Noise reaches further if it has `helpers` free phases to line up.
    """
    threshold = threshold if helpers == 1 else float(gammainccinv(helpers, np.exp(-threshold)))
    unknowns += 2
    if problem.given_noise is None:
        # A noise power estimated from few samples makes this an F test.
        spare = max(problem.samples - unknowns, 1)
        threshold = spare * float(np.expm1(min(threshold / spare, 100)))
    return threshold * problem.noise_level(cost, unknowns)

"""Finding how many paths there are, and where: detect, refine all together, drop what no longer counts."""

from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.waves import COMA, CURVATURE, TAPER
from beamsplit.estimators.parametric.paths import slot_phase
from beamsplit.estimators.parametric.paths.detect import Peak, detection_threshold, find_peaks, quiet_level, starts
from beamsplit.estimators.parametric.paths.fit import Fit, Linearisation, PathSet, linearise, refine
from beamsplit.estimators.types import Options

MAX_FOUND_PATHS = 64
_BATCH = 16
_SPARE_ROUNDS = 12
# An optional parameter must explain this many noise powers: 3.5 standard errors.
_PARAMETER_THRESHOLD = 6.0
_MAX_MERGE_TRIALS = 3
_FEW_PATHS = 12
_DENSE_RATIO = 24


@dataclass(frozen=True, eq=False)
class Found:
    """The fit to `data`, which is the problem's with any slot phases undone, and its residual's map.

    `crowded` says that significant peaks were left over, and `drift` is the energy lost to untracked slot phases.
    """

    data: ComplexArray
    fit: Fit
    surface: RealArray
    phases_rad: RealArray | None
    crowded: bool
    drift: float


def find_paths(problem: Problem, options: Options, stop_if_dense: bool = False) -> Found:
    """Fit `num_paths` paths, or as many as are significant.

    `stop_if_dense` is for a caller that fits a diffuse part to what is left.
    """
    return _Search(problem, options, stop_if_dense).run()


class _Search:
    def __init__(self, problem: Problem, options: Options, stop_if_dense: bool) -> None:
        self.problem, self.waves, self.stop_if_dense = problem, problem.waves, stop_if_dense
        self.forced = options.num_paths is not None
        self.room = options.num_paths or min(MAX_FOUND_PATHS, max(1, problem.samples // 8))
        self.threshold = detection_threshold(problem)
        self.phases = slot_phase.first_phases(problem) if options.track_slot_phase else None
        self.data = problem.data if self.phases is None else slot_phase.derotate(problem, self.phases)
        self.fit = Fit(PathSet.empty(), self.data)

    def run(self) -> Found:
        drift = 0.0
        for _ in range(self.room + _SPARE_ROUNDS):
            surface = power(self.problem.grid.adjoint(self.fit.residual))
            peaks = self._peaks(surface)
            if self.phases is None and len(self.fit.paths):
                model = self.data - self.fit.residual
                drift = max(drift, slot_phase.drift_energy(self.problem, model, self._noise(), float(surface.max())))
            before = self.fit
            dense = self.stop_if_dense and self._is_dense(surface)
            if dense or not self._add(peaks):
                break
            self._settle(enough=0.5 * len(self.fit.paths), steps=4)
            if len(self.fit.paths) <= len(before.paths) and before.cost - self.fit.cost < self._needed():
                break
        if not dense:
            self._polish()
        crowded = float(surface.max()) > 1.5 * self._needed() and len(self.fit.paths) >= self.room
        return Found(self.data, self.fit, surface, self.phases, crowded, drift)

    def _noise(self, fit: Fit | None = None) -> float:
        fit = fit or self.fit
        return self.problem.noise_level(fit.cost, fit.paths.unknowns)

    def _needed(self, cost: float | None = None) -> float:
        """The energy that a path must explain, if the fit with it costs `cost`."""
        problem, threshold = self.problem, self.threshold
        if self.phases is not None and not len(self.fit.paths):
            threshold = slot_phase.tracked_threshold(problem, threshold)
        unknowns = self.fit.paths.unknowns + 2
        if problem.given_noise is None:
            # A noise power estimated from few samples makes this an F test.
            spare = max(problem.samples - unknowns, 1)
            threshold = spare * float(np.expm1(threshold / spare))
        return threshold * problem.noise_level(self.fit.cost if cost is None else cost, unknowns)

    def _peaks(self, surface: RealArray) -> list[Peak]:
        count = min(_BATCH, self.room - len(self.fit.paths))
        if self.forced:
            return find_peaks(self.problem, surface, 0.0, count)
        floor = 0.9 * self._needed(max(self.fit.cost - 1.5 * float(surface.max()), 0))
        return find_peaks(self.problem, surface, floor, count)

    def _is_dense(self, surface: RealArray) -> bool:
        """Whether it would take dozens of paths as strong as the best peak to explain the residual."""
        if self.forced or not len(self.fit.paths):
            return False
        excess = self.fit.cost - self.problem.samples * quiet_level(self.problem, surface)
        return excess > max(0.05 * self.fit.cost, _DENSE_RATIO * float(surface.max()))

    def _add(self, peaks: list[Peak]) -> bool:
        """Fit each peak alone to the residual and keep it if it holds up. Say whether any did."""
        added = False
        for peak in peaks:
            residual, noise = self.fit.residual, self._noise()
            rivals = list(starts(self.problem, residual, peak, _PARAMETER_THRESHOLD * noise))
            best = self.fit.cost - min(rival.cost for rival in rivals)
            if added and best < 0.6 * peak.energy:
                continue  # A sidelobe of a path added since the map was made.
            rivals = [rival for rival in rivals if self.fit.cost - rival.cost >= best - 0.2 * abs(best)]
            enough = max(noise, 2e-3 * peak.energy) if len(rivals) == 1 else 0.1 * noise
            single = min((refine(self.waves, residual, rival, enough, 6) for rival in rivals), key=lambda f: f.cost)
            gained = self.fit.cost - single.cost
            if gained > self._needed(single.cost) or (self.forced and not added and gained > 0):
                self.fit, added = Fit(self.fit.paths + single.paths, single.residual), True
        return added

    def _settle(self, enough: float, steps: int) -> None:
        """Choose the optional parameters, refine everything, and drop the paths that have become needless."""
        self._track()
        paths = self.fit.paths
        eligible = paths.free.copy()
        eligible[:, CURVATURE] = True
        eligible[:, [TAPER, COMA]] = paths.free[:, [CURVATURE]]
        linear = linearise(self.waves, self.fit, eligible)
        free, noise = self._significant_parameters(linear)
        paths = PathSet(np.where(free, paths.rows, 0), free, paths.gains)
        needless = np.zeros(len(paths), bool) if self.forced else self._needless(linear)
        if needless.any() or (paths.rows != self.fit.paths.rows).any():
            self.fit, start = Fit.of(self.waves, self.data, paths[~needless]), None
        else:
            self.fit, start = replace(self.fit, paths=paths), linear.restricted(free)
        self.fit = refine(self.waves, self.data, self.fit, enough * noise, steps, start)
        self._track()

    def _significant_parameters(self, linear: Linearisation) -> tuple[np.ndarray, float]:
        """The parameters to fit, by a Wald test one step ahead, and the noise level after that step."""
        paths, inverse = self.fit.paths, linear.inverse()
        step = inverse @ linear.gradient
        noise = self.problem.noise_level(max(self.fit.cost - float(step @ linear.gradient), 0), paths.unknowns)
        values = paths.rows + linear.unpack(step)[1]
        free = linear.free & (values**2 > _PARAMETER_THRESHOLD * noise * linear.unpack(inverse.diagonal())[1])
        free[:, :CURVATURE] = True
        free[:, CURVATURE] &= values[:, CURVATURE] > 0
        # Past about a radian of bend the test's linear model no longer holds.
        free[:, CURVATURE] |= paths.rows[:, CURVATURE] * (1 - paths.rows[:, 0] ** 2) > 4 / self.waves.middle_wavenumber
        free[:, [TAPER, COMA]] &= free[:, [CURVATURE]]
        return free, noise

    def _needless(self, linear: Linearisation) -> np.ndarray:
        """Paths whose loss the other gains would make up for. Twins excuse each other, so one goes at a time."""
        count = len(self.fit.paths)
        of_gains = linear.restricted(np.zeros_like(linear.free))
        inverse = of_gains.inverse()
        gains = self.fit.paths.gains + of_gains.unpack(inverse @ of_gains.gradient)[0]
        losses = power(gains) / inverse.diagonal()[:count]
        weak = losses < self.threshold * self._noise()
        alone = inverse.diagonal()[:count] * of_gains.normal.diagonal()[:count] < 1.2
        return weak & (alone | (losses == losses.min()))

    def _track(self) -> None:
        if self.phases is not None and len(self.fit.paths):
            model = self.data - self.fit.residual
            self.phases = slot_phase.best_phases(self.problem, model)
            self.data = slot_phase.derotate(self.problem, self.phases)
            self.fit = Fit(self.fit.paths, self.data - model)

    def _polish(self) -> None:
        """Converge fully, then try without each path that its neighbours could stand in for by moving."""
        count = len(self.fit.paths)
        if not count:
            return
        few = count <= _FEW_PATHS
        for _ in range(1 if self.phases is None else 3):
            self._settle(enough=0.02 * count if few else 0.2 * count, steps=30 if few else 5)
        for _ in range(_MAX_MERGE_TRIALS if few and not self.forced else 0):
            paths = self.fit.paths
            suspect = self._least_certain()
            if suspect is None:
                break
            trial = Fit.of(self.waves, self.data, paths[np.arange(len(paths)) != suspect])
            trial = refine(self.waves, self.data, trial, 0.02 * count * self._noise(), steps=20)
            if trial.cost - self.fit.cost > self.threshold * self._noise():
                break
            self.fit = trial

    def _least_certain(self) -> int | None:
        paths = self.fit.paths
        gaps = np.abs(paths.rows[:, None, 0] - paths.rows[None, :, 0]) * self.waves.middle_wavenumber
        if (gaps < 4 * np.pi).sum() <= len(paths):
            return None
        linear = linearise(self.waves, self.fit, paths.free)
        variances = linear.unpack(linear.inverse().diagonal())[0]
        certainty = 2 * power(paths.gains) / (variances.real + variances.imag)
        return int(certainty.argmin()) if certainty.min() < self.threshold * self._noise() else None

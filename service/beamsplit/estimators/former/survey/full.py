"""The map of a residual over every delay and every direction of one array."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.estimators.former.model.grid import FullGrid
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.survey.chance import FALSE_ALARM, patch_level, quiet_level
from beamsplit.estimators.former.survey.peaks import STRADDLE, Peak, local_maxima, positions_on
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics.geometry import direction_grid

# A cluster's patch spans this many cells of delay.
PATCH_DELAYS = 9
# A wave's sidelobes, and what the combiner folds onto other directions, stay under this share of its peak.
_SIDELOBES = 0.08
# Beyond the delays that its beam split covers, they fall as sinc^2 does. This is the margin on that envelope.
_ENVELOPE_MARGIN = 4.0
_SHADOWING_DELAYS = 64


class FullSurvey:
    """`surface` is (delays, directions), in units of energy: noise of power 1 gives a mean of 1."""

    def __init__(self, problem: Problem, waves: Waves, residual: ComplexArray) -> None:
        self.problem, self.waves = problem, waves
        self.grid = FullGrid.of(waves.observer, waves.ends[0].array, problem.waves.observer)
        self.surface = power(self.grid.adjoint(residual))
        self._tops = self.surface.max(axis=1)
        self.top = float(self._tops.max())

    @cached_property
    def by_delay(self) -> RealArray:
        """The mean over the directions in sight."""
        seen = self.grid.seen.astype(np.float32)
        return self.surface @ (seen / max(seen.sum(), 1))

    @cached_property
    def quiet(self) -> float:
        """The level at the quieter delays or directions: an estimate of the noise that signal barely moves."""
        seen, count = self.grid.seen, len(self.surface)
        by_direction = (np.full(count, 1 / count, np.float32) @ self.surface)[seen]
        beams = min(seen.sum() / OVERSAMPLING ** len(self.grid.sides), self.problem.rows, self.problem.elements)
        return min(quiet_level(by_direction, count / OVERSAMPLING), quiet_level(self.by_delay, beams))

    def peaks(self, floor: float, count: int, shadowed: bool = True) -> list[Peak]:
        """Up to `count` peaks above `floor`, highest first. If `shadowed`, none that a higher one may have made."""
        lowest = floor * STRADDLE ** (1 + len(self.grid.sides))
        if self.top <= lowest:
            return []
        least = np.maximum(self._shadows(lowest) if shadowed else 0 * self._tops, lowest)
        delays = np.flatnonzero(self._tops > least)
        rows, directions = np.nonzero(self.surface[delays] > least[delays, None])
        candidates = delays[rows] * self.surface.shape[1] + directions
        found = local_maxima(self.surface.reshape(-1, *self.grid.sides), candidates, circular=True)
        order = [index for index in np.argsort(-found.heights, kind="stable")[:count] if found.heights[index] > floor]
        axes = [self.grid.delays.delays_s * self.waves.span_hz, *direction_grid(self.waves.ends[0].array, OVERSAMPLING)]
        parameters = np.zeros((len(order), len(self.waves.essential)))
        parameters[:, self.waves.essential] = positions_on(axes, found.cells[order], found.offsets[order])
        return [
            Peak(float(found.heights[i]), row, float(self.by_delay[found.cells[i, 0]]), bool(found.smeared[i]))
            for i, row in zip(order, parameters, strict=True)
        ]

    def _shadows(self, lowest: float) -> RealArray:
        """At each delay, how high the sidelobes of the strongest peaks may reach, where that passes `lowest`."""
        count, tops = len(self._tops), self._tops
        strongest = np.argsort(tops)[-_SHADOWING_DELAYS:]
        strongest = strongest[tops[strongest] * _SIDELOBES > lowest]
        gaps = np.minimum(np.arange(count), count - np.arange(count)) / OVERSAMPLING
        envelope = np.minimum(_ENVELOPE_MARGIN / np.maximum(np.pi * gaps - self.waves.swing, 1) ** 2, _SIDELOBES)
        shifted = sliding_window_view(np.tile(envelope.astype(np.float32), 2), count)[count - strongest]
        return (tops[strongest, None] * shifted).max(axis=0, initial=0)

    def is_even(self) -> bool:
        """Whether, at the strongest delay, no direction and no patch of them stands out."""
        delay = int(self.by_delay.argmax())
        row, odds = self.surface[[delay]] / max(self.by_delay[delay], 1e-30), FALSE_ALARM / self.surface.shape[1]
        level = patch_level(self.problem.rows, 1, self.grid.patch, odds)
        return bool(row.max() < -np.log(odds) and self.grid.widen(row).max() < level)

    def is_patchy(self, noise: float) -> bool:
        """Whether some patch holds more power than noise would. Along a patch every other cell is enough."""
        surface, odds = self.surface.reshape(-1, *self.grid.sides), FALSE_ALARM / self.surface.size
        long, wide = (min(PATCH_DELAYS, len(surface)) // 2 | 1,), tuple(width // 2 | 1 for width in self.grid.patch)
        across = surface[(slice(None), *[slice(None, None, 2)] * len(wide))]
        for axis, width in enumerate(wide, 1):
            across = box(across, width, axis)
        means = (
            (across, (0,), wide),
            (box(surface[::2], long[0], 0), long, ()),
            (box(across[::2], long[0], 0), long, wide),
        )
        return any(
            values.max() > noise * patch_level(self.problem.rows, 2 * delays[0], tuple(2 * w for w in widths), odds)
            for values, delays, widths in means
        )

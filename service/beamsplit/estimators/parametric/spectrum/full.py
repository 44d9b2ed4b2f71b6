"""The spectrum over every delay and every direction of one array."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, noise_floor, patch_level
from beamsplit.estimators.parametric.spectrum.dictionary import PATCH_DELAYS, FullDictionary
from beamsplit.estimators.parametric.spectrum.peaks import STRADDLE, Peak, local_maxima, positions_on
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.sight import favours_directions
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics.geometry import direction_grid

# A path's sidelobes, and what the combiner folds onto other directions, stay under this share of its peak.
_SIDELOBES = 0.08


class FullSpectrum:
    """`surface` is (delays, directions), in units of energy, and `top` is its maximum. Unit noise gives a mean of 1."""

    def __init__(self, fit: Fit) -> None:
        self._problem, self._steering = fit.problem, fit.steering
        self.dictionary = FullDictionary.of(fit.steering.sensing, fit.steering.ends[0].array, fit.problem.sensing)
        self.surface = power(self.dictionary.adjoint(fit.residual))
        self._tops = self.surface.max(axis=1)
        self.top = float(self._tops.max())

    @cached_property
    def by_delay(self) -> RealArray:
        """The mean over the directions in sight."""
        seen = self.dictionary.seen.astype(np.float32)
        return self.surface @ (seen / max(seen.sum(), 1))

    @cached_property
    def floor(self) -> float:
        """The level at the quieter delays or directions: an estimate of the noise that signal barely moves."""
        seen, count, problem = self.dictionary.seen, len(self.surface), self._problem
        by_direction = (np.full(count, 1 / count, np.float32) @ self.surface)[seen]
        beams = min(seen.sum() / OVERSAMPLING ** len(self.dictionary.sides), problem.rows, problem.elements)
        return min(noise_floor(by_direction, count / OVERSAMPLING), noise_floor(self.by_delay, beams))

    def peaks(self, least: float, count: int, sidelobes: bool = False) -> list[Peak]:
        """Up to `count` peaks above `least`, highest first, and by default none that may be `sidelobes` of others."""
        sides, steering = self.dictionary.sides, self._steering
        lowest = least * STRADDLE ** (1 + len(sides))
        if self.top <= lowest:
            return []
        masked = not sidelobes and self.top * _SIDELOBES > lowest
        levels = np.maximum(self._sidelobe_levels(lowest) if masked else 0 * self._tops, lowest)
        delays, width = (self._tops > levels).nonzero()[0], self.surface.shape[1]
        above = np.flatnonzero(self.surface[delays] > levels[delays, None])
        candidates = delays[above // width] * width + above % width
        found = local_maxima(self.surface.reshape(-1, *sides), candidates, True)
        high = np.flatnonzero(found.heights > least)
        order = high[np.argsort(-found.heights[high], kind="stable")[:count]]
        axes = [
            self.dictionary.delays.delays_s * steering.band.span_hz,
            *direction_grid(steering.ends[0].array, OVERSAMPLING),
        ]
        theta = np.zeros((len(order), steering.layout.width))
        theta[:, steering.layout.required] = positions_on(axes, found.points[order], found.offsets[order])
        return list(map(Peak, found.heights[order].tolist(), theta, found.smeared[order].tolist()))

    def _sidelobe_levels(self, lowest: float) -> RealArray:
        """How high the strongest delays' sidelobes may reach at each delay, where that passes `lowest`.

        Beyond the beam split they fall as sinc^2 does, and are bounded by 4 / (pi gap - excursion)^2.
        """
        count, tops = len(self._tops), self._tops
        strongest = np.flatnonzero(tops * _SIDELOBES > lowest)
        strongest = strongest[np.argsort(tops[strongest])[-64:]]
        gaps = np.minimum(np.arange(count), count - np.arange(count)) / OVERSAMPLING
        envelope = np.minimum(4 / np.maximum(np.pi * gaps - self._steering.excursion, 1) ** 2, _SIDELOBES)
        shifted = sliding_window_view(np.tile(envelope.astype(np.float32), 2), count)[count - strongest]
        return (tops[strongest, None] * shifted).max(axis=0, initial=0)

    @cached_property
    def patchiness(self) -> float:
        """The least noise power that would account for every patch: wide, long, or both.

        Along a patch every other grid point is enough.
        """
        surface, false_alarm = self.surface.reshape(-1, *self.dictionary.sides), FALSE_ALARM / self.surface.size
        long, wide = min(PATCH_DELAYS, len(surface)) // 2 | 1, tuple(width // 2 | 1 for width in self.dictionary.patch)
        across = surface[(slice(None), *[slice(None, None, 2)] * len(wide))]
        for axis, width in enumerate(wide, 1):
            across = moving_mean(across, width, axis)
        patches = (
            (across, 0, wide),
            (moving_mean(surface[::2], long, 0), long, ()),
            (moving_mean(across[::2], long, 0), long, wide),
        )
        # Beams see neighbouring directions alike, so those give no independent samples, unless they span ideal points.
        problem, sent = self._problem, self._problem.measurement
        spanning = problem.rows >= problem.elements and sent.array.pattern is None
        rows = problem.rows if spanning or not favours_directions(sent) else 1
        return max(
            float(means.max()) / patch_level(rows, 2 * delays, tuple(2 * w for w in widths), false_alarm)
            for means, delays, widths in patches
        )

"""The search of a residual over the directions at both ends, which never builds the grid of all their delays.

The rows' delay profiles, summed in power, say which delays hold signal. At each of those, every pair of directions
is scored in a few sub-bands, each too narrow for the beam split to matter. The best pairs then get an exact delay.
A path too weak to show in the profiles is found if it lies near the others, whose pairs are scored at every delay.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, power, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.grid import ListedGrid, unit_weights
from beamsplit.estimators.former.model.observer import Observer
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.model.smoothing import box
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.survey.chance import FALSE_ALARM, mean_level, quiet_level
from beamsplit.estimators.former.survey.full import PATCH_DELAYS
from beamsplit.estimators.former.survey.nearness import Nearness
from beamsplit.estimators.former.survey.peaks import Peak, local_maxima, positions_on, vertex, vertex_on_grid
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, grid_shape, in_view
from beamsplit.interrupt import checkpoint
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import direction_grid

# Radians that a wave's phase at the outermost element may move within a sub-band, either way.
_SUB_BAND_SWING = 0.8
_DELAYS, _PAIRS_A_DELAY, _CELLS_EXAMINED = 8, 3, 512
# Peaks further under the highest than this may be its sidelobes, and wait for the next survey.
_BATCH_RANGE = 0.02
MAX_LISTED_PAIRS = 768
_ENOUGH_KNOWN, _NEAR_PAIRS, _NEAR_PEAKS = 4, 2048, 64


class _Proposals(NamedTuple):
    """Rows with their directions set, the grid's delays near which to look and how far, and which are smeared."""

    rows: RealArray
    delays: IndexArray
    reaches: IndexArray
    smeared: BoolArray


def num_sub_bands(swing: float, band: Band) -> int:
    return min(max(math.ceil(swing / _SUB_BAND_SWING), 1), band.num_subcarriers)


@cached
def _tables(
    observer: Observer, row_strengths: bytes, ends: tuple[Array, ...], band: Band, count: int
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """Each end's conjugate response, (sub-bands, directions, Q), and the weights (U, V) that give pairs unit energy."""
    centres_hz = np.array([part.mean() for part in np.array_split(band.frequencies_hz, count)])
    arrivals, departures = (
        observer.steered(end, array, grid_directions(array), centres_hz) * in_view(array)[:, None, None]
        for end, array in enumerate(ends)
    )
    arrivals, departures = (np.ascontiguousarray(table.swapaxes(0, 1)) for table in (arrivals, departures))
    strengths = np.frombuffer(row_strengths, np.float32)
    energies = ((power(arrivals) * strengths) @ power(departures).swapaxes(1, 2)).mean(axis=0)
    return arrivals, departures, unit_weights(energies, float(energies.mean())) ** 2


class PairedSurvey:
    def __init__(self, problem: Problem, waves: Waves, residual: ComplexArray, known: RealArray | None) -> None:
        self.problem, self.waves = problem, waves
        observer, band = waves.observer, waves.observer.band
        self._residual, self._delays = observer.unshape(residual), delay_transform(band)
        self._sub_bands = num_sub_bands(waves.swing, band)
        strength = observer.strengths[0].sum() * observer.strengths[1][observer.A.any(axis=1)].sum()
        self.by_delay = power(self._delays.correlate(self._residual)).sum(axis=1) / strength
        self.quiet = quiet_level(self.by_delay, problem.rows)
        self._shape = tuple(side for end in waves.ends for side in grid_shape(end.array))
        self._axes = [axis for end in waves.ends for axis in direction_grid(end.array, OVERSAMPLING)]
        proposals = [self._at_strong_delay(delay) for delay in self._strong_delays(_DELAYS)]
        if known is not None and len(known) >= _ENOUGH_KNOWN:
            proposals.append(self._near(Nearness.of(waves, known)))
        self._peaks = self._with_exact_delays(_Proposals(*map(np.concatenate, zip(*proposals, strict=True))))
        self.top = self._peaks[0].energy if self._peaks else 0.0

    def peaks(self, floor: float, count: int, shadowed: bool = True) -> list[Peak]:
        return [peak for peak in self._peaks[:count] if peak.energy > max(floor, _BATCH_RANGE * self.top * shadowed)]

    def is_even(self) -> bool:
        """Whether the best pair stands out of the strongest delay by no more than one of noise would."""
        return bool(self.top < self.by_delay.max() * np.log(math.prod(self._shape) / FALSE_ALARM))

    def is_patchy(self, noise: float) -> bool:
        """Whether some delay, or run of delays, holds more power than noise would."""
        odds, widths = FALSE_ALARM / len(self.by_delay) / 2, (1, min(PATCH_DELAYS, len(self.by_delay)) | 1)
        levels = (mean_level(self.problem.rows * max(width / OVERSAMPLING, 1), odds) for width in widths)
        return any(box(self.by_delay, w, 0).max() > noise * level for w, level in zip(widths, levels, strict=True))

    @cached_property
    def grid(self) -> ListedGrid:
        """The pairs that score highest at any of the strong delays."""
        best = np.zeros(self._shape, np.float32)
        for delay in self._strong_delays(4 * _DELAYS):
            np.maximum(best, self._scores(delay), out=best)
        count = min(MAX_LISTED_PAIRS, np.count_nonzero(best) or 1)
        places = np.array(np.unravel_index(np.sort(np.argpartition(best, -count, axis=None)[-count:]), self._shape)).T
        return ListedGrid.of(self.waves, self._rows(places, 0 * places), places)

    def _strong_delays(self, count: int) -> list[int]:
        """Indices of the grid's delays, a sub-band's resolution apart, while they stand out of the noise."""
        size, reach = len(self.by_delay), self._sub_bands
        profile, chosen = box(self.by_delay, reach | 1, 0).copy(), list[int]()
        least = max(self.quiet * mean_level(self.problem.rows, 1 / size), _BATCH_RANGE / 4 * profile.max())
        while len(chosen) < count and (len(chosen) < 2 or profile.max() > least):
            chosen.append(int(profile.argmax()))
            profile[(chosen[-1] + np.arange(-reach, reach + 1)) % size] = 0
        return chosen

    @cached_property
    def _responses(self) -> tuple[ComplexArray, ComplexArray, RealArray]:
        observer, ends = self.problem.waves.observer, self.problem.measurement.ends
        return _tables(observer, observer.row_key, ends, observer.band, self._sub_bands)

    def _by_sub_band(self, delay: int) -> ComplexArray:
        """The residual summed over each sub-band with this delay undone, shape (sub-bands, Q)."""
        turns = single_phasor(2 * np.pi * self.waves.observer.band.offsets_hz * self._delays.delays_s[delay])
        parts = (np.array_split(values, self._sub_bands) for values in (turns, self._residual))
        return np.array([turn @ part for turn, part in zip(*parts, strict=True)])

    def _scores(self, delay: int) -> RealArray:
        arrivals, departures, weights = self._responses
        total = np.zeros(weights.shape, np.float32)
        for arrival, departure, part in zip(arrivals, departures, self._by_sub_band(delay), strict=True):
            checkpoint()
            total += power(arrival @ (departure * part).T)
        return (total * weights).reshape(self._shape)

    def _rows(self, cells: IndexArray, offsets: RealArray | IndexArray) -> RealArray:
        rows = np.zeros((len(cells), len(self.waves.essential)))
        rows[:, np.flatnonzero(self.waves.essential)[1:]] = positions_on(self._axes, cells, offsets.astype(float))
        return self.waves.clip(rows)

    def _at_strong_delay(self, delay: int) -> _Proposals:
        scores = self._scores(delay)
        high = np.flatnonzero(scores > scores.max() / 3)
        found = local_maxima(scores, high[np.argsort(-scores.take(high))[:_CELLS_EXAMINED]], circular=False)
        best = np.argsort(-found.heights)[:_PAIRS_A_DELAY]
        places = (np.full(len(best), each) for each in (delay, self._sub_bands + 1))
        return _Proposals(
            self._rows(found.cells[best], found.offsets[best]), next(places), next(places), found.smeared[best]
        )

    def _near(self, nearness: Nearness) -> _Proposals:
        arrivals, departures, weights = self._responses
        first, second = (grid_directions(end.array) for end in self.waves.ends)
        split = 1 + first.shape[1]
        arriving, leaving = nearness.on_grid(first, slice(1, split)), nearness.on_grid(second, slice(split, None))
        prior = (arriving @ leaving.T) * (weights > 0)
        pairs = np.argpartition(prior, -min(_NEAR_PAIRS, prior.size), axis=None)[-_NEAR_PAIRS:]
        u, v = np.unravel_index(pairs, weights.shape)
        parts = zip(np.array_split(self._residual, self._sub_bands), arrivals, departures, strict=True)
        surface = power(self._delays.correlate(np.vstack([part @ (a[u] * d[v]).T for part, a, d in parts])))
        surface *= weights[u, v] / (len(self._residual) * self.quiet + 1e-30)
        later = nearness.on_grid(self._delays.delays_s[:, None] * self.waves.span_hz, slice(DELAY, DELAY + 1))
        surface += np.log(later @ (arriving[u] * leaving[v]).T + 1e-30)
        high = np.argpartition(surface, -min(_CELLS_EXAMINED, surface.size), axis=None)[-_CELLS_EXAMINED:]
        delays, chosen = np.unravel_index(high[np.argsort(-surface.take(high))], surface.shape)
        cells = np.c_[delays, np.array(np.unravel_index(pairs[chosen], self._shape)).T]
        beaten = np.tril((np.abs(cells[:, None] - cells) <= 1).all(axis=2), -1).any(axis=1)
        cells, steps = cells[~beaten][:_NEAR_PEAKS], np.eye(len(self._shape), dtype=np.intp)
        around = cells[:, None, 1:] + np.vstack([-steps, 0 * steps, steps])
        u, v = np.unravel_index(np.ravel_multi_index(tuple(around.T), self._shape, mode="clip"), weights.shape)
        sums = np.array([self._by_sub_band(delay) for delay in cells[:, 0]])
        heights = power(np.einsum("sncq,csq->nc", arrivals[:, u] * departures[:, v], sums)) * weights[u, v]
        before, top, after = np.split(heights, 3)
        offsets, plain = vertex_on_grid(before, top, after, cells[:, 1:], self._shape)[0].T, np.zeros(len(cells), bool)
        return _Proposals(self._rows(cells[:, 1:], offsets), cells[:, 0], np.ones(len(cells), np.intp), plain)

    def _with_exact_delays(self, proposals: _Proposals) -> list[Peak]:
        (rows, near, reaches, smeared), size = proposals, len(self.by_delay)
        if not len(rows):
            return []
        waves, each = self.waves.nodes.spread(self.waves.responses(rows)), np.arange(len(rows))
        by_subcarrier, by_row = self.waves.observer.strengths
        profiles = power(self._delays.correlate((waves @ self._residual.conj()[:, :, None])[:, :, 0].conj()))
        profiles /= np.maximum(by_subcarrier @ (power(waves) @ by_row), 1e-30)
        gaps = np.abs((np.arange(size)[:, None] - near + size // 2) % size - size // 2)
        delays = (profiles * (gaps <= reaches)).argmax(axis=0)
        offsets, rises = vertex(*(profiles[(delays + step) % size, each] for step in (-1, 0, 1)))
        rows[:, DELAY] = (delays + offsets) * self._delays.step_s * self.waves.span_hz
        order = np.argsort(-(energies := profiles[delays, each] * rises))
        places = rows[order] * self.waves.resolutions
        order = order[~np.tril((np.abs(places[:, None] - places) < 0.5).all(axis=2), -1).any(axis=1)]
        return [Peak(float(energies[i]), rows[i], float(self.by_delay[delays[i]]), bool(smeared[i])) for i in order]

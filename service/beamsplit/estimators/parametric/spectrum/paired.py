"""The spectrum over the directions at both ends, which never builds the grid of all their delays.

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
from beamsplit.estimators.parametric.model import Fit, Sensing
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, mean_level, noise_floor
from beamsplit.estimators.parametric.spectrum.dictionary import PATCH_DELAYS, ListedDictionary, unit_weights
from beamsplit.estimators.parametric.spectrum.neighbourhood import Neighbourhood
from beamsplit.estimators.parametric.spectrum.peaks import Peak, local_maxima, positions_on, vertex, vertex_on_grid
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.estimators.transforms.steering import grid_directions, grid_shape, in_view
from beamsplit.interrupt import checkpoint
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import direction_grid

# Budgets: the delays at which all pairs are scored, the pairs that are scored at all delays, the grid points that are
# examined for maxima, and the pairs in the dictionary of a diffuse part.
_DELAYS, _NEAR_PAIRS, _EXAMINED, MAX_LISTED_PAIRS = 8, 2048, 512, 768
# Peaks further under the highest than this may be its sidelobes.
_SIDELOBES = 0.02


class _Proposals(NamedTuple):
    """Pairs of directions, the grid's delays near which to look and how far, and which of the peaks are smeared."""

    theta: RealArray
    delays: IndexArray
    reaches: IndexArray
    smeared: BoolArray


def num_sub_bands(excursion: float, band: Band) -> int:
    """Enough to keep the phase excursion in each under 0.8 radians."""
    return min(max(math.ceil(excursion / 0.8), 1), band.num_subcarriers)


@cached
def _filters(
    sensing: Sensing, by_row: bytes, ends: tuple[Array, ...], band: Band, count: int
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """Each end's conjugate response, (sub-bands, directions, Q), and 1 / the energy of each pair."""
    centres_hz = np.array([part.mean() for part in np.array_split(band.frequencies_hz, count)])
    arrivals, departures = (
        sensing.plane_waves(end, array, grid_directions(array), centres_hz).conj() * in_view(array)[:, None]
        for end, array in enumerate(ends)
    )
    energies = ((power(arrivals) * sensing.strengths[1]) @ power(departures).swapaxes(1, 2)).mean(axis=0)
    return arrivals, departures, unit_weights(energies, float(energies.mean())) ** 2


class PairedSpectrum:
    """Has the attributes and the methods of `FullSpectrum`, but no `surface`."""

    def __init__(self, fit: Fit) -> None:
        self._problem, self._steering = problem, steering = fit.problem, fit.steering
        nominal, (by_subcarrier, by_row) = problem.sensing, steering.sensing.strengths
        self._residual, self._delays = steering.sensing.scaled_adjoint(fit.residual), delay_transform(steering.band)
        self._sub_bands = num_sub_bands(steering.excursion, steering.band)
        self._filters = _filters(
            nominal, nominal.strengths[1].tobytes(), problem.measurement.ends, steering.band, self._sub_bands
        )
        self._shape = tuple(side for end in steering.ends for side in grid_shape(end.array))
        strength = by_subcarrier.sum() * by_row[problem.live_rows].sum()
        self.by_delay = power(self._delays.correlate(self._residual)).sum(axis=1) / strength
        self.floor = noise_floor(self.by_delay, problem.rows)
        proposals = [self._at_strong_delay(delay) for delay in self._strong_delays(_DELAYS)]
        if len(fit.paths) > 3:
            proposals.append(self._near_known_paths(Neighbourhood.of(fit.layout, fit.paths.theta)))
        self._peaks = self._with_exact_delays(_Proposals(*map(np.concatenate, zip(*proposals, strict=True))))
        self.top = self._peaks[0].energy if self._peaks else 0.0

    def peaks(self, least: float, count: int, sidelobes: bool = False) -> list[Peak]:
        least = least if sidelobes else max(least, _SIDELOBES * self.top)
        return [peak for peak in self._peaks[:count] if peak.energy > least]

    @cached_property
    def patchiness(self) -> float:
        """The least noise power that would account for every delay, and every run of delays."""
        false_alarm, rows = FALSE_ALARM / len(self.by_delay) / 2, self._problem.rows
        return max(
            float(moving_mean(self.by_delay, width, 0).max())
            / mean_level(rows * max(width / OVERSAMPLING, 1), false_alarm)
            for width in (1, min(PATCH_DELAYS, len(self.by_delay)) | 1)
        )

    @cached_property
    def dictionary(self) -> ListedDictionary:
        """The pairs that score highest at any of the strong delays."""
        best = np.zeros(self._shape, np.float32)
        for delay in self._strong_delays(4 * _DELAYS):
            np.maximum(best, self._scores(delay), out=best)
        count = min(MAX_LISTED_PAIRS, np.count_nonzero(best) or 1)
        points = np.array(np.unravel_index(np.sort(np.argpartition(best, -count, axis=None)[-count:]), self._shape)).T
        return ListedDictionary.of(self._steering, self._theta(points, np.zeros(points.shape)), points)

    def _strong_delays(self, count: int) -> list[int]:
        """Indices of the grid's delays, a sub-band's resolution apart, while they stand out of the noise."""
        size, reach = len(self.by_delay), self._sub_bands
        profile, chosen = moving_mean(self.by_delay, reach | 1, 0).copy(), list[int]()
        least = max(self.floor * mean_level(self._problem.rows, 1 / size), _SIDELOBES / 4 * profile.max())
        while len(chosen) < count and (len(chosen) < 2 or profile.max() > least):
            chosen.append(int(profile.argmax()))
            profile[(chosen[-1] + np.arange(-reach, reach + 1)) % size] = 0
        return chosen

    def _by_sub_band(self, delay: int) -> ComplexArray:
        """The residual summed over each sub-band with this delay undone, shape (sub-bands, Q)."""
        turns = single_phasor(2 * np.pi * self._steering.band.offsets_hz * self._delays.delays_s[delay])
        parts = (np.array_split(values, self._sub_bands) for values in (turns, self._residual))
        return np.array([turn @ part for turn, part in zip(*parts, strict=True)])

    def _scores(self, delay: int) -> RealArray:
        """The matched filter of every pair at one delay, summed in power over the sub-bands."""
        arrivals, departures, weights = self._filters
        total = np.zeros(weights.shape, np.float32)
        for arrival, departure, part in zip(arrivals, departures, self._by_sub_band(delay), strict=True):
            checkpoint()
            total += power(arrival @ (departure * part).T)
        return (total * weights).reshape(self._shape)

    def _theta(self, points: IndexArray, offsets: RealArray) -> RealArray:
        layout = self._steering.layout
        axes = [axis for end in self._steering.ends for axis in direction_grid(end.array, OVERSAMPLING)]
        theta = np.zeros((len(points), layout.width))
        theta[:, layout.directions] = positions_on(axes, points, offsets)
        return layout.clip(theta)

    def _at_strong_delay(self, delay: int) -> _Proposals:
        """The three best pairs there."""
        scores = self._scores(delay)
        high = np.flatnonzero(scores > scores.max() / 3)
        found = local_maxima(scores, high[np.argsort(-scores.take(high))[:_EXAMINED]], circular=False)
        best = np.argsort(-found.heights)[:3]
        theta, count = self._theta(found.points[best], found.offsets[best]), len(best)
        return _Proposals(theta, np.full(count, delay), np.full(count, self._sub_bands + 1), found.smeared[best])

    def _near_known_paths(self, prior: Neighbourhood) -> _Proposals:
        """The maxima of matched filter / noise + log(prior), over every delay of the pairs that the prior favours."""
        arrivals, departures, weights = self._filters
        first, second = (grid_directions(end.array) for end in self._steering.ends)
        split = 1 + first.shape[1]
        arriving, leaving = prior.on_grid(first, slice(1, split)), prior.on_grid(second, slice(split, None))
        of_pairs = (arriving @ leaving.T) * (weights > 0)
        pairs = np.argpartition(of_pairs, -min(_NEAR_PAIRS, of_pairs.size), axis=None)[-_NEAR_PAIRS:]
        u, v = np.unravel_index(pairs, weights.shape)
        parts = zip(np.array_split(self._residual, self._sub_bands), arrivals, departures, strict=True)
        surface = power(self._delays.correlate(np.vstack([part @ (a[u] * d[v]).T for part, a, d in parts])))
        surface *= weights[u, v] / (len(self._residual) * self.floor + 1e-30)
        of_delays = prior.on_grid(self._delays.delays_s[:, None] * self._steering.band.span_hz, slice(1))
        surface += np.log(of_delays @ (arriving[u] * leaving[v]).T + 1e-30)
        high = np.argpartition(surface, -min(_EXAMINED, surface.size), axis=None)[-_EXAMINED:]
        delays, chosen = np.unravel_index(high[np.argsort(-surface.take(high))], surface.shape)
        points = np.c_[delays, np.array(np.unravel_index(pairs[chosen], self._shape)).T]
        beaten = np.tril((np.abs(points[:, None] - points) <= 1).all(axis=2), -1).any(axis=1)
        points = points[~beaten][: _EXAMINED // 8]
        theta, count = self._theta(points[:, 1:], self._offsets(points[:, 0], points[:, 1:])), len(points)
        return _Proposals(theta, points[:, 0], np.ones(count, np.intp), np.zeros(count, bool))

    def _offsets(self, delays: IndexArray, points: IndexArray) -> RealArray:
        """From these grid points to the peaks beside them, along each axis of direction."""
        arrivals, departures, weights = self._filters
        steps = np.eye(len(self._shape), dtype=np.intp)
        around = points[:, None] + np.vstack([-steps, 0 * steps, steps])
        u, v = np.unravel_index(np.ravel_multi_index(tuple(around.T), self._shape, mode="clip"), weights.shape)
        sums = np.array([self._by_sub_band(delay) for delay in delays])
        heights = power(np.einsum("sncq,csq->nc", arrivals[:, u] * departures[:, v], sums)) * weights[u, v]
        before, top, after = np.split(heights, 3)
        return vertex_on_grid(before, top, after, points, self._shape)[0].T

    def _with_exact_delays(self, proposals: _Proposals) -> list[Peak]:
        """The matched filter over the whole band, highest first and without duplicates."""
        (theta, near, reaches, smeared), size, steering = proposals, len(self.by_delay), self._steering
        if not len(theta):
            return []
        at_nodes, each = steering.responses(theta), np.arange(len(theta))
        matched = (steering.nodes.interpolate(at_nodes) @ self._residual.conj()[:, :, None])[:, :, 0].conj()
        profiles = power(self._delays.correlate(matched)) / np.maximum(steering.energies(at_nodes), 1e-30)
        gaps = np.abs((np.arange(size)[:, None] - near + size // 2) % size - size // 2)
        delays = (profiles * (gaps <= reaches)).argmax(axis=0)
        offsets, rises = vertex(*(profiles[(delays + step) % size, each] for step in (-1, 0, 1)))
        theta[:, steering.layout.delay] = (delays + offsets) * self._delays.step_s * steering.band.span_hz
        order = np.argsort(-(energies := profiles[delays, each] * rises))
        same = (np.abs(steering.layout.offsets(theta[order], theta[order])) < 0.5).all(axis=2)
        return [Peak(float(energies[i]), theta[i], bool(smeared[i])) for i in order[~np.tril(same, -1).any(axis=1)]]

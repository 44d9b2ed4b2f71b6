"""Paths with continuous parameters, and their derivatives, as the observer delivers them.

`end` defines a path's row of parameters. Its delay is in units of 1 / (the band's span), at the arrays' centres,
and its gain is referred to those centres and to the middle of the band.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks, single_phasor
from beamsplit.estimators.former.model import line
from beamsplit.estimators.former.model.end import DELAY, End
from beamsplit.estimators.former.model.nodes import Nodes, chebyshev_nodes, num_nodes, phase_swing
from beamsplit.estimators.former.model.observer import Observer
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics import Array, LinearArray
from beamsplit.physics.geometry import resolving_lines

# Scratch arrays are kept this many times under the usual block, so that they stay in the cache.
_CACHED = 8
# The short cuts of `line` pay from this many antennas, and a sum at the antennas from this many paths.
_SHORTEST_LINE, _THROUGH_THE_ANTENNAS = 32, 6


@dataclass(frozen=True, eq=False)
class Waves:
    """`lasting` is false if the antennas' response is only a trial's."""

    observer: Observer
    ends: tuple[End, ...]
    middle_hz: float
    span_hz: float
    lasting: bool = True

    @classmethod
    def of(cls, observer: Observer, arrays: tuple[Array, ...]) -> Self:
        ends: list[End] = []
        for array in arrays:
            ends.append(End.of(array, ends[-1].columns.stop if ends else DELAY + 1))
        f = observer.band.frequencies_hz
        return cls(observer, tuple(ends), float(f.mean()), float(np.ptp(f)) or observer.band.carrier_hz)

    @cached_property
    def swing(self) -> float:
        reach = sum(end.wavenumber for end in self.ends) / np.pi
        return phase_swing(reach, self.observer.band, self.observer.antennas)

    @property
    def delay_reach(self) -> int:
        """The grid's delays, to either side, over which a wave spreads at the elements."""
        return OVERSAMPLING + int(OVERSAMPLING * self.swing / np.pi)

    @cached_property
    def nodes(self) -> Nodes:
        return chebyshev_nodes(self.observer.band, num_nodes(self.swing, self.observer.band))

    @cached_property
    def delay_rates(self) -> RealArray:
        """Radians on each subcarrier for a unit of delay."""
        return -2 * np.pi * (self.observer.band.frequencies_hz - self.middle_hz) / self.span_hz

    @cached_property
    def essential(self) -> BoolArray:
        """The columns of a row that every path has: the delay and the directions."""
        columns = np.arange(self.ends[-1].columns.stop) == DELAY
        for end in self.ends:
            columns[end.direction] = True
        return columns

    @property
    def resolutions(self) -> RealArray:
        """Resolution cells to a unit of each parameter."""
        cells = np.ones(len(self.essential))
        for end in self.ends:
            cells[end.direction] = [each.num_antennas * each.stretch / 2 for each in resolving_lines(end.array)]
        return cells

    @cached_property
    def bend(self) -> RealArray:
        """A parabola at the nodes, with zero mean and unit RMS over the band."""
        squares = self.delay_rates**2
        at_nodes = (2 * np.pi * (self.nodes.frequencies_hz - self.middle_hz) / self.span_hz) ** 2
        return (at_nodes - squares.mean()) / (squares.std() if squares.std() > 1e-6 else np.inf)

    def clip(self, rows: RealArray) -> RealArray:
        rows = rows.copy()
        for end in self.ends:
            end.clip(rows)
        return rows

    def spectra(self, rows: RealArray) -> ComplexArray:
        """The delay's phase on each subcarrier, shape (M, L)."""
        return single_phasor(np.outer(self.delay_rates, rows[:, DELAY]))

    def fronts(self, rows: RealArray, wanted: BoolArray | None = None) -> list[ComplexArray]:
        """Each end's `End.fronts` at the nodes, the first through the antennas' response."""
        fronts = [end.fronts(rows, self._ratios, wanted) for end in self.ends]
        if self._antennas is not None:
            fronts[0] *= self._antennas[:, None]
        return fronts

    @cached_property
    def _ratios(self) -> RealArray:
        return self.observer.band.ratios_at(self.nodes.frequencies_hz)

    @cached_property
    def _antennas(self) -> ComplexArray | None:
        return self.observer.antennas_at(self.nodes.frequencies_hz)

    def responses(self, rows: RealArray, wanted: BoolArray | None = None) -> ComplexArray:
        """The waves at the nodes behind the combiner, then their derivatives: shape (K, L + derivatives, Q).

        The derivatives are by the `wanted` parameters, in row-major order. The factors are not applied.
        """
        plain = self._on_a_line(rows, wanted) if self._tabulated else np.zeros(len(rows), bool)
        if plain.all() and len(rows):
            return self._from_the_table(rows, wanted)
        if not plain.any():
            return self._from_the_fronts(rows, wanted)
        owners = np.r_[np.arange(len(rows)), np.nonzero(wanted)[0] if wanted is not None else []].astype(np.intp)
        result = np.empty((len(self._ratios), len(owners), len(self.observer.A)), np.complex64)
        for chosen, method in ((plain, self._from_the_table), (~plain, self._from_the_fronts)):
            result[:, chosen[owners]] = method(rows[chosen], None if wanted is None else wanted[chosen])
        return result

    def _on_a_line(self, rows: RealArray, wanted: BoolArray | None = None) -> BoolArray:
        """The paths that `line` can serve."""
        end = self.ends[0]
        served = len(self.ends) == 1 and isinstance(end.array, LinearArray) and len(end.positions) >= _SHORTEST_LINE
        blemished = False if wanted is None else wanted[:, end.blemishes].any(axis=1)
        return ~np.asarray(rows[:, end.curvature :].any(axis=1) | blemished) & served

    @cached_property
    def _tabulated(self) -> bool:
        """The table pays if it is reused, and has no place for the antennas' delays."""
        antennas = self.observer.antennas
        fixed = self.lasting and (antennas is None or not antennas.delays_s.any())
        return fixed and line.table_entries(self.observer) <= line.MAX_TABLE

    def _from_the_table(self, rows: RealArray, wanted: BoolArray | None) -> ComplexArray:
        return line.responses(self.observer, self.ends[0], rows, wanted, self._ratios, self._node_rates)

    @cached_property
    def _node_rates(self) -> ComplexArray:
        """The derivative of the log of a wave by its delay, shape (K, 1)."""
        return (-2j * np.pi * (self.nodes.frequencies_hz - self.middle_hz) / self.span_hz).astype(np.complex64)[:, None]

    def _from_the_fronts(self, rows: RealArray, wanted: BoolArray | None) -> ComplexArray:
        count, f, widest = len(rows), self.nodes.frequencies_hz, max(len(end.positions) for end in self.ends)
        if wanted is None:
            result = np.empty((len(f), count, len(self.observer.A)), np.complex64)
            for block in blocks(count, _CACHED * len(f) * widest):
                result[:, block] = reduce(np.multiply, self._combined(self.fronts(rows[block])))
            return result
        places = count - 1 + wanted.cumsum().reshape(wanted.shape)
        result = np.empty((len(f), count + int(wanted.sum()), len(self.observer.A)), np.complex64)
        of_delay = self._node_rates[:, None]
        for block in blocks(count, 2 * len(f) * widest * result.shape[1] // max(count, 1)):
            chosen, size = wanted[block], block.stop - block.start
            sides = list(self._combined(self.fronts(rows[block], chosen)))
            result[:, block] = sides[0][:, :size] if len(sides) == 1 else sides[0][:, :size] * sides[1][:, :size]
            result[:, places[block, DELAY][chosen[:, DELAY]]] = result[:, block][:, chosen[:, DELAY]] * of_delay
            for index, (end, side) in enumerate(zip(self.ends, sides, strict=True)):
                paths, changes = np.nonzero(chosen[:, end.columns])[0], side[:, size:]
                changes = changes if len(sides) == 1 else changes * sides[1 - index][:, paths]
                result[:, places[block, end.columns][chosen[:, end.columns]]] = changes
        return result

    def _combined(self, fronts: list[ComplexArray]) -> Iterator[ComplexArray]:
        for front, weights in zip(fronts, (self.observer.A, self.observer.precoder), strict=False):
            assert weights is not None
            yield (front.reshape(-1, front.shape[2]) @ weights.T).reshape(*front.shape[:2], -1)

    def gather(self, values: ComplexArray, spectra: ComplexArray) -> ComplexArray:
        """Undo each of `spectra` (M, L) in `values` (M, any), and take that to the nodes: shape (K, L, any)."""
        result = np.empty((len(self.nodes.frequencies_hz), spectra.shape[1], values.shape[1]), np.complex64)
        for block in blocks(spectra.shape[1], _CACHED // 2 * values.size):
            result[:, block] = self.nodes.gather(spectra[:, block, None].conj() * values[:, None])
        return result

    def ideal(self, rows: RealArray, gains: ComplexArray) -> ComplexArray:
        """What the combiner delivers from these paths, before the factors: shape (M, Q)."""
        if len(rows) >= _THROUGH_THE_ANTENNAS and self._on_a_line(rows).sum() > len(rows) / 2:
            return self.channel(rows, gains) @ self.observer.A.T
        return self._sum(self.responses(rows), self.spectra(rows) * gains.astype(np.complex64))

    def received(self, rows: RealArray, gains: ComplexArray) -> ComplexArray:
        """The model of the data, shape (M, Q)."""
        return self.observer.shape(self.ideal(rows, gains))

    def channel(self, rows: RealArray, amounts: ComplexArray) -> ComplexArray:
        """The channel behind the antennas, shape (M, N) or (M, N N_t).

        `amounts` are the paths' gains (L,), or their spectra (M, L), which then stand in for the delays.
        """
        spectra = (self.spectra(rows) * amounts if amounts.ndim == 1 else amounts).astype(np.complex64)
        sizes = [len(end.positions) for end in self.ends]
        total: ComplexArray = np.zeros((len(spectra), sizes[0], sizes[1] if sizes[1:] else 1), np.complex64)
        plain, array = self._on_a_line(rows), self.ends[0].array
        if plain.any() and isinstance(array, LinearArray):
            steps = np.outer(np.pi * array.stretch * self.observer.band.ratios, rows[plain, self.ends[0].first])
            h, antennas = line.channel(array, steps, spectra[:, plain]), self.observer.antenna_table
            total, rows, spectra = (
                (h if antennas is None else h * antennas)[:, :, None],
                rows[~plain],
                spectra[:, ~plain],
            )
        for block in blocks(len(rows), len(self.nodes.frequencies_hz) * max(sizes) // 4):
            arriving, *leaving = self.fronts(rows[block])
            if not leaving:
                total[:, :, 0] += self._sum(arriving, spectra[:, block])
                continue
            for part in blocks(len(total), max(total[0].size, arriving[0].size + leaving[0][0].size)):
                sent = self.nodes.spread(leaving[0], part) * spectra[part, block, None]
                total[part] += self.nodes.spread(arriving, part).swapaxes(1, 2) @ sent
        return total.reshape(len(total), -1)

    def _sum(self, at_nodes: ComplexArray, spectra: ComplexArray) -> ComplexArray:
        """The sum over paths of (K, L, any), spread over the band, times `spectra` (M, L)."""
        total = np.zeros((len(spectra), at_nodes.shape[2]), np.complex64)
        for part in blocks(len(total) if at_nodes.size else 0, _CACHED // 2 * at_nodes[0].size):
            waves = self.nodes.spread(at_nodes, part)
            total[part] = waves[:, 0] * spectra[part] if waves.shape[1] == 1 else (spectra[part, None] @ waves)[:, 0]
        return total

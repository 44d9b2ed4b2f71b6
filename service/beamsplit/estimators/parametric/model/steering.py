"""A path's response in the data, and its derivatives.

    s[m, q] = factors[m, q] exp(-2j pi (f[m] - middle) delay / span) (A a_rx(f[m]))[q] (precoder a_tx(f[m]))[q]
              exp(2j pi doppler times[q])

The model of the data is the sum over the paths of gain * s. A gain is thus referred to the arrays' centres, and to the
middle of the band and of the capture. The delay's factor is applied on the subcarriers, and the others at the `nodes`.

Along the signal's way: `vectors` are one end's a, `channel` is their sum over the paths at the antennas, `responses`
are each path's s at the nodes, `combined` is their sum before the factors, and `received` is that sum after them.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, power, single_phasor
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.model.beam_table import BeamTable
from beamsplit.estimators.parametric.model.nodes import Nodes, chebyshev_nodes, num_nodes, phase_excursion
from beamsplit.estimators.parametric.model.parameters import END_NAMES, Layout
from beamsplit.estimators.parametric.model.sensing import Sensing
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import pattern_delay_s


def column_owners(wanted: BoolArray) -> tuple[IndexArray, IndexArray]:
    """For each column of `Steering.responses`, its path and its parameter, which is -1 for the response itself."""
    return _column_owners(wanted.shape, wanted.tobytes())


@lru_cache(64)
def _column_owners(shape: tuple[int, ...], wanted: bytes) -> tuple[IndexArray, IndexArray]:
    paths, parameters = np.frombuffer(wanted, bool).reshape(shape).nonzero()
    return np.concatenate([np.arange(shape[0]), paths]), np.concatenate([np.full(shape[0], -1), parameters])


@cached
def _layout_and_ends(band: Band, timed: bool, *arrays: Array) -> tuple[Layout, tuple[Aperture, ...]]:
    layout = Layout.of(band, arrays, timed)
    return layout, tuple(Aperture.of(array, layout, name) for array, name in zip(arrays, END_NAMES, strict=False))


@dataclass(frozen=True, eq=False)
class Steering:
    """`times`, if they are known, run from -1/2 in the first slot's rows to 1/2 in the last one's."""

    sensing: Sensing
    layout: Layout
    ends: tuple[Aperture, ...]
    times: RealArray | None = None

    @classmethod
    def of(cls, sensing: Sensing, arrays: tuple[Array, ...], row_times_s: RealArray | None = None) -> Self:
        layout, ends = _layout_and_ends(sensing.band, row_times_s is not None, *arrays)
        return cls(sensing, layout, ends, None if row_times_s is None else row_times_s / row_times_s[-1] - 0.5)

    def behind(self, sensing: Sensing) -> "Steering":
        return self if sensing is self.sensing else replace(self, sensing=sensing)

    @property
    def band(self) -> Band:
        return self.sensing.band

    @cached_property
    def key(self) -> Hashable:
        """Stands for the ends' responses at the nodes, in the cache."""
        return self.sensing.key, self.band.key, *(getattr(end.array, "key", end.array) for end in self.ends)

    @cached_property
    def excursion(self) -> float:
        """The phase excursion over the band, in radians."""
        antennas = self.sensing.antennas
        radii = sum(end.wavenumber for end in self.ends) / np.pi
        delay_s = self.sensing.weights.delay_s + (0 if antennas is None else np.abs(antennas.delays_s).max())
        return phase_excursion(radii, self.band, delay_s + pattern_delay_s(self.ends[0].array))

    @property
    def delay_spread(self) -> int:
        """The steps of the delay grid, to either side, over which one path spreads at the elements."""
        return OVERSAMPLING + int(OVERSAMPLING * self.excursion / np.pi)

    @cached_property
    def nodes(self) -> Nodes:
        pattern = self.ends[0].array.pattern
        smooth = self.sensing.weights.is_smooth and (pattern is None or pattern.is_flat)
        return chebyshev_nodes(self.band, num_nodes(self.excursion, self.band) if smooth else self.band.num_subcarriers)

    @cached_property
    def node_strengths(self) -> RealArray:
        """Weights (K, Q) under which a sum over the nodes and rows equals that over the data."""
        by_subcarrier, by_row = self.sensing.strengths
        return self.nodes.weights(by_subcarrier)[:, None] * by_row

    def delay_phases(self, frequencies_hz: RealArray) -> RealArray:
        """The radians by which a unit of delay turns each frequency."""
        return -2 * np.pi * (frequencies_hz - self.band.middle_hz) / self.band.span_hz

    def spectra(self, delays: RealArray) -> ComplexArray:
        """The factor of each delay on each subcarrier, shape (M, L)."""
        return single_phasor(self._delay_phases * delays)

    @cached_property
    def _delay_phases(self) -> RealArray:
        return self.delay_phases(self.band.frequencies_hz)[:, None]

    @cached_property
    def _delay_factors(self) -> ComplexArray:
        """What is left of the delay's factor beside its `spectra`, in a column of each parameter: (K, width + 1, 1)."""
        factors = np.ones((len(self._ratios), self.layout.width + 1, 1), np.complex64)
        factors[:, self.layout.delay, 0] = 1j * self.delay_phases(self.nodes.frequencies_hz)
        return factors

    def responses(self, theta: RealArray, wanted: BoolArray | None = None) -> ComplexArray:
        """At the nodes, the L responses and then their `wanted` derivatives path by path: shape (K, columns, Q).

        They still lack their `spectra` and the sensing's factors. By the product rule each is a product of `_factors`.
        """
        wanted = np.zeros(theta.shape, bool) if wanted is None else wanted
        result, *others = self._factors(theta, wanted)
        for factor in others:
            result *= factor
        return result

    def _factors(self, theta: RealArray, wanted: BoolArray) -> Iterator[ComplexArray]:
        """Each factor for each column: its derivative if the column's parameter is its own, and else its value."""
        paths, parameters = column_owners(wanted)
        for index in range(len(self.ends)):
            yield self.at_end(index, theta, wanted)
        if len(paths) > len(theta):
            yield self._delay_factors.take(parameters, axis=1)
        if self.times is not None:
            of_doppler = (parameters == self.layout["doppler"].start)[:, None]
            yield self.motion(theta)[paths] * np.where(of_doppler, 2j * np.pi * self.times, 1).astype(np.complex64)

    def motion(self, theta: RealArray) -> ComplexArray:
        """Each path's Doppler factor in each row, shape (L, Q); or ones, shape (L, 1), if no path moves."""
        if self.times is None or not (dopplers := theta[:, self.layout["doppler"]]).any():
            return np.ones((len(theta), 1), np.complex64)
        return single_phasor(2 * np.pi * dopplers * self.times)

    def at_end(self, index: int, theta: RealArray, wanted: BoolArray) -> ComplexArray:
        """One end's factor of each column of `responses`: its weights on a steering vector, or on a derivative."""
        (paths, parameters), table = column_owners(wanted), self._beam_table
        if table is None or not len(theta):
            return self._from_vectors(index, theta, wanted)
        if (general := table.unserved(theta, wanted)) is None:
            return table.responses(theta, paths, parameters)
        result = np.empty((len(self._ratios), len(paths), self.sensing.num_rows), np.complex64)
        result[:, general[paths]] = self._from_vectors(index, theta[general], wanted[general])
        if not general.all():
            result[:, ~general[paths]] = table.responses(theta[~general], *column_owners(wanted[~general]))
        return result

    def _from_vectors(self, index: int, theta: RealArray, wanted: BoolArray) -> ComplexArray:
        """`at_end` for any array, any wavefront and any weights."""
        end, nodes_hz, (paths, parameters) = self.ends[index], self.nodes.frequencies_hz, column_owners(wanted)
        own = (end.columns.start <= parameters) & (parameters < end.columns.stop)
        count = len(theta) + int(np.count_nonzero(own))
        vectors = end.vectors(theta, count > len(theta))
        result = np.empty((len(nodes_hz), count, self.sensing.num_rows), np.complex64)
        for part in blocks(len(nodes_hz), 8 * count * len(end.positions)):
            arriving = vectors.at(self.band, nodes_hz[part], wanted[:, end.columns])
            result[part] = self.sensing.combine(index, self._through_antennas(index, arriving, part), nodes_hz, part)
        return result if count == len(paths) else result.take(np.where(own, len(theta) - 1 + own.cumsum(), paths), 1)

    @cached_property
    def _beam_table(self) -> BeamTable | None:
        return BeamTable.of(self.sensing, self.ends[0], self._ratios, self.layout.width)

    def vectors(self, index: int, theta: RealArray) -> ComplexArray:
        """One end's steering vectors at the nodes, with any response of the antennas: shape (K, L, N)."""
        vectors = self.ends[index].vectors(theta).at(self.band, self.nodes.frequencies_hz)
        return self._through_antennas(index, vectors, slice(None))

    def _through_antennas(self, index: int, vectors: ComplexArray, nodes: slice) -> ComplexArray:
        return vectors if index or self._antennas is None else vectors * self._antennas[nodes, None]

    @cached_property
    def _ratios(self) -> RealArray:
        return self.band.ratios_at(self.nodes.frequencies_hz)

    @cached_property
    def _antennas(self) -> ComplexArray | None:
        return self.sensing.antennas_at(self.nodes.frequencies_hz)

    def to_nodes(self, values: ComplexArray, spectra: ComplexArray) -> ComplexArray:
        """Undo each of `spectra` (M, L) in `values` (M, any), and take that to the nodes: shape (K, L, any).

        Its inner product with a response is then a matched filter over the whole band.
        """
        result = np.empty((len(self.nodes.frequencies_hz), spectra.shape[1], values.shape[1]), np.complex64)
        for block in blocks(spectra.shape[1], 4 * values.size):
            result[:, block] = self.nodes.adjoint(spectra[:, block, None].conj() * values[:, None])
        return result

    def energies(self, responses: ComplexArray) -> RealArray:
        """|s|^2 for each of the `responses` (K, any, Q)."""
        return (power(responses) @ self.node_strengths[:, :, None]).sum(axis=0)[:, 0]

    def combined(self, theta: RealArray, gains: ComplexArray) -> ComplexArray:
        """What the combiner delivers from these paths, before the sensing's factors: shape (M, Q)."""
        return self._sum(self.responses(theta), self.spectra(theta[:, self.layout.delay]) * gains.astype(np.complex64))

    def received(self, theta: RealArray, gains: ComplexArray) -> ComplexArray:
        """The model of the data, shape (M, Q)."""
        return self.sensing.scaled(self.combined(theta, gains))

    def incident(self, theta: RealArray, gains: ComplexArray) -> Callable[[slice], ComplexArray]:
        """For any run of m subcarriers, the field behind each receive antenna while each row is taken: (m, Q, N).

        The second axis is 1 long unless the field depends on the row, through a precoder or through motion.
        """
        by_row = self.motion(theta) * gains.astype(np.complex64)[:, None]
        if len(self.ends) == by_row.shape[1] == 1:
            return self.channel(theta, gains)[:, None].__getitem__
        arriving = self.vectors(0, theta)
        spectra = self.spectra(theta[:, self.layout.delay])
        leaving = self.at_end(1, theta, np.zeros(theta.shape, bool)) if self.ends[1:] else None

        def on(part: slice) -> ComplexArray:
            amounts = spectra[part, :, None] * by_row
            amounts = amounts if leaving is None else amounts * self.nodes.interpolate(leaving, part)
            return amounts.swapaxes(1, 2) @ self.nodes.interpolate(arriving, part)

        return on

    def channel(self, theta: RealArray, amounts: ComplexArray) -> ComplexArray:
        """H[m] = sum over l of spectra[m, l] a_rx,l(f[m]) a_tx,l(f[m])^T in slot 0, shape (M, N) or (M, N N_t).

        `amounts` are the paths' gains (L,), or their whole spectra (M, L), which then stand in for the delays.
        """
        spectra = self.spectra(theta[:, self.layout.delay]) * amounts if amounts.ndim == 1 else amounts
        spectra = spectra.astype(np.complex64) * self.motion(theta)[:, 0]
        if (table := self._beam_table) is None:
            return self._channel_from_vectors(theta, spectra)
        if (general := table.unserved(theta, np.zeros(theta.shape, bool))) is None:
            return table.channel(theta, spectra, self.band.ratios)
        of_plane_waves = table.channel(theta[~general], spectra[:, ~general], self.band.ratios)
        return of_plane_waves + self._channel_from_vectors(theta[general], spectra[:, general])

    def _channel_from_vectors(self, theta: RealArray, spectra: ComplexArray) -> ComplexArray:
        """`channel` for any arrays and any wavefronts."""
        sizes = [len(end.positions) for end in self.ends]
        total = np.zeros((len(spectra), sizes[0], sizes[1] if sizes[1:] else 1), np.complex64)
        for block in blocks(len(theta), len(self._ratios) * max(sizes) // 4):
            arriving, *leaving = (self.vectors(index, theta[block]) for index in range(len(sizes)))
            if not leaving:
                total[:, :, 0] += self._sum(arriving, spectra[:, block])
                continue
            for part in blocks(len(total), max(total[0].size, arriving[0].size + leaving[0][0].size)):
                sent = self.nodes.interpolate(leaving[0], part) * spectra[part, block, None]
                total[part] += self.nodes.interpolate(arriving, part).swapaxes(1, 2) @ sent
        return total.reshape(len(total), -1)

    def _sum(self, at_nodes: ComplexArray, spectra: ComplexArray) -> ComplexArray:
        """The sum over the paths of (K, L, any), interpolated, times `spectra` (M, L)."""
        total = np.empty((len(spectra), 1, at_nodes.shape[2]), np.complex64)
        # For one path a product of matrices is far slower than a product of entries.
        product = np.multiply if at_nodes.shape[1] == 1 else np.matmul
        for part in blocks(len(total), 4 * at_nodes[0].size):
            product(spectra[part, None], self.nodes.interpolate(at_nodes, part), out=total[part])
        return total[:, 0]

"""What each reading would be for one path of unit power, from each direction of a fine grid."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, power
from beamsplit.cache import cached, digest
from beamsplit.physics import Array, Band, Combiner, Hardware
from beamsplit.physics.geometry import (
    beamwidths,
    direction_grid,
    is_closed,
    lattice_points,
    pattern_delay_s,
    radius,
    resolving_lines,
)
from beamsplit.physics.patterned import AzimuthArray

# Grid points to a beamwidth, by the number of axes.
OVERSAMPLING = {1: 8, 2: 4}
# The fewest and the most that measured patterns get in all.
_PATTERN_POINTS = 256, 4096


@dataclass(frozen=True, eq=False)
class Gains:
    """`table`, shape (directions, Q, parts of the band), is for every combination of the values on the `axes`.

    `noise`, shape (Q, parts), is what each reading takes in of a power that comes equally from all elements. A unit of
    direction is so many `beamwidths` along each axis, and if the array `is_closed` the directions go round.
    """

    table: RealArray
    noise: RealArray
    axes: list[RealArray]
    beamwidths: RealArray
    is_closed: bool = False

    @cached_property
    def directions(self) -> RealArray:
        return lattice_points(self.axes)

    @cached_property
    def in_view(self) -> BoolArray:
        """Those that a wave can come from, and that some beam receives."""
        sizes = self.table.sum(axis=(1, 2))
        return np.asarray((np.linalg.norm(self.directions, axis=1) <= 1) & (sizes > 1e-6 * sizes.mean()))

    def near(self, centres: IndexArray, beamwidths: float = 0.5) -> BoolArray:
        """Whether each direction is within so many beamwidths of each of these: shape (centres, directions)."""
        moves = self.directions - self.directions[centres, None]
        moves = moves - 2 * np.rint(moves / 2) if self.is_closed else moves
        return np.asarray(((moves * self.beamwidths) ** 2).sum(axis=2) <= beamwidths**2)

    def slopes(self, index: int) -> RealArray:
        """Of the table by each part of this direction, shape (axes, Q parts)."""
        shape, slopes = tuple(map(len, self.axes)), []
        place, table = np.array(np.unravel_index(index, shape)), self.table.reshape(*shape, -1)
        for axis, step in zip(self.axes, np.eye(len(shape), dtype=int), strict=True):
            before, after = (tuple((place + side * step).clip(0, np.array(shape) - 1)) for side in (-1, 1))
            slopes.append((table[after] - table[before]) / (np.ptp(axis[:2]) * np.subtract(after, before).sum() or 1))
        return np.array(slopes)


@dataclass(frozen=True, eq=False)
class Beams:
    """The beams of a `combiner` on an `array`, behind the `known` hardware.

    Each subcarrier of the `band` stands for the mean over `width_hz` around it.
    """

    combiner: Combiner
    array: Array
    band: Band
    width_hz: float
    known: Hardware

    @cached_property
    def key(self) -> Hashable:
        responses = (each for part in (self.known.antennas, self.known.chains) if part for each in vars(part).values())
        known = tuple(digest(each) for each in (*responses, self.known.passband) if each is not None)
        present = self.known.antennas is None, self.known.chains is None
        return self.combiner.key, getattr(self.array, "key", self.array), self.band.key, self.width_hz, known, present

    @property
    def delay_spread_s(self) -> float:
        """Over the elements of a beam, from any direction. Its gain changes over about 1 / this in frequency."""
        delays_s = self.combiner.delays_s, None if self.known.antennas is None else self.known.antennas.delays_s
        split_s = radius(self.array) * abs(self.band.squint) / self.band.carrier_hz + 2 * pattern_delay_s(self.array)
        return split_s + sum(float(np.ptp(each, axis=-1).max()) for each in delays_s if each is not None)

    @property
    def samples_each(self) -> int:
        """The frequencies from which the mean over `width_hz` is taken."""
        return 1 + round(6 * self.width_hz * self.delay_spread_s)

    def parts(self, columns: int) -> IndexArray:
        """The first column of each part of the band, for readings whose `columns` share out the subcarriers.

        Neighbours between which the gains hardly change are pooled. That averages out the paths' interference.
        """
        if self.combiner.by_subcarrier is not None:
            return np.arange(columns)
        f = self.band.frequencies_hz
        span_hz, rises_hz = np.ptp(f) + self.width_hz, f.reshape(columns, -1).mean(axis=1) - f[0] + self.width_hz / 2
        count = max(round(3 * span_hz * self.delay_spread_s), 1)
        return np.unique(np.floor(count * rises_hz / (span_hz or 1)).clip(max=count - 1), return_index=True)[1]

    def vector(self, direction: RealArray) -> ComplexArray:
        """The response at the carrier behind the antennas, shape (N,)."""
        wave = self.array.steering(direction[None]).at(self.band, np.array([self.band.carrier_hz]), single=False)[0, 0]
        return wave if self.known.antennas is None else wave * self.known.antennas.gains


def num_directions(array: Array) -> int:
    return math.prod(map(len, _axes(array)))


def _axes(array: Array) -> list[RealArray]:
    return direction_grid(array, OVERSAMPLING[len(resolving_lines(array))])


@cached
def gains_of_beams(beams: Beams, columns: int) -> Gains:
    """gain[direction, q, part] = the mean over the part of |sum over n of A[q, n](f) a[n](direction, f)|^2

    A part with more subcarriers than its gains call for is sampled at a few of them.
    """
    band, known, rows, starts = beams.band, beams.known, beams.combiner.num_rows, beams.parts(columns)
    waves = beams.array.steering(lattice_points(axes := _axes(beams.array)))
    table, noise = np.zeros((len(waves.phases), rows, len(starts)), np.float32), np.zeros((rows, len(starts)))
    offsets_hz = beams.width_hz * ((np.arange(beams.samples_each) + 0.5) / beams.samples_each - 0.5)
    passband = np.ones(band.num_subcarriers) if known.passband is None else power(known.passband)
    for part, members in enumerate(
        np.split(np.arange(band.num_subcarriers), starts[1:] * (band.num_subcarriers // columns))
    ):
        needed = 4 + 6 * np.ptp(band.frequencies_hz[members]) * beams.delay_spread_s
        runs = np.array_split(
            members, len(members) if beams.combiner.by_subcarrier is not None else min(len(members), int(needed))
        )
        for run in runs:
            share, middle = passband[run].sum() / len(members) / len(offsets_hz), run[len(run) // 2 :][:1]
            where = replace(band, frequencies_hz=band.frequencies_hz[run].mean() + offsets_hz)
            for block in blocks(len(offsets_hz), waves.phases.size):
                weights = _weights(beams, where.part(block), middle)
                received = waves.at(band, where.frequencies_hz[block]) @ weights.swapaxes(1, 2).astype(np.complex64)
                table[:, :, part] += share * power(received).sum(axis=0)
                noise[:, part] += power(weights).sum(axis=2).mean(axis=0) * len(received) * len(run) / len(members)
    level = 1 if beams.array.pattern is None else beams.array.pattern.level**2
    widths = np.array(beamwidths(beams.array))
    return Gains(table.astype(float) * level, noise / len(offsets_hz), axes, widths, is_closed(beams.array))


def _weights(beams: Beams, where: Band, subcarrier: IndexArray) -> ComplexArray:
    """With the antennas' and the chains' responses, shape (frequencies or 1, Q, N)."""
    combiner, known = beams.combiner, beams.known
    weights = combiner.weights(where) if combiner.by_subcarrier is None else combiner.by_subcarrier[subcarrier]
    weights = weights * known.rows(combiner.num_rows).gains[:, None]
    return weights if known.antennas is None else weights * known.antennas.at(where.offsets_hz).T[:, None]


@cached
def gains_of_patterns(array: AzimuthArray) -> Gains:
    """For an `array` whose table holds each beam's power. There is no steering vector to say how wide a beam is.

    But over many beams the powers toward two directions correlate as a beam's shape does, which for a line is 0.4 at
    half a beamwidth.
    """
    count = int(np.clip(4 * len(array.pattern.angles_rad), *_PATTERN_POINTS))
    directions = (2 * np.arange(count) + 1 - count) / count
    table = array.pattern.at(array.azimuths(directions)[:, None], np.ones(1))[0].real.clip(min=0) * array.pattern.level
    spectra = power(np.fft.rfft(table - table.mean(axis=0), 2 * count, axis=0)).sum(axis=1)
    alike = np.fft.irfft(spectra)[:count]
    widths = np.array([count / (4 * max(int(np.argmax(alike < 0.4 * alike[0])), 1))])
    return Gains(table[:, :, None], np.ones((table.shape[1], 1)), [directions], widths, array.is_closed)

"""The analog network of an RF chain: what it can set, and which antennas share a delay line."""

import math
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, phasor
from beamsplit.physics import Array, RectangularArray


@dataclass(frozen=True, eq=False)
class Weights:
    """One chain for each of K users: `phases` (K, N), the lines' `delays_s` (K, L), and the senders' `tx_phases`.

    Antenna n of line l has the weight exp(1j phases[k, n]) exp(-2j pi (f - fc) delays_s[k, l]) / sqrt(N).
    """

    phases: RealArray
    delays_s: RealArray
    tx_phases: RealArray

    @property
    def A(self) -> ComplexArray:
        """The weights at the carrier."""
        return phasor(self.phases) / math.sqrt(self.phases.shape[1])

    @property
    def precoder(self) -> ComplexArray:
        return phasor(self.tx_phases) / math.sqrt(self.tx_phases.shape[1])

    @classmethod
    def stack(cls, users: list["Weights"]) -> "Weights":
        return cls(*(np.concatenate(parts) for parts in zip(*(vars(user).values() for user in users), strict=True)))


@dataclass(frozen=True, eq=False)
class Network:
    """`members`, shape (L, N / L), lists the antennas of each delay line. None stands for no limit.

    A delay that all the antennas share changes no rate, so phase shifters alone are the case of one line.
    """

    members: IndexArray
    phase_bits: int | None = None
    max_delay_s: float | None = None
    delay_step_s: float | None = None

    @property
    def line_of_antenna(self) -> IndexArray:
        return np.argsort(self.members.ravel()) // self.members.shape[1]

    @property
    def longest_delay_s(self) -> float:
        """The longest that is a whole number of steps."""
        if self.max_delay_s is None or self.delay_step_s is None:
            return math.inf if self.max_delay_s is None else self.max_delay_s
        steps = math.floor(self.max_delay_s / self.delay_step_s + 1e-9)  # 3e-10 / 1e-10 is just under 3.
        return min(steps * self.delay_step_s, self.max_delay_s)

    def without_lines(self) -> "Network":
        return Network(np.arange(self.members.size)[None], self.phase_bits)

    def round_delays(self, weights: Weights) -> Weights:
        """Each chain's delays from 0, in whole steps."""
        delays_s = weights.delays_s - weights.delays_s.min(axis=1, keepdims=True)
        if self.delay_step_s is not None:
            delays_s = np.rint(delays_s / self.delay_step_s) * self.delay_step_s
        return replace(weights, delays_s=np.minimum(delays_s, self.longest_delay_s))

    def round_phases(self, weights: Weights, turn: float = 0.0) -> Weights:
        """To multiples of 2 pi / 2 ** phase_bits, after adding `turn` of a step to them all."""
        if self.phase_bits is None:
            return weights
        step = 2 * np.pi / 2**self.phase_bits
        phases, tx_phases = (np.rint(each / step + turn) * step for each in (weights.phases, weights.tx_phases))
        return Weights(phases, weights.delays_s, tx_phases)


def subarrays(array: Array, count: int, level_axis: int = -1) -> IndexArray:
    """`count` equal groups of neighbouring antennas, shape (count, N / count). They do not depend on the channel.

    A rectangle is cut into the blocks with the shortest diagonal; on a tie, more often along its `level_axis`.
    """
    antennas = np.arange(array.num_antennas)
    if not isinstance(array, RectangularArray):
        return np.sort(_split(antennas, array.coordinates.round(6), count), axis=1)
    (first, second), sides = array.shape, [line.num_antennas * line.stretch for line in array.lines]
    cuts = [(a, count // a) for a in range(1, count + 1) if not (count % a or first % a or second % (count // a))]
    a, b = min(cuts, key=lambda cut: (round(math.hypot(sides[0] / cut[0], sides[1] / cut[1]), 6), -cut[level_axis]))
    return antennas.reshape(a, first // a, b, second // b).swapaxes(1, 2).reshape(count, -1)


def _split(antennas: IndexArray, coordinates: RealArray, count: int) -> IndexArray:
    """Cut across the longest side into as few parts as divide `count`, and then each part in the same way."""
    if count == 1:
        return antennas[None]
    parts = next(factor for factor in range(2, count + 1) if count % factor == 0)
    places = coordinates[antennas]
    in_order = antennas[np.lexsort(places.T[np.argsort(np.ptp(places, axis=0), kind="stable")])]
    return np.concatenate([_split(part, coordinates, count // parts) for part in in_order.reshape(parts, -1)])

"""The analog network of an RF chain: what it can set, and which antennas share a delay line."""

import math
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, phasor
from beamsplit.cache import cached
from beamsplit.physics import Array, Band, RectangularArray

# The moves of a line that are tried, as the shifters' steps by which they turn the carrier.
_TRIMS = np.arange(-7, 8) / 8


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

    `rf_lines` delay the carrier too, so the shifter behind a line of delay t is set to the total phase + 2 pi fc t.
    """

    members: IndexArray
    phase_bits: int | None = None
    max_delay_s: float | None = None
    delay_step_s: float | None = None
    rf_lines: bool = False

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

    def round_phases(self, weights: Weights, carrier_hz: float, turn: float = 0.0) -> Weights:
        """Each shifter to a multiple of 2 pi / 2 ** phase_bits, after adding `turn` of a step to them all."""
        if self.phase_bits is None:
            return weights
        step, lags = 2 * np.pi / 2**self.phase_bits, self._carrier_lags(weights, carrier_hz)
        shifters, tx_phases = (
            np.rint(each / step + turn) * step for each in (weights.phases + lags, weights.tx_phases)
        )
        return Weights(shifters - lags, weights.delays_s, tx_phases)

    def shifter_phases(self, weights: Weights, carrier_hz: float) -> RealArray:
        """What each shifter is set to for these rounded weights, from 0 to 2 pi, shape (K, N)."""
        turns = (weights.phases + self._carrier_lags(weights, carrier_hz)) / (2 * np.pi)
        if self.phase_bits is not None:  # A rounding error must not make 0 into 2 pi.
            turns = np.rint(turns * 2**self.phase_bits) / 2**self.phase_bits
        return 2 * np.pi * (turns % 1)

    def trim_delays(self, weights: Weights, band: Band) -> Weights:
        """Move each line at radio frequency by a part of a carrier cycle, to where its shifters round best.

        A move d turns the line's shifters by 2 pi fc d, so the line acts as a fine shifter that they share. With the
        rounding errors e[n] that result, its antennas keep the amplitude

            sum over n of cos(e[n]) * mean over m of cos(2 pi (f[m] - fc) d)
        """
        if not self.rf_lines or self.phase_bits is None:
            return weights
        step, fc, best_s = 2 * np.pi / 2**self.phase_bits, band.carrier_hz, weights.delays_s
        phases, most = weights.phases[:, self.members], np.full(best_s.shape, -np.inf)
        for move_s in _TRIMS / (2**self.phase_bits * fc):
            if self.delay_step_s is not None:
                move_s = np.rint(move_s / self.delay_step_s) * self.delay_step_s
            delays_s = weights.delays_s + move_s
            errors = (phases + 2 * np.pi * fc * delays_s[:, :, None] + step / 2) % step - step / 2
            kept = np.cos(errors).sum(axis=2) * np.cos(2 * np.pi * band.offsets_hz * move_s).mean()
            better = (kept > most) & (delays_s >= 0) & (delays_s <= self.longest_delay_s)
            best_s, most = np.where(better, delays_s, best_s), np.where(better, kept, most)
        # A delay that is taken from every line turns the whole beam, and leaves the shifters as they are.
        turned = weights.phases + 2 * np.pi * fc * best_s.min(axis=1, keepdims=True)
        return self.round_delays(Weights(turned, best_s, weights.tx_phases))

    def _carrier_lags(self, weights: Weights, carrier_hz: float) -> RealArray | float:
        """The phase by which each antenna's line delays the carrier."""
        return 2 * np.pi * carrier_hz * weights.delays_s[:, self.line_of_antenna] if self.rf_lines else 0.0


@cached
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

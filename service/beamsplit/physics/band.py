"""The subcarriers."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from beamsplit.arrays import IndexArray, RealArray
from beamsplit.cache import cached, digest

_LATTICE_TOLERANCE = 2e-3
_MAX_LATTICE_DIVISOR = 8


class Lattice(NamedTuple):
    """Evenly spaced frequencies, of which the subcarriers are those at `indices`."""

    start_hz: float
    step_hz: float
    indices: IndexArray


@dataclass(frozen=True, eq=False)
class Band:
    """A carrier and the absolute frequency of each subcarrier, ascending. Gaps are allowed.

    `squint` scales the beam split: 1 in nature, and 0 for a channel steered at the carrier on every subcarrier.
    """

    carrier_hz: float
    frequencies_hz: RealArray
    squint: float = 1.0

    @classmethod
    def uniform(cls, carrier_hz: float, bandwidth_hz: float, num_subcarriers: int) -> Self:
        """f[m] = fc + B / M * (m - (M - 1) / 2)."""
        steps = np.arange(num_subcarriers) - (num_subcarriers - 1) / 2
        return cls(carrier_hz, carrier_hz + bandwidth_hz / num_subcarriers * steps)

    @cached_property
    def key(self) -> Hashable:
        return self.carrier_hz, self.squint, digest(self.frequencies_hz)

    @property
    def num_subcarriers(self) -> int:
        return len(self.frequencies_hz)

    @property
    def offsets_hz(self) -> RealArray:
        return self.frequencies_hz - self.carrier_hz

    @cached_property
    def middle_hz(self) -> float:
        return float(self.frequencies_hz.mean())

    @cached_property
    def span_hz(self) -> float:
        """From the lowest subcarrier to the highest. A single subcarrier has no span, and the carrier stands in."""
        return float(np.ptp(self.frequencies_hz)) or self.carrier_hz

    @cached_property
    def ratios(self) -> RealArray:
        """f / fc: the factor by which each subcarrier stretches a direction."""
        return self.ratios_at(self.frequencies_hz)

    def ratios_at(self, frequencies_hz: RealArray) -> RealArray:
        return self.squint * (frequencies_hz / self.carrier_hz) + (1 - self.squint)

    def part(self, which: IndexArray | slice) -> "Band":
        return replace(self, frequencies_hz=self.frequencies_hz[which])

    @cached_property
    @cached
    def lattice(self) -> Lattice | None:
        """The coarsest even spacing that holds every subcarrier, or None if they follow none."""
        if self.num_subcarriers < 2:
            return None
        rise = self.frequencies_hz - self.frequencies_hz[0]
        gaps = np.diff(rise)
        if rise[-1] > 2**32 * gaps.min():
            return None
        closest = gaps[gaps < 1.01 * gaps.min()].mean()
        for divisor in range(1, _MAX_LATTICE_DIVISOR + 1):
            indices = np.cumulative_sum(np.rint(gaps * divisor / closest), include_initial=True)
            centred = indices - indices.mean()
            step = float(centred @ rise / (centred @ centred))
            if np.abs(rise - rise.mean() - step * centred).max() < _LATTICE_TOLERANCE * step:
                start = float(self.frequencies_hz.mean() - step * indices.mean())
                return Lattice(start, step, indices.astype(np.intp))
        return None

    @property
    def delay_period_s(self) -> float:
        """Delays are known only modulo this: M / B for a full band, less for a comb.

        For subcarriers on no lattice it is the range that their median gap supports.
        """
        if self.lattice is not None:
            return 1 / self.lattice.step_hz
        if self.num_subcarriers < 2:
            return float("nan")
        return 1 / float(np.median(np.diff(self.frequencies_hz)))

"""The stretch of delays that the maps show."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from beamsplit.analysis.power_maps import taper
from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, power, single_phasor
from beamsplit.estimators.transforms.delays import DelayTransform, num_delays
from beamsplit.physics import Band

MAX_DELAYS = 512
# A path at delay 0 would be cut in two, so the period starts this share of itself before 0.
_LEAD = 1 / 16
# Power this far under the peak, or this near the median, does not widen the stretch.
_FAINT, _NEAR_THE_FLOOR = 1e-3, 3.0
# On each side: a share of the stretch, and some delay resolutions.
_MARGIN, _MARGIN_RESOLUTIONS = 0.1, 6


def transform_length(band: Band) -> int:
    return scipy.fft.next_fast_len(max(2 * num_delays(band), MAX_DELAYS)) if band.num_subcarriers > 1 else 1


@dataclass(frozen=True, eq=False)
class DelayWindow:
    """The `steps` of a transform over one period, which may start below 0. `pool` of them make one cell."""

    transform: DelayTransform
    steps: IndexArray
    pool: int

    @classmethod
    def around(cls, band: Band, channels: Iterable[ComplexArray], delays_s: RealArray) -> "DelayWindow":
        """Holds these paths, and the power of these channels, each (any, M)."""
        count = transform_length(band)
        if count == 1:
            return cls(DelayTransform(np.zeros(1), slice(1), None), np.zeros(1, np.intp), 1)
        grid_s, lattice = np.arange(count) * (band.delay_period_s / count), band.lattice
        matrix = None if lattice else single_phasor(-2 * np.pi * np.outer(band.offsets_hz, grid_s))
        transform = DelayTransform(grid_s, lattice.indices if lattice else slice(None), matrix)
        lead, wanted = int(_LEAD * count), np.zeros(count, bool)
        wanted[np.rint(delays_s / transform.step_s).astype(np.intp) % count] = True
        for h in channels:
            strips = ((h[block] * taper(band.frequencies_hz)).T for block in blocks(len(h), count))
            profile = sum((power(transform.correlate(strip)).sum(axis=1) for strip in strips), np.zeros(count))
            wanted |= profile > max(_FAINT * profile.max(), _NEAR_THE_FLOOR * np.median(profile))
        found = (np.flatnonzero(wanted if wanted.any() else ~wanted) + lead) % count - lead
        margin = math.ceil(_MARGIN * np.ptp(found) + _MARGIN_RESOLUTIONS * 2 * count / num_delays(band))
        steps = np.arange(max(found.min() - margin, -lead), min(found.max() + margin + 1, count - lead))
        return cls(transform, steps, math.ceil(len(steps) / MAX_DELAYS))

    @property
    def delays_s(self) -> RealArray:
        """At the middle of each cell."""
        return (self.steps[:: self.pool] + (self.pool - 1) / 2) * self.transform.step_s

    def correlate(self, by_subcarrier: ComplexArray) -> ComplexArray:
        strips = blocks(by_subcarrier.shape[1], len(self.transform.delays_s))
        return np.hstack([self.transform.correlate(by_subcarrier[:, strip])[self.steps] for strip in strips])

    def wrapped(self, delays_s: RealArray) -> RealArray:
        """The same delays, in the period that the window lies in."""
        step_s, count = self.transform.step_s, len(self.transform.delays_s)
        start_s = (-int(_LEAD * count) - 0.5) * step_s
        return (delays_s - start_s) % (count * step_s) + start_s if count > 1 else np.zeros_like(delays_s)

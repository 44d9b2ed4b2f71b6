"""The simulator's combiners: random phases, steered beams or switches, with delay lines or rainbow slopes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from beamsplit.arrays import RealArray, phasor
from beamsplit.physics.band import Band
from beamsplit.physics.channel import array_factors
from beamsplit.physics.combiner import Combiner
from beamsplit.physics.frame import Frame, unit_vectors
from beamsplit.physics.geometry import Array
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.physics.pilots import random_combiner


@dataclass(frozen=True)
class Codebook:
    """How each row's weights are chosen. `docs/api.md` defines the fields."""

    beams: Literal["random", "steered", "switched"] = "random"
    delay_lines: int = 0
    max_line_delay_s: float = 0.3e-9
    rainbow: bool = False

    @property
    def varies(self) -> bool:
        """Whether the weights depend on the subcarrier."""
        return bool(self.delay_lines or self.rainbow)


RANDOM_PHASES = Codebook()


def draw_combiner(
    of_phases: np.random.Generator,
    of_delays: np.random.Generator,
    codebook: Codebook,
    array: Array,
    frame: Frame,
    band: Band,
    shape: tuple[int, int],
) -> Combiner:
    """`shape` is (N_RF, P). The delays of each row start at 0.

    A path reaches antenna n later than antenna 0 by lag[n] = x[n] . direction / (2 fc), with x in half wavelengths. A
    steered row undoes its phases at the carrier, and each of its delay lines cancels the mean lag of its antennas.
    """
    count, rows, lines = array.num_antennas, shape[0] * shape[1], codebook.delay_lines
    delays_s: RealArray = np.zeros((rows, count))
    if codebook.beams == "steered":
        sines = (2 * np.arange(rows) + 1 - rows) / rows
        level = sines if isinstance(array, AzimuthArray) else frame.from_space(unit_vectors(sines, np.zeros(rows)))
        directions, carrier = level.reshape(rows, -1), replace(band, frequencies_hz=np.array([band.carrier_hz]))
        lags_s = directions @ (array.coordinates - array.coordinates[0]).T / (2 * band.carrier_hz)
        phases = np.angle(array_factors(array, carrier, directions, None)[0])
        combiner = Combiner(phasor(-phases) / np.sqrt(count), shape[0])
        if lines:
            delays_s -= band.squint * lags_s.reshape(rows, lines, -1).mean(axis=2).repeat(count // lines, axis=1)
    else:
        combiner = random_combiner(of_phases, count, *shape)
        if codebook.beams == "switched":
            combiner = replace(combiner, A=(np.arange(rows)[:, None] % count == np.arange(count)).astype(complex))
        if lines:
            delays_s += of_delays.uniform(0, codebook.max_line_delay_s, (rows, lines)).repeat(count // lines, axis=1)
    if codebook.rainbow:
        delays_s += np.outer(_rainbow_slopes_s(rows, band), np.arange(count))
    return replace(combiner, delays_s=delays_s - delays_s.min(axis=1, keepdims=True)) if codebook.varies else combiner


def _rainbow_slopes_s(rows: int, band: Band) -> RealArray:
    """Row q's delay from one antenna to the next, (1 + q / Q) / B. At 1 / B a beam sweeps the view once."""
    count = band.num_subcarriers
    return (1 + np.arange(rows) / rows) * band.delay_period_s / count if count > 1 else np.zeros(rows)

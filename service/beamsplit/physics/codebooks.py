"""The combiners that the simulator offers: random phases or steered beams, with delay lines or rainbow slopes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from beamsplit.arrays import RealArray, phasor
from beamsplit.physics.band import Band
from beamsplit.physics.combiner import Combiner
from beamsplit.physics.frame import Frame, unit_vectors
from beamsplit.physics.geometry import Array
from beamsplit.physics.pilots import random_combiner


@dataclass(frozen=True)
class Codebook:
    """How each row's weights are chosen. `docs/api.md` defines the fields."""

    beams: Literal["random", "steered"] = "random"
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
    steered row has the phases exp(+2j pi fc lag), and each of its delay lines cancels the mean lag of its antennas.
    """
    count, rows, lines = array.num_antennas, shape[0] * shape[1], codebook.delay_lines
    delays_s: RealArray = np.zeros((rows, count))
    if codebook.beams == "steered":
        sines = (2 * np.arange(rows) + 1 - rows) / rows
        directions = frame.from_space(unit_vectors(sines, np.zeros(rows))).reshape(rows, -1)
        lags_s = directions @ (array.coordinates - array.coordinates[0]).T / (2 * band.carrier_hz)
        combiner = Combiner(phasor(2 * np.pi * band.carrier_hz * lags_s) / np.sqrt(count), shape[0])
        if lines:
            delays_s -= band.squint * lags_s.reshape(rows, lines, -1).mean(axis=2).repeat(count // lines, axis=1)
    else:
        combiner = random_combiner(of_phases, count, *shape)
        if lines:
            delays_s += of_delays.uniform(0, codebook.max_line_delay_s, (rows, lines)).repeat(count // lines, axis=1)
    if codebook.rainbow:
        delays_s += np.outer(_rainbow_slopes_s(rows, band), np.arange(count))
    return replace(combiner, delays_s=delays_s - delays_s.min(axis=1, keepdims=True)) if codebook.varies else combiner


def _rainbow_slopes_s(rows: int, band: Band) -> RealArray:
    """Row q's delay from one antenna to the next, (1 + q / Q) / B. At 1 / B a beam sweeps the view once."""
    count = band.num_subcarriers
    return (1 + np.arange(rows) / rows) * band.delay_period_s / count if count > 1 else np.zeros(rows)

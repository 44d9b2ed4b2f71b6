"""What `beamform` returns."""

from dataclasses import dataclass, field

import numpy as np

from beamsplit_client.reply import Saved


@dataclass(frozen=True, eq=False, kw_only=True)
class Beams(Saved):
    """One RF chain a user. `A`, `combiner_delays_s` and `precoder` are in the form that a capture takes."""

    A: np.ndarray = field(repr=False)
    combiner_delays_s: np.ndarray = field(repr=False)
    delay_line_indices: np.ndarray | None = field(default=None, repr=False)
    baseband: np.ndarray | None = field(default=None, repr=False)
    precoder: np.ndarray | None = field(default=None, repr=False)
    rate_bps_hz: float
    true_rate_bps_hz: float | None = None
    digital_rate_bps_hz: float
    steered_rate_bps_hz: float
    shifter_rate_bps_hz: float
    gain_db: np.ndarray = field(repr=False)
    digital_gain_db: np.ndarray = field(repr=False)
    steered_gain_db: np.ndarray = field(repr=False)
    shifter_gain_db: np.ndarray = field(repr=False)
    carrier_hz: float
    frequencies_hz: np.ndarray = field(repr=False)
    elapsed_ms: float
    warnings: list[str]
    warning_codes: list[str]
    shifter_phases_rad: np.ndarray | None = field(default=None, repr=False)

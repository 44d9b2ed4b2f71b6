"""Tracker states that 56b535a wrote, and the series that they followed. Never write them anew."""

from pathlib import Path

import beamsplit
from tests.tracking.scenes import SMALL

_DENSE = SMALL | {"pilot_slots": 2, "antenna_phase_std_deg": 180}
_FAULTS = {"num_dead_antennas": 1, "chain_phase_std_deg": 40, "passband_droop_db": 4}
# One for each kind of memory, and one that holds the antennas' gains without their phases. Each goes on at its
# `first_capture`.
SPECS = {
    "paths": SMALL | {"max_doppler_hz": 300, "antenna_phase_std_deg": 15, "gains": [1, 0.7, 0.5], "first_capture": 6},
    "covariance": _DENSE | {"first_capture": 6},
    "none": _DENSE | {"first_capture": 1},
    "faults": SMALL | _FAULTS | {"pilot_slots": 4, "gains": [1, 0.7, 0.5], "snr_db": 25, "first_capture": 1},
}
STORED = {kind: Path(__file__).with_name(f"56b535a_{kind}.bin").read_bytes() for kind in SPECS}


def go_on(state, kind="paths", **changes):
    simulation = SPECS[kind] | {"num_captures": 1} | changes
    return beamsplit.track(simulation=simulation, state=state, shared_clock=True, next_rows=1)

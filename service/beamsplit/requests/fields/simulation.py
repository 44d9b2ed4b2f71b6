"""Simulation specs: /v1/simulate, and the `simulation` field of estimates and sweeps."""

import secrets
from typing import Annotated, Literal

from pydantic import Field

from beamsplit.requests.fields.base import (
    AS_INTEGER,
    AS_NUMBER,
    AS_WORD,
    ComplexField,
    Count,
    Flag,
    Hertz,
    RealField,
    Seconds,
)
from beamsplit.requests.fields.hardware import ImpairmentFields
from beamsplit.requests.fields.patterns import PatternFields
from beamsplit.requests.fields.times import SlotTimeFields

Seed = Annotated[int, Field(ge=0, lt=2**63), AS_INTEGER]
LARGEST_DOPPLER_HZ = 1e12


class SimulationSpec(SlotTimeFields, ImpairmentFields, PatternFields):
    """What to simulate. The defaults are the paper's setting."""

    num_antennas: Count = Field(256, description="N, unless a shape, positions or a table give it.")
    tx_num_antennas: Count | None = Field(None, description="N_t, for a line at the transmitter.")
    num_subcarriers: Count = Field(512, description="M.")
    rf_chains: Count = Field(8, description="N_RF.")
    pilot_slots: Count = Field(10, description="P; Y has Q = N_RF P rows.")
    carrier_hz: Hertz = Field(100e9, description="The carrier frequency.")
    bandwidth_hz: Hertz = Field(15e9, description="M times the subcarrier spacing.")
    num_paths: Count | None = Field(None, description="L: the length of any fixed path list, else 3.")
    max_delay_s: Seconds = Field(20e-9, description="Delays are uniform up to this.")
    snr_db: Annotated[float, Field(ge=-300, le=1000), AS_NUMBER] = Field(20.0, description="At each antenna.")
    num_users: Count = Field(1, description="K users, who share one combiner.")
    seed: Seed | None = Field(None, description="Drawn and echoed when absent.")
    directions: RealField | None = Field(None, description="Fixed sines of the angles; L, or K x L.")
    angles_deg: RealField | None = Field(
        None, description="Fixed azimuths, with `array_response` or `rotation_angles_deg`; L, or K x L."
    )
    vertical_directions: RealField | None = Field(None, description="Fixed sines of the elevations.")
    tx_directions: RealField | None = Field(None, description="`directions` at the transmitter.")
    tx_vertical_directions: RealField | None = Field(None, description="`vertical_directions` at the transmitter.")
    delays_s: RealField | None = Field(None, description="Fixed delays; L, or K x L.")
    gains: ComplexField | None = Field(None, description="Fixed complex gains; L, or K x L.")
    distances_m: RealField | None = Field(
        None, description="From the array's centre; null or infinity for a plane wave."
    )
    rays_per_path: Count = Field(1, description="Above 1, each path is a cluster of this many rays.")
    angle_spread_deg: Annotated[float, Field(ge=0, le=180), AS_NUMBER] = Field(2.0, description="RMS, in a cluster.")
    delay_spread_s: Seconds = Field(0.5e-9, description="RMS, in a cluster.")
    slot_phase_std_rad: Annotated[float, Field(ge=0, le=100), AS_NUMBER] = Field(
        0.0, description="RMS step of a random walk in phase from one pilot slot to the next."
    )
    doppler_hz: RealField | None = Field(None, description="Fixed Dopplers; L, or K x L. They need the slots' times.")
    max_doppler_hz: Annotated[float, Field(ge=0, le=LARGEST_DOPPLER_HZ), AS_NUMBER] = Field(
        0.0, description="Each path's Doppler is uniform within plus or minus this."
    )
    beams: Annotated[Literal["random", "steered", "switched"], AS_WORD] = Field(
        "random",
        description="Random phases, Q beams at even steps in the sine of the azimuth, or one element for each row. "
        "Unless this, `rf_chains` or `pilot_slots` is given, a rotation scan has one row for each turn.",
    )
    delay_lines: Annotated[int, Field(ge=0), AS_INTEGER] = Field(
        0, description="For each chain. Each feeds an equal run of antennas, so their number must divide N."
    )
    max_line_delay_s: Annotated[float, Field(ge=0, le=1e-6), AS_NUMBER] = Field(
        0.3e-9, description="Behind random phases, each delay line is uniform up to this."
    )
    rainbow: Flag = Field(
        False, description="Row q also delays antenna n by n (1 + q / Q) / B, which sweeps its beam over the band."
    )
    lemma_model: Flag = Field(
        False, description="What the paper's lemmas assume: unit-norm columns of A-bar, and white noise behind it."
    )


def draw_seed() -> int:
    """Small enough to survive JSON and MATLAB's doubles."""
    return secrets.randbits(32)

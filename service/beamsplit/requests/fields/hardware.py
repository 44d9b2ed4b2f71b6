"""The fields about the receiver's faults: those known, those to fit, and those to simulate."""

import math
from typing import Annotated

from pydantic import BeforeValidator, Field

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred, quote
from beamsplit.physics.receiver import PARTS, Part
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import AS_INTEGER, AS_NUMBER, ComplexField, Hertz, Model, RealField, Seconds


def _part_list(value: object) -> str:
    if isinstance(value, Deferred) and 1 < math.prod(value.shape) <= len(PARTS):
        value = value.load().ravel().tolist()
    if isinstance(value, list | tuple | set | frozenset) and all(isinstance(word, str) for word in value):
        value = ",".join(value) or "none"
    text = values.scalar("self_calibrate", value)
    words = {word.strip() for word in text.lower().split(",")} if isinstance(text, str) else {""}
    if words in ({"all"}, {"none"}):
        return words.pop()
    if not words <= set(PARTS):
        raise InputError(
            f"self_calibrate is {quote(text)}; expected all, none, or a comma-separated list of {', '.join(PARTS)}."
        )
    return ",".join(part for part in PARTS if part in words)


PartList = Annotated[str, BeforeValidator(_part_list)]


def parts_named(listed: str | None) -> frozenset[Part] | None:
    return None if listed is None else frozenset(part for part in PARTS if listed == "all" or part in listed)


RESPONSES = ("antenna_gains", "antenna_delays_s", "chain_gains", "chain_delays_s", "passband")


class CalibrationFields(Model):
    """Known responses. Each is gain * exp(-2j pi (f - fc) delay), and is taken as given."""

    antenna_gains: ComplexField | None = Field(None, description="The known gain of each antenna, N.")
    antenna_delays_s: RealField | None = Field(None, description="The known delay of each antenna, N.")
    chain_gains: ComplexField | None = Field(None, description="The known gain of each RF chain, N_RF.")
    chain_delays_s: RealField | None = Field(None, description="The known delay of each RF chain, N_RF.")
    passband: ComplexField | None = Field(None, description="The known gain of each column, M. 0 marks one as unused.")
    calibration_carrier_hz: Hertz | None = Field(None, description="Of the calibration; it must be the capture's.")
    calibration_frequencies_hz: RealField | None = Field(
        None, description="Of the calibration's columns; they must cover the capture's."
    )
    calibration_positions_m: RealField | None = Field(
        None, description="Of the calibration's antennas, N x 3; they must be the capture's."
    )


_Decibels = Annotated[float, Field(ge=0, le=60), AS_NUMBER]
_Degrees = Annotated[float, Field(ge=0, le=1e4), AS_NUMBER]
_Number = Annotated[int, Field(ge=0), AS_INTEGER]


class ImpairmentFields(Model):
    """The sizes of simulated faults, as in `physics.impairments.Impairments`."""

    antenna_gain_std_db: _Decibels = Field(0.0, description="RMS error of each antenna's gain.")
    antenna_phase_std_deg: _Degrees = Field(0.0, description="RMS error of each antenna's phase.")
    antenna_delay_std_s: Seconds = Field(0.0, description="RMS error of each antenna's delay.")
    num_dead_antennas: _Number = Field(0, description="Antennas whose gain is 0.")
    chain_gain_std_db: _Decibels = Field(0.0, description="RMS error of each chain's gain.")
    chain_phase_std_deg: _Degrees = Field(0.0, description="RMS error of each chain's phase.")
    chain_delay_std_s: Seconds = Field(0.0, description="RMS error of each chain's delay.")
    num_dead_chains: _Number = Field(0, description="Chains that deliver noise alone. Chain 0 stays alive.")
    slot_gain_std_db: _Decibels = Field(0.0, description="RMS error of each slot's gain.")
    slot_timing_s: Seconds = Field(0.0, description="Each slot's delay from slot 0 is uniform within this.")
    num_lost_slots: _Number = Field(0, description="Slots that hold noise alone. Slot 0 is never lost.")
    passband_droop_db: _Decibels = Field(0.0, description="Loss at the band's edges, parabolic in dB.")
    passband_ripple_db: _Decibels = Field(0.0, description="Peak of a ripple of two to five cycles over the band.")
    passband_bend_rad: Annotated[float, Field(ge=-100, le=100), AS_NUMBER] = Field(
        0.0, description="Phase at the band's edges, parabolic."
    )
    num_guard_subcarriers: _Number = Field(0, description="Subcarriers with no pilot, half at each edge.")
    num_interfered_subcarriers: _Number = Field(0, description="Subcarriers, at random, that an interferer hits.")
    interference_db: Annotated[float, Field(ge=-100, le=200), AS_NUMBER] = Field(
        20.0, description="Its power in each row, over the mean signal's."
    )
    noise_tilt_db: Annotated[float, Field(ge=-100, le=100), AS_NUMBER] = Field(
        0.0, description="Rise of the noise power from the lowest subcarrier to the highest."
    )
    leak_db: Annotated[float, Field(ge=-100, le=100), AS_NUMBER] | None = Field(
        None, description="The transmitter leaks into each chain with this power, over the mean signal's."
    )

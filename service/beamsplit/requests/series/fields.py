"""The fields of a request to track, and of a simulation that may be a series."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import (
    AS_INTEGER,
    AS_NUMBER,
    ComplexField,
    Count,
    Flag,
    RealField,
    Seconds,
    as_in,
)
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.estimate import EstimateRequest, SharedOptions
from beamsplit.requests.fields.network import Bits, DelayStep, Lines, LongestDelay, NetworkOptions, SnrDb
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.requests.fields.times import LONGEST_STEP_S, SHORTEST_STEP_S

LARGEST_ANGLE_RATE_DEG_S = 1e9
STATE_SCHEMA = WithJsonSchema({"type": "string", "contentEncoding": "base64"})
_WITH_AUTO = EstimateRequest.parse({"algorithm": "auto"})


class SeriesSpec(SimulationSpec):
    """What to simulate. The defaults are the paper's setting. With `num_captures` it is a series, whose paths move."""

    num_captures: Count | None = Field(None, description="T, for a series. `doppler_hz` then moves the delays too.")
    capture_period_s: Annotated[float, Field(ge=SHORTEST_STEP_S, le=LONGEST_STEP_S), AS_NUMBER] = Field(
        0.01, description="The time from one capture to the next."
    )
    first_capture: Annotated[int, Field(ge=0, le=10**9), AS_INTEGER] = Field(
        0, description="Of this part of the series. The paths are given as they stand in capture 0, at time 0."
    )
    angle_rates_deg_s: RealField | None = Field(None, description="How fast each path's azimuth turns at the receiver.")
    max_angle_rate_deg_s: Annotated[float, Field(ge=0, le=LARGEST_ANGLE_RATE_DEG_S), AS_NUMBER] = Field(
        0.0, description="Each path's azimuth turns at a rate that is uniform within plus or minus this."
    )
    capture_timing_s: Seconds = Field(
        0.0, description="Each capture is early or late by up to this. Unless it is 0, each also has a random phase."
    )


def _series(value: object) -> SeriesSpec:
    return SeriesSpec.parse(values.mapping("simulation", value), "simulation")


class TrackRequest(CaptureFields, SharedOptions):
    """One user's captures in order of time (`Y`, `A`, `times_s` and the band), or a `simulation` of them."""

    first_fields = None  # type: ignore[assignment]

    Y: ComplexField | None = Field(None, description="Received pilots, T x Q x M, or Q x M for one capture.")
    A: ComplexField | None = Field(None, description="The combiner as applied: Q x N for all, or T x Q x N.")
    simulation: Annotated[SeriesSpec, BeforeValidator(_series)] | None = None
    times_s: RealField | None = Field(None, description="When each capture was taken: increasing, and after the state.")
    state: Annotated[Any, PlainValidator(lambda value: value), STATE_SCHEMA] = Field(
        None, description="From an earlier reply. Left out, the tracker starts afresh."
    )
    shared_clock: Flag = Field(
        False, description="Delays can be compared between captures. Otherwise each has a phase and delay of its own."
    )
    next_rows: Count | None = Field(None, description="Also return `next_A`, with this many rows.")
    phase_bits: Bits | None = Field(
        None, description="Of `next_A` and the beam. Left out, their phases are continuous."
    )
    ahead_s: Seconds = Field(0.0, description="The beam and `next_A` are for this long after the last capture.")
    beam_snr_db: SnrDb | None = Field(
        None, description="Also return a data beam, designed for this SNR at one antenna."
    )
    beam_delay_lines: Lines = as_in(NetworkOptions, "delay_lines")
    beam_max_delay_s: LongestDelay | None = as_in(NetworkOptions, "max_delay_s")
    beam_delay_step_s: DelayStep | None = as_in(NetworkOptions, "delay_step_s")
    beam_rf_delay_lines: Flag = as_in(NetworkOptions, "rf_delay_lines")

    def of_one_capture(self) -> EstimateRequest:
        """The options with which `auto` would estimate each capture."""
        given = {name: getattr(self, name) for name in self.model_fields_set & SharedOptions.model_fields.keys()}
        return _WITH_AUTO.model_copy(update=given)

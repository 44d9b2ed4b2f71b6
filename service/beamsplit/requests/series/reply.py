"""The reply to a request to track, gathered capture by capture."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.findings import Finding
from beamsplit.formats.tree import Fields
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies import assemble, notices
from beamsplit.requests.replies.results import Result
from beamsplit.requests.replies.schema import Complex, Real, about
from beamsplit.requests.replies.times import CAPTURES, speeds_m_s, time_warnings
from beamsplit.requests.series.fields import STATE_SCHEMA
from beamsplit.tracking.tracker import Tracked

_OF_PATHS = ("delays_s", "distances_m", "doppler_hz", "directions_std", "delays_std_s", "gains_std", "doppler_std_hz")


@dataclass(frozen=True, eq=False, kw_only=True)
class Track(Result):
    """An estimate for each of T captures. Each field of a capture has a leading axis of T, even for one capture.

    The paths' fields are T x L, strongest first, padded with NaN (-1 for indices). There are no maps.
    """

    H: Annotated[Complex, about("T x N x M, or T x N x N_t x M. Each is in its capture's own phase and timing.")] = None
    times_s: Real
    path_ids: Annotated[Real, about("T x L. A path keeps its id while it is followed.")]
    doppler_hz: Annotated[
        Real, about("-fc times the rate of the delay. Without `shared_clock`, less that of the strongest path.")
    ] = None
    clock_offsets_s: Annotated[Real, about("T. `delays_s` less this change smoothly. With `shared_clock` it is 0.")]
    memory: Annotated[list[str], about("For each capture, what its H drew on: `paths`, `covariance` or `none`.")]
    warning_captures: Annotated[Real, about("The capture of each warning, or -1 for the request.")]
    next_A: Annotated[Complex, about("`next_rows` x N, of modulus 1 / sqrt(N): for the next capture.")] = None
    beam_A: Annotated[Complex, about("1 x N: the data beam's weights at the carrier, as applied.")] = None
    beam_delays_s: Annotated[Real, about("1 x N, from 0. A weight is beam_A exp(-2j pi (f - fc) delay).")] = None
    beam_shifter_phases_rad: Annotated[Real, about("1 x N: what to set each phase shifter to.")] = None
    beam_precoder: Annotated[Complex, about("1 x N_t: the sender's phase shifters, with a transmit array.")] = None
    beam_rate_bps_hz: Annotated[float | None, about("Of the beam, on the channel as it was foretold.")] = None
    state: Annotated[Any, STATE_SCHEMA, about("For the next call: bytes, and in JSON base64 text.")] = field(repr=False)


class Collector:
    """Holds each capture's channel once, in its place in the reply."""

    def __init__(self, request: EstimateRequest, count: int) -> None:
        self._request, self._count = request, count
        self._channels, self._rest, self._memory = Fields(), list[Fields](), list[str]()
        self._of_inputs, self._of_estimates = list[tuple[Notice, ...]](), list[list[Notice]]()
        self._findings, self._speeds = list[Finding](), list[RealArray]()

    def add(self, capture: Capture, tracked: Tracked) -> None:
        estimate = tracked.estimate
        fields: Fields = dict.fromkeys(_OF_PATHS, np.zeros(0)) | {
            "gains": np.zeros(0, np.complex64),
            "path_ids": tracked.ids,
            "clock_offsets_s": tracked.clock_offset_s,
        }
        fields |= assemble.user_fields(capture, self._request, 0, estimate, capture.truth_in_angle(0))
        for name in {"H", "H_true"} & set(fields):
            channel = fields.pop(name)
            if name not in self._channels:
                self._channels[name] = np.empty((self._count, *channel.shape), channel.dtype)
            self._channels[name][len(self._rest)] = channel
        self._rest.append(fields)
        self._memory.append(tracked.source)
        self._of_inputs.append(capture.warnings)
        self._of_estimates.append(notices.of_estimate(capture, estimate))
        self._findings += estimate.findings
        self._speeds.append(speeds_m_s(estimate, capture.band.carrier_hz))

    def fields(self, last: Capture, warnings: Iterable[Notice], steps_s: RealArray) -> Fields:
        """`warnings` are the request's own. One about the form of every capture joins them.

        `steps_s` are the times between the captures, and those that the state recalls.
        """
        of_times = time_warnings(CAPTURES, steps_s, np.concatenate(self._speeds))
        of_request = *warnings, *notices.of_request(last, self._request), *of_times
        shared = [notice for notice in self._of_inputs[0] if all(notice in each for each in self._of_inputs)]
        listed = [(-1, notice) for notice in (*of_request, *shared)]
        for index, (of_input, of_estimate) in enumerate(zip(self._of_inputs, self._of_estimates, strict=True)):
            listed += [(index, notice) for notice in (*of_input, *of_estimate) if notice not in shared]
        return {
            **assemble.join_users(self._rest, has_user_axis=True),
            **self._channels,
            **assemble.common_fields(last, self._request, self._findings),
            **notices.as_fields([notice for _, notice in listed]),
            "warning_captures": np.array([index for index, _ in listed], np.intp),
            "memory": self._memory,
        }

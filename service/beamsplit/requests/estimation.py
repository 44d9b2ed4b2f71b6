"""One estimate request, from checked fields to its reply. The route, the command and the sweeps all use it."""

import time
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from beamsplit.arrays import ComplexArray
from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Estimate, Measurement, Options
from beamsplit.estimators.findings import NoSignal
from beamsplit.estimators.run import run
from beamsplit.interrupt import checkpoint
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.conventions.options import domain_for, in_units_of, options_for, require_any_weights
from beamsplit.requests.effort import estimate_effort
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.maps.fields import map_fields
from beamsplit.requests.maps.sizes import map_effort, map_elements, oversize_warnings
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies import assemble, notices
from beamsplit.requests.replies.results import Result
from beamsplit.requests.sizes import check_options
from beamsplit.requests.source import Extent, Source, capture_of, complete, read_source, without_arrays
from beamsplit.requests.strays import without_strays


@dataclass(frozen=True, eq=False)
class EstimateJob:
    """A request that has passed every check, with its capture read or its simulation still to draw."""

    request: EstimateRequest
    source: Source
    warnings: tuple[Notice, ...]
    preparation_s: float

    @classmethod
    def of(
        cls, request: EstimateRequest, limits: Limits, held: str | None = None, warnings: tuple[Notice, ...] = ()
    ) -> "EstimateJob":
        """`held` lists what the user's file holds, for the message if a field is missing."""
        started = time.perf_counter()
        request = complete(request, held)
        if ALGORITHMS[request.algorithm].needs_truth and request.simulation is None and request.H_true is None:
            raise InputError(f"{request.algorithm} needs H_true, the true channel, from which it takes the support.")
        (request, source), warnings = without_strays(request, partial(_checked, limits=limits), warnings)
        extent = Extent.of(source)
        if request.include_maps and (oversize := oversize_warnings(limits, extent)):
            request, warnings = request.without("include_maps"), warnings + oversize
        return cls(request, source, warnings, time.perf_counter() - started)

    @cached_property
    def extent(self) -> Extent:
        return Extent.of(self.source)

    @property
    def channel_elements(self) -> int:
        """K N N_t M."""
        return self.extent.users * self.extent.antennas * self.extent.columns

    @property
    def held_bytes(self) -> int:
        return self.source.held_bytes

    @property
    def reply_elements(self) -> int:
        request = self.request
        maps = map_elements(self.extent) if request.include_maps else 0
        return (self.channel_elements * (request.domain != "none") + maps) * (1 + request.include_truth)

    @cached_property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes."""
        request, extent, source = self.request, self.extent, self.source
        options = options_for(request, extent.arrays, extent.rows, extent.rf_chains)
        combiner = source.combiner if isinstance(source, Capture) else None
        maps = map_effort(extent) * (1 + request.include_truth) if request.include_maps else 0
        return estimate_effort(extent, request.algorithm, options, combiner) + maps

    @one_blas_thread()
    def run(self) -> Result:
        started = time.perf_counter() - self.preparation_s
        capture, seed = capture_of(self.source, self.warnings)
        before_ms = (time.perf_counter() - started) * 1e3
        return estimate_capture(capture, self.request, seed, before_ms)


def _checked(request: EstimateRequest, limits: Limits) -> tuple[EstimateRequest, Source]:
    """Every check that can refuse an estimate belongs here, where a workspace's strays are passed over."""
    source = read_source(request, limits)
    extent = Extent.of(source)
    if extent.vary:
        field = "combiner_delays_s" if request.A_by_subcarrier is None else "A_by_subcarrier"
        require_any_weights(request.algorithm, field if request.simulation is None else "delay_lines or rainbow")
    options = options_for(request, extent.arrays, extent.rows, extent.rf_chains)
    check_options(limits, request.algorithm, options, extent.arrays, extent.band, extent.rows, extent.vary)
    return without_arrays(request, domain=domain_for(request, source.ends)), source


def estimate_capture(
    capture: Capture, request: EstimateRequest, seed: int | None = None, before_ms: float = 0
) -> Result:
    """Estimate each user's channel, and put the user's conventions back. `before_ms` went on reading or drawing."""
    started = time.perf_counter()
    options = options_for(request, capture.arrays, capture.combiner.num_rows, capture.combiner.rf_chains)
    options, users, estimates = in_units_of(capture, options), [], []
    for user in range(len(capture.Y)):
        checkpoint()
        measurement, truth = capture.measurement(user), capture.truth_in_angle(user)
        estimate = _estimate_user(capture, measurement, request.algorithm, options, truth)
        users.append(assemble.user_fields(capture, request, user, estimate, truth))
        estimates.append(estimate)
    elapsed_ms = (time.perf_counter() - started) * 1e3  # Without the maps, which would hide a quick algorithm.
    maps, axes = map_fields(capture, estimates, request.include_truth) if request.include_maps else ([], {})
    for of_user, drawn in zip(users, maps, strict=False):
        of_user |= drawn
    fields = assemble.join_users(users, capture.has_user_axis) | axes
    return Result(
        **assemble.common_fields(capture, request, (each for estimate in estimates for each in estimate.findings)),
        frequencies_hz=capture.frequencies_hz if request.domain != "none" or request.include_maps else None,
        **notices.as_fields(notices.of_estimates(capture, request, estimates)),
        seed=seed,
        elapsed_ms=before_ms + elapsed_ms,
        **fields,
    )


def _estimate_user(
    capture: Capture, measurement: Measurement, name: str, options: Options, truth: ComplexArray | None
) -> Estimate:
    if ALGORITHMS[name].needs_truth and truth is not None:
        measurement = replace(measurement, truth=truth[:, capture.columns])
    estimate = run(name, measurement, options)
    if measurement.Y[0, 0] or measurement.Y.any():
        return estimate
    return replace(estimate, directions=np.zeros(0), warnings=(), findings=(NoSignal(),))

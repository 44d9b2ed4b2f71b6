"""One request to track, from checked fields to its reply."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.estimators.parametric.model.parameters import layout_of
from beamsplit.interrupt import checkpoint
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import Hardware
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.conventions.options import domain_for, in_units_of, options_for
from beamsplit.requests.effort import estimate_effort
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.fields.times import SHORTEST_STEP_S
from beamsplit.requests.notice import Notice
from beamsplit.requests.series.aiming import Aiming
from beamsplit.requests.series.captures import LATEST_S, held_bytes, read_captures, read_times
from beamsplit.requests.series.fields import TrackRequest
from beamsplit.requests.series.reply import Collector, Track
from beamsplit.requests.series.setting import Setting
from beamsplit.requests.series.simulation import SeriesJob
from beamsplit.requests.series.state import read_state, write_state
from beamsplit.requests.sizes import check_options
from beamsplit.requests.source import Extent, complete, with_simulation
from beamsplit.tracking.state import State
from beamsplit.tracking.tracker import step

# About the numbers in the reply for each capture's paths.
_PATH_ELEMENTS = 500


@dataclass(frozen=True, eq=False)
class TrackJob:
    """A request that has passed every check, with its captures read or still to draw, and the `state` before them."""

    request: EstimateRequest
    source: list[Capture] | SeriesJob
    times_s: RealArray
    extent: Extent
    setting: Setting
    state: State
    shared_clock: bool
    aiming: Aiming
    warnings: tuple[Notice, ...]
    preparation_s: float

    @classmethod
    def of(
        cls, request: TrackRequest, limits: Limits, held: str | None = None, warnings: tuple[Notice, ...] = ()
    ) -> "TrackJob":
        """`held` lists what the user's file holds, for the message if a field is missing."""
        started = time.perf_counter()
        request = complete(request, held)
        source, times_s = _read_source(request, limits)
        first = source.one if isinstance(source, SeriesJob) else source[0]
        extent, each = Extent.of(first), request.of_one_capture()
        each = each.model_copy(update={"domain": domain_for(each, first.ends)})
        options = options_for(each, extent.arrays, extent.rows, extent.rf_chains)
        check_options(limits, "auto", options, extent.arrays, extent.band, extent.rows)
        of_capture = extent.antennas * (extent.columns if each.domain != "none" else 1)
        limits.check("max_elements", len(times_s) * of_capture, "T N M, which domain=none or shorter parts would cut,")
        aiming = Aiming.of(request, first.ends[0], extent.band.num_subcarriers, limits)
        given = (
            (first.frequencies_hz, first.known)
            if isinstance(first, Capture)
            else (extent.band.frequencies_hz, Hardware())
        )
        setting, state = Setting.of(first.ends, extent.band, *given), State()
        if request.state is not None:
            state = read_state(request.state, setting, layout_of(extent.band, tuple(extent.arrays)), limits)
            _require_later(times_s[0], state, isinstance(source, SeriesJob))
        choices = request.shared_clock, aiming, warnings + aiming.warnings
        return cls(each, source, times_s, extent, setting, state, *choices, time.perf_counter() - started)

    @property
    def held_bytes(self) -> int:
        source = self.source
        return source.held_bytes if isinstance(source, SeriesJob) else held_bytes(source)

    @property
    def reply_elements(self) -> int:
        extent, request = self.extent, self.request
        channels = extent.antennas * extent.columns * (request.domain != "none") * (1 + request.include_truth)
        of_capture = channels + _PATH_ELEMENTS + extent.antennas + extent.columns
        return len(self.times_s) * of_capture + (self.aiming.next_rows + 3) * extent.arrays[0].num_antennas

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes, were every capture to be estimated alone."""
        extent = self.extent
        options = options_for(self.request, extent.arrays, extent.rows, extent.rf_chains)
        combiner = None if isinstance(self.source, SeriesJob) else self.source[0].combiner
        return len(self.times_s) * estimate_effort(extent, "auto", options, combiner)

    @one_blas_thread()
    def run(self, progress: Callable[[], object] = lambda: None) -> Track:
        """`progress` is called after each capture."""
        started, extent, state = time.perf_counter() - self.preparation_s, self.extent, self.state
        options = options_for(self.request, extent.arrays, extent.rows, extent.rf_chains)
        collector = Collector(self.request, len(self.times_s))
        for index, time_s in enumerate(self.times_s.tolist()):
            checkpoint()
            capture = self._capture(index)
            own = in_units_of(capture, options)
            tracked = step(state, capture.measurement(0), time_s, own, self.shared_clock, capture.noise_gain)
            collector.add(capture, tracked)
            state = tracked.state
            progress()
        return Track(
            **collector.fields(capture, self.warnings, self._steps_s),
            frequencies_hz=capture.frequencies_hz,
            times_s=self.times_s,
            **self.aiming.fields(capture, tracked),
            state=write_state(state, self.setting),
            seed=self.source.one.seed if isinstance(self.source, SeriesJob) else None,
            elapsed_ms=(time.perf_counter() - started) * 1e3,
        )

    @property
    def _steps_s(self) -> RealArray:
        memory = self.state.memory
        steps_s = np.r_[memory.interval_s if memory else 0, np.diff(self.times_s, prepend=self.state.time_s)]
        return steps_s[(steps_s > 0) & (steps_s < np.inf)]

    def _capture(self, index: int) -> Capture:
        source = self.source
        return (
            Capture.of_scene(source.scene(index), source.one.ends) if isinstance(source, SeriesJob) else source[index]
        )


def _read_source(request: TrackRequest, limits: Limits) -> tuple[list[Capture] | SeriesJob, RealArray]:
    if request.simulation is None:
        times_s = read_times(request.times_s, limits)
        return read_captures(request, len(times_s), limits), times_s
    if request.times_s is not None:
        raise InputError(
            "times_s and simulation are both given. A simulation's times follow from its capture_period_s."
        )
    job = SeriesJob.of(request.simulation, limits)
    if job.course.times_s[-1] > LATEST_S:
        raise InputError(f"The last capture would be at {job.course.times_s[-1]:g} s. Lower first_capture.")
    return replace(job, one=with_simulation(request, job.one)), job.course.times_s


def _require_later(time_s: float, state: State, simulated: bool) -> None:
    if time_s - state.time_s < SHORTEST_STEP_S:
        remedy = "Set the simulation's first_capture" if simulated else "Send times_s that go on from there"
        raise InputError(
            f"The first capture is at {time_s:.15g} s, but times_s must be later than the state, whose last capture "
            f"was at {state.time_s:.15g} s. {remedy}, or leave the state out to start afresh."
        )

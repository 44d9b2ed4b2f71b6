"""One estimate request, from checked fields to its reply. The route, the command and the sweeps all use it."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray
from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Estimate, Measurement, Options
from beamsplit.estimators.findings import NoSignal
from beamsplit.estimators.run import run
from beamsplit.formats.tree import Deferred
from beamsplit.interrupt import checkpoint
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import draw_scene, to_angle
from beamsplit.requests.conventions.capture import Capture, read_capture
from beamsplit.requests.conventions.geometry import line_end
from beamsplit.requests.conventions.options import domain_for, options_for
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.fields.geometry import GeometryFields
from beamsplit.requests.fields.hardware import CalibrationFields
from beamsplit.requests.fields.workspace import passed_over
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies import assemble, notices
from beamsplit.requests.replies.results import Result
from beamsplit.requests.simulation import SimulationJob
from beamsplit.requests.sizes import check_options

_CAPTURE_FIELDS = (
    "Y", "A", "carrier_hz", "bandwidth_hz", "H_true", "rf_chains", "frequencies_hz", "pilots",
    "combiner_domain", "y_axes", "seed", "precoder", "complex_layout", *GeometryFields.model_fields,
    *CalibrationFields.model_fields,
)  # fmt: skip
_MISSING = {
    "Y": "Y, the received pilots, is missing. Send Y and A, or a simulation.",
    "A": "A, the analog combiner, is missing.",
    "carrier_hz": "carrier_hz is missing: the beam split depends on the band, so it is not guessed.",
    "bandwidth_hz": "bandwidth_hz (or frequencies_hz) is missing: the beam split depends on it, so it is not guessed.",
}


@dataclass(frozen=True, eq=False)
class EstimateJob:
    """A request that has passed every check, with its capture read or its simulation still to draw."""

    request: EstimateRequest
    source: Capture | SimulationJob
    warnings: tuple[Notice, ...]
    preparation_s: float

    @classmethod
    def of(
        cls, request: EstimateRequest, limits: Limits, held: str | None = None, warnings: tuple[Notice, ...] = ()
    ) -> "EstimateJob":
        """`held` lists what the user's file holds, for the message if a field is missing."""
        started = time.perf_counter()
        source: Capture | SimulationJob
        if request.simulation is not None:
            source, skipped = _read_simulation(request, limits)
            band, rows, warnings = source.scenario.band, source.scenario.num_rows, warnings + skipped
            rf_chains: int | None = source.scenario.rf_chains
        else:
            _require_capture(request, held)
            source = read_capture(request, limits)
            band, rows, rf_chains = source.band, source.combiner.num_rows, source.combiner.rf_chains
        arrays = [end.array for end in source.ends]
        check_options(limits, request.algorithm, options_for(request, arrays, rows, rf_chains), arrays, band, rows)
        # The arrays have been read, so the file need not be kept.
        read = {name: None for name in request.model_fields_set if _is_bulky(name, getattr(request, name))}
        request = request.model_copy(update=read | {"domain": domain_for(request, source.ends)})
        return cls(request, source, warnings, time.perf_counter() - started)

    @property
    def channel_elements(self) -> int:
        """K N N_t M."""
        antennas = math.prod(end.array.num_antennas for end in self.source.ends)
        if isinstance(self.source, Capture):
            return len(self.source.Y) * antennas * len(self.source.frequencies_hz)
        return self.source.scenario.num_users * antennas * self.source.scenario.band.num_subcarriers

    @property
    def held_bytes(self) -> int:
        if isinstance(self.source, SimulationJob):
            return self.source.held_bytes
        capture = self.source
        arrays = capture.Y, capture.combiner.A, capture.combiner.precoder, capture.truth, capture.noise_shape
        return sum(array.nbytes for array in arrays if array is not None)

    @property
    def reply_elements(self) -> int:
        return self.channel_elements * (self.request.domain != "none") * (1 + self.request.include_truth)

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes, were the combiner new and every support dependent."""
        source, options = self.source, self.request.options()
        if isinstance(source, SimulationJob):
            scenario, drawing = source.scenario, source.effort
            rows, chains = scenario.num_rows, scenario.rf_chains
        else:
            rows, chains, drawing = source.combiner.num_rows, source.combiner.rf_chains or 1, 0
        sizes = [end.array.num_antennas for end in source.ends]
        antennas = math.prod(sizes)
        columns = self.channel_elements // antennas
        factorising = 16  # An SVD or eigendecomposition, over a product of the same size.
        tables = rows * antennas * (max(sizes) + factorising * min(rows, antennas))
        if ALGORITHMS[self.request.algorithm].slow:
            tables += factorising * rows * chains**2
            per_column = 10**5 * max(antennas, rows)
        else:
            support, passes = min(options.assumed_sparsity, antennas), max(options.assumed_paths, options.sparsity or 0)
            per_column = (rows + 64) * antennas * passes + rows * support * min(support, rows)
            per_column += antennas * support**2 // 16 + 2 * rows * min(rows, columns)  # The last is `somp`'s QR of Y.
        return drawing + tables + columns * per_column

    @one_blas_thread()
    def run(self) -> Result:
        started = time.perf_counter() - self.preparation_s
        source = self.source
        if isinstance(source, SimulationJob):
            capture, seed = Capture.of_scene(draw_scene(source.scenario, source.seed), source.ends), source.seed
        else:
            capture, seed = source, None
        result = estimate_capture(replace(capture, warnings=(*self.warnings, *capture.warnings)), self.request)
        elapsed_ms = (time.perf_counter() - started) * 1e3
        return replace(result, seed=seed, elapsed_ms=elapsed_ms)


def _is_bulky(name: str, value: object) -> bool:
    return isinstance(value, Deferred) or name.startswith("true_")


def _read_simulation(request: EstimateRequest, limits: Limits) -> tuple[SimulationJob, tuple[Notice, ...]]:
    assert request.simulation is not None
    job, skipped = SimulationJob.of(request.simulation, limits), []
    given, end = request.model_fields_set, job.ends[0]
    if "steering_sign" in given and "steering_sign" not in request.simulation.model_fields_set and not end.described:
        # Beside a simulated line it gives the sign to report the directions in.
        line = line_end(end.array.num_antennas, end.spacing_wavelengths, request.steering_sign)
        job, given = replace(job, ends=(line, *job.ends[1:])), given - {"steering_sign"}
    for name in _CAPTURE_FIELDS:
        if name in given:
            fault = InputError(f"{name} and simulation are both given. A simulation's own fields go inside it.")
            if not request.is_stray(name):
                raise fault
            skipped.append(passed_over(name, fault))
    return job, tuple(skipped)


def _require_capture(request: EstimateRequest, held: str | None) -> None:
    for name, message in _MISSING.items():
        if getattr(request, name) is None and not (name == "bandwidth_hz" and request.frequencies_hz):
            raise InputError(message if held is None else f"{message} The file holds: {held}.")
    if ALGORITHMS[request.algorithm].needs_truth and request.H_true is None:
        raise InputError(f"{request.algorithm} needs H_true, the true channel, from which it takes the support.")


def estimate_capture(capture: Capture, request: EstimateRequest) -> Result:
    """Estimate each user's channel, and put the user's conventions back."""
    started = time.perf_counter()
    options = options_for(request, capture.arrays, capture.combiner.num_rows, capture.combiner.rf_chains)
    if options.noise_power is not None:
        options = replace(options, noise_power=options.noise_power / capture.noise_gain)
    users, estimates = [], []
    for user in range(len(capture.Y)):
        checkpoint()
        measurement, truth = capture.measurement(user), None if capture.truth is None else capture.truth[user]
        if truth is not None and capture.truth_domain == "antenna":
            truth = to_angle(truth, measurement.shape)
        estimate = _estimate_user(capture, measurement, request.algorithm, options, truth)
        users.append(assemble.user_fields(capture, request, user, estimate, truth))
        estimates.append(estimate)
    fields = assemble.join_users(users, capture.has_user_axis)
    return Result(
        algorithm=request.algorithm,
        domain=request.domain,
        carrier_hz=capture.band.carrier_hz,
        **assemble.geometry_fields(capture),
        frequencies_hz=None if request.domain == "none" else capture.frequencies_hz,
        delay_period_s=capture.band.delay_period_s if capture.band.num_subcarriers > 1 else None,
        **notices.as_fields(notices.of_estimates(capture, request, estimates)),
        elapsed_ms=(time.perf_counter() - started) * 1e3,
        **fields,
    )


def _estimate_user(
    capture: Capture, measurement: Measurement, name: str, options: Options, truth: ComplexArray | None
) -> Estimate:
    if ALGORITHMS[name].needs_truth and truth is not None:
        measurement = replace(measurement, truth=truth[:, capture.columns])
    estimate = run(name, measurement, options)
    if measurement.Y.any():
        return estimate
    return replace(estimate, directions=np.zeros(0), warnings=(), findings=(NoSignal(),))

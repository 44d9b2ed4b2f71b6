"""One estimate request, from checked fields to its reply. The route, the command and the sweeps all use it."""

import time
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray
from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Estimate, Measurement, Options
from beamsplit.estimators.findings import NoSignal
from beamsplit.interrupt import checkpoint
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import draw_scene, to_angle
from beamsplit.requests.conventions.capture import Capture, read_capture
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies import assemble, notices
from beamsplit.requests.replies.results import Result
from beamsplit.requests.simulation import SimulationJob
from beamsplit.requests.sizes import check_options

_CAPTURE_FIELDS = (
    "Y", "A", "carrier_hz", "bandwidth_hz", "H_true", "rf_chains", "frequencies_hz", "pilots",
    "spacing_wavelengths", "combiner_domain", "y_axes", "seed",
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
            for name in _CAPTURE_FIELDS:
                if name in request.model_fields_set:
                    raise InputError(f"{name} and simulation are both given. A simulation's own fields go inside it.")
            source = SimulationJob.of(request.simulation, limits)
            array, band = source.scenario.array, source.scenario.band
            rows = source.scenario.rf_chains * source.scenario.pilot_slots
        else:
            _require_capture(request, held)
            source = read_capture(request, limits)
            array, band, rows = source.array, source.band, source.combiner.num_rows
        check_options(limits, request.algorithm, request.options(), array, band, rows)
        # The arrays have been read, so the file need not be kept.
        request = request.model_copy(update=dict.fromkeys(("Y", "A", "H_true", "pilots", "frequencies_hz")))
        return cls(request, source, warnings, time.perf_counter() - started)

    @property
    def channel_elements(self) -> int:
        """K N M."""
        if isinstance(self.source, Capture):
            return len(self.source.Y) * self.source.array.num_antennas * len(self.source.frequencies_hz)
        scenario = self.source.scenario
        return scenario.num_users * scenario.array.num_antennas * scenario.band.num_subcarriers

    @property
    def held_bytes(self) -> int:
        if isinstance(self.source, SimulationJob):
            return self.source.held_bytes
        return sum(
            array.nbytes for array in (self.source.Y, self.source.combiner.A, self.source.truth) if array is not None
        )

    @property
    def reply_elements(self) -> int:
        return self.channel_elements * (self.request.domain != "none") * (1 + self.request.include_truth)

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes, were the combiner new and every support dependent."""
        source, options = self.source, self.request.options()
        if isinstance(source, SimulationJob):
            scenario, drawing = source.scenario, source.effort
            antennas, chains = scenario.array.num_antennas, scenario.rf_chains
            rows = chains * scenario.pilot_slots
        else:
            (rows, antennas), chains, drawing = source.combiner.A.shape, source.combiner.rf_chains or 1, 0
        columns = self.channel_elements // antennas
        factorising = 16  # An SVD or eigendecomposition, over a product of the same size.
        tables = rows * antennas * (antennas + factorising * min(rows, antennas))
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
            capture, seed = Capture.of_scene(draw_scene(source.scenario, source.seed)), source.seed
        else:
            capture, seed = source, None
        result = estimate_capture(replace(capture, warnings=(*self.warnings, *capture.warnings)), self.request)
        elapsed_ms = (time.perf_counter() - started) * 1e3
        return replace(result, seed=seed, elapsed_ms=elapsed_ms)


def _require_capture(request: EstimateRequest, held: str | None) -> None:
    for name, message in _MISSING.items():
        if getattr(request, name) is None and not (name == "bandwidth_hz" and request.frequencies_hz):
            raise InputError(message if held is None else f"{message} The file holds: {held}.")
    algorithm = ALGORITHMS[request.algorithm]
    if algorithm.needs_truth and request.H_true is None:
        raise InputError(f"{request.algorithm} needs H_true, the true channel, from which it takes the support.")
    if request.track_slot_phase and "track_slot_phase" in algorithm.options and request.rf_chains is None:
        raise InputError("track_slot_phase needs rf_chains, which tells the pilot slots apart.")


def estimate_capture(capture: Capture, request: EstimateRequest) -> Result:
    """Estimate each user's channel, and put the user's conventions back."""
    started = time.perf_counter()
    options = request.options()
    if options.noise_power is not None:
        options = replace(options, noise_power=options.noise_power / capture.noise_gain)
    users, estimates = [], []
    for user in range(len(capture.Y)):
        checkpoint()
        truth = None if capture.truth is None else capture.truth[user]
        if truth is not None and capture.truth_domain == "antenna":
            truth = to_angle(truth)
        estimate = _estimate_user(capture, user, request.algorithm, options, truth)
        users.append(assemble.user_fields(capture, request, user, estimate, truth))
        estimates.append(estimate)
    fields = assemble.join_users(users, capture.has_user_axis)
    return Result(
        algorithm=request.algorithm,
        domain=request.domain,
        carrier_hz=capture.band.carrier_hz,
        spacing_wavelengths=capture.array.spacing_wavelengths,
        steering_sign=request.steering_sign,
        frequencies_hz=None if request.domain == "none" else capture.frequencies_hz,
        delay_period_s=capture.band.delay_period_s if capture.band.num_subcarriers > 1 else None,
        **notices.as_fields(notices.of_estimates(capture, request, estimates)),
        elapsed_ms=(time.perf_counter() - started) * 1e3,
        **fields,
    )


def _estimate_user(capture: Capture, user: int, name: str, options: Options, truth: ComplexArray | None) -> Estimate:
    algorithm, Y = ALGORITHMS[name], capture.Y[user]
    shown = truth[:, capture.columns] if algorithm.needs_truth and truth is not None else None
    estimate = algorithm.run(Measurement(Y, capture.combiner, capture.array, capture.band, shown), options)
    if Y.any():
        return estimate
    return replace(estimate, directions=np.zeros(0), warnings=(), findings=(NoSignal(),))

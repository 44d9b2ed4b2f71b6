"""What a job works on: a capture that has been read, or a simulation that is still to draw."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import Limits
from beamsplit.physics import Array, Band, draw_scene
from beamsplit.requests.conventions.capture import Capture, read_capture
from beamsplit.requests.conventions.geometry import line_end
from beamsplit.requests.conventions.patterns import count_elements
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.hardware import CalibrationFields
from beamsplit.requests.fields.patterns import PatternFields
from beamsplit.requests.fields.times import SlotTimeFields
from beamsplit.requests.fields.values import describe_shape
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice
from beamsplit.requests.simulation import SimulationJob

Source = Capture | SimulationJob
R = TypeVar("R", bound=CaptureFields)

_CAPTURE_FIELDS = (
    "Y", "A", "carrier_hz", "bandwidth_hz", "H_true", "rf_chains", "frequencies_hz", "pilots",
    "combiner_domain", "y_axes", "seed", "precoder", "complex_layout", "calibration", *PatternFields.model_fields,
    *CalibrationFields.model_fields, "combiner_delays_s", "A_by_subcarrier", *SlotTimeFields.model_fields,
)  # fmt: skip
_MISSING = {
    "Y": "Y, the received pilots, is missing. Send Y and A, or a simulation.",
    "A": "A, the analog combiner, is missing.",
    "carrier_hz": "carrier_hz is missing: the beam split depends on the band, so it is not guessed.",
    "bandwidth_hz": "bandwidth_hz (or frequencies_hz) is missing: the beam split depends on it, so it is not guessed.",
}
_IN_ITS_PLACE = {"A": "A_by_subcarrier", "bandwidth_hz": "frequencies_hz"}


@dataclass(frozen=True, eq=False)
class Extent:
    """A source's sizes. `columns` counts unused subcarriers too, and `drawing` is the effort of a simulation.

    The weights may be ones that `vary` over the band, and the slots may be `timed`.
    """

    users: int
    rows: int
    rf_chains: int | None
    columns: int
    band: Band
    arrays: list[Array]
    drawing: int = 0
    vary: bool = False
    timed: bool = False

    @classmethod
    def of(cls, source: Source) -> "Extent":
        arrays = [end.array for end in source.ends]
        if isinstance(source, Capture):
            combiner, columns = source.combiner, len(source.frequencies_hz)
            counts = len(source.Y), combiner.num_rows, combiner.rf_chains, columns
            return cls(*counts, source.band, arrays, 0, combiner.varies, combiner.slot_times_s is not None)
        scenario, band = source.scenario, source.scenario.band
        sizes = scenario.num_users, scenario.num_rows, scenario.rf_chains, band.num_subcarriers
        return cls(*sizes, band, arrays, source.effort, scenario.codebook.varies, scenario.slot_times_s is not None)

    @property
    def antennas(self) -> int:
        """N N_t."""
        return math.prod(array.num_antennas for array in self.arrays)


def complete(request: R, held: str | None) -> R:
    """With the identity for an `A` that may be left out. `held` lists what the user's file holds, for a message."""
    if request.simulation is not None:
        return request
    if request.Y is not None and request.A is request.A_by_subcarrier is None and (count := count_elements(request)):
        if count not in request.Y.shape:
            raise InputError(
                f"Y is {describe_shape(request.Y.shape)}, but there are {count} elements or turns. Send one row for "
                "each, or send the combiner A."
            )
        request = request.model_copy(update={"A": Deferred((count, count), lambda: np.eye(count))})
    for name, message in _MISSING.items():
        if getattr(request, name) is None and getattr(request, _IN_ITS_PLACE.get(name, name)) is None:
            raise InputError(message if held is None else f"{message} The file holds: {held}.")
    return request


def read_source(request: CaptureFields, limits: Limits) -> Source:
    if request.simulation is None:
        return read_capture(request, limits)
    return with_simulation(request, SimulationJob.of(request.simulation, limits))


def with_simulation(request: CaptureFields, job: SimulationJob) -> SimulationJob:
    """The `job` of the request's simulation, beside which no field of a capture may stand."""
    assert request.simulation is not None
    given, end = request.model_fields_set, job.ends[0]
    plain = not end.described and end.array.pattern is None
    if "steering_sign" in given and "steering_sign" not in request.simulation.model_fields_set and plain:
        # Beside a simulated line it gives the sign to report the directions in.
        line = line_end(end.array.num_antennas, end.spacing_wavelengths, request.steering_sign)
        job, given = replace(job, ends=(line, *job.ends[1:])), given - {"steering_sign"}
    for name in _CAPTURE_FIELDS:
        if name in given:
            raise MisfitError(f"{name} and simulation are both given. A simulation's own fields go inside it.", name)
    return job


def without_arrays(request: R, **changes: object) -> R:
    """Once they have been read, the file need not be kept."""

    def is_bulky(name: str) -> bool:
        return isinstance(getattr(request, name), Deferred | CalibrationFields) or name.startswith("true_")

    return request.model_copy(update=dict.fromkeys(filter(is_bulky, request.model_fields_set)) | changes)


def capture_of(source: Source, warnings: tuple[Notice, ...]) -> tuple[Capture, int | None]:
    """The capture with these warnings before its own, and the seed if it had to be drawn."""
    if isinstance(source, SimulationJob):
        capture, seed = Capture.of_scene(draw_scene(source.scenario, source.seed), source.ends), source.seed
    else:
        capture, seed = source, None
    return replace(capture, warnings=(*warnings, *capture.warnings)) if warnings else capture, seed

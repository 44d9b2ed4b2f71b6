"""One calibration request, from checked fields to its reply."""

import time
from dataclasses import dataclass
from functools import partial

from beamsplit.errors import InputError, LimitError
from beamsplit.estimators import Options
from beamsplit.estimators.calibration.calibrate import calibrate
from beamsplit.estimators.calibration.types import Reference
from beamsplit.estimators.parametric.candidates.task import MAX_ANTENNAS
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.requests.conventions.references import read_references
from beamsplit.requests.fields.calibrate import CalibrateRequest
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies.calibration import Calibration, calibration_fields
from beamsplit.requests.sizes import check_options
from beamsplit.requests.source import Extent, Source, capture_of, complete, read_source
from beamsplit.requests.strays import without_strays

# Even a small one inverts dense systems hundreds of times, with no bound that its sizes give. This much sends it to a
# process that can be killed.
_LEAST_EFFORT = 10**11


@dataclass(frozen=True, eq=False)
class CalibrationJob:
    """A request that has passed every check, with a reference, or None, for each capture."""

    source: Source
    references: tuple[Reference | None, ...]
    warnings: tuple[Notice, ...]

    @classmethod
    def of(
        cls, request: CalibrateRequest, limits: Limits, held: str | None = None, warnings: tuple[Notice, ...] = ()
    ) -> "CalibrationJob":
        """`held` lists what the user's file holds, for the message if a field is missing."""
        request = complete(request, held)
        request = request.without("H_true") if request.simulation is None else request
        (source, references), warnings = without_strays(request, partial(_checked, limits=limits), warnings)
        return cls(source, references, warnings)

    @property
    def held_bytes(self) -> int:
        return self.source.held_bytes

    @property
    def reply_elements(self) -> int:
        extent = Extent.of(self.source)
        return 3 * extent.antennas + 2 * (extent.rf_chains or 0) + 2 * extent.columns

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes."""
        extent = Extent.of(self.source)
        searching, solving = 10**6 * extent.columns * max(extent.antennas, extent.rows), 10**4 * extent.antennas**3
        return max(extent.drawing + extent.users * (searching + solving), _LEAST_EFFORT)

    @one_blas_thread()
    def run(self) -> Calibration:
        started = time.perf_counter()
        capture, seed = capture_of(self.source, self.warnings)
        found = calibrate([capture.measurement(index) for index in range(len(capture.Y))], self.references)
        fields = calibration_fields(capture, found)
        return Calibration(**fields, seed=seed, elapsed_ms=(time.perf_counter() - started) * 1e3)


def _checked(request: CalibrateRequest, limits: Limits) -> tuple[Source, tuple[Reference | None, ...]]:
    source = read_source(request, limits)
    extent = Extent.of(source)
    _check_sizes(extent, limits)
    return source, read_references(request, source.ends[0], extent.band.carrier_hz, extent.users)


def _check_sizes(extent: Extent, limits: Limits) -> None:
    if len(extent.arrays) > 1:
        raise InputError("A calibration takes no precoder. Hold the transmitter on one beam, and leave its array out.")
    if extent.arrays[0].pattern is not None:
        raise InputError(
            "A calibration takes no table of patterns, which is one already. Send the table to /v1/estimate with "
            "algorithm=auto, which fits any errors that remain."
        )
    if extent.antennas == 1:
        raise InputError("A has one column, and a calibration compares antennas: it needs at least two.")
    if extent.antennas > MAX_ANTENNAS:
        raise LimitError(f"The number of antennas N is {extent.antennas}; a calibration takes at most {MAX_ANTENNAS}.")
    size = extent.users * extent.antennas * max(extent.rows, extent.columns)
    limits.check("max_table_elements", 2 * size, "For a calibration, 2 K N times the larger of Q and M")
    check_options(limits, "gridless", Options(), extent.arrays, extent.band, extent.rows, extent.vary)

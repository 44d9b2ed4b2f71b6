"""The estimators, the tracker, the beams, the alignment and the simulator as functions, with the routes' fields."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamsplit.limits import DEFAULT_LIMITS, Limits
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.aligning.job import AlignJob
from beamsplit.requests.aligning.reply import Alignment
from beamsplit.requests.beamforming.fields import BeamformRequest
from beamsplit.requests.beamforming.job import BeamformJob
from beamsplit.requests.beamforming.reply import Beams
from beamsplit.requests.calibration import CalibrationJob
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.fields.calibrate import CalibrateRequest
from beamsplit.requests.replies.calibration import Calibration
from beamsplit.requests.replies.results import Result, Simulation
from beamsplit.requests.series.fields import SeriesSpec, TrackRequest
from beamsplit.requests.series.job import TrackJob
from beamsplit.requests.series.reply import Track
from beamsplit.requests.series.simulation import simulation_job

__all__ = [
    "Alignment",
    "Beams",
    "Calibration",
    "Result",
    "Simulation",
    "Track",
    "Tracker",
    "align",
    "beamform",
    "calibrate",
    "estimate",
    "simulate",
    "track",
]


def estimate(
    Y: ArrayLike | None = None, A: ArrayLike | None = None, *, limits: Limits = DEFAULT_LIMITS, **fields: Any
) -> Result:
    """Estimate the channel from pilots Y (Q x M, or K x Q x M) and the combiner A (Q x N).

    `fields` are those of POST /v1/estimate, such as carrier_hz, bandwidth_hz and algorithm. `calibration` is what
    `calibrate` returned, a mapping of its fields, or a saved one's path or bytes.
    Raises InputError, which names the field at fault.
    """
    return EstimateJob.of(EstimateRequest.parse(_given(Y, A, fields), "the call"), limits).run()


def calibrate(
    Y: ArrayLike | None = None, A: ArrayLike | None = None, *, limits: Limits = DEFAULT_LIMITS, **fields: Any
) -> Calibration:
    """Find the receiver's responses from a capture (Q x M), or K of them (K x Q x M), with one strong path each.

    `fields` are those of POST /v1/calibrate, such as carrier_hz, bandwidth_hz and reference_angles_deg.
    Raises InputError, also if the captures cannot determine the antennas.
    """
    return CalibrationJob.of(CalibrateRequest.parse(_given(Y, A, fields), "the call"), limits).run()


def track(
    Y: ArrayLike | None = None, A: ArrayLike | None = None, *, limits: Limits = DEFAULT_LIMITS, **fields: Any
) -> Track:
    """Estimate one user's captures Y (T x Q x M, or Q x M) in turn, each with the memory of the earlier ones.

    `fields` are those of POST /v1/track, such as times_s, carrier_hz, bandwidth_hz, and an earlier reply's state.
    Raises InputError, which names the field at fault.
    """
    return TrackJob.of(TrackRequest.parse(_given(Y, A, fields), "the call"), limits).run()


class Tracker:
    """Holds the `state` for a loop over captures. `fields` are those of `track` that every call shares."""

    def __init__(self, state: np.ndarray | bytes | str | None = None, **fields: Any) -> None:
        self.state, self._fields = state, fields

    def update(
        self, Y: ArrayLike | None = None, A: ArrayLike | None = None, times_s: ArrayLike | None = None, **fields: Any
    ) -> Track:
        """Track the next capture, or the next few. A call that raises leaves the state as it was."""
        result = track(Y, A, **{"state": self.state} | self._fields | {"times_s": times_s} | fields)
        self.state = result.state
        return result


def beamform(H: ArrayLike | Result | None = None, *, limits: Limits = DEFAULT_LIMITS, **fields: Any) -> Beams:
    """Design one analog beam a user, for a channel H (N x M, or K x N x M) or for what `estimate` returned.

    `fields` are those of POST /v1/beamform, such as snr_db and delay_lines, and win over the estimate's.
    Raises InputError, which names the field at fault.
    """
    channel = H.fields() if H is not None and hasattr(H, "fields") else {"H": H}  # The client's Result has them too.
    return BeamformJob.of(BeamformRequest.parse(channel | fields, "the call"), limits).run()


def align(
    power_db: ArrayLike | None = None, A: ArrayLike | None = None, *, limits: Limits = DEFAULT_LIMITS, **fields: Any
) -> Alignment:
    """Find directions from the power (Q, or Q x M) behind each of the beams A (Q x N), with no phase.

    `fields` are those of POST /v1/align, such as carrier_hz, bandwidth_hz, floor_db and beam_patterns_db.
    Raises InputError, which names the field at fault.
    """
    fields = fields if power_db is None else {"power_db": power_db} | fields
    return AlignJob.of(AlignRequest.parse(_given(None, A, fields), "the call"), limits).run()


def simulate(*, limits: Limits = DEFAULT_LIMITS, **spec: Any) -> Simulation:
    """Draw a capture or a series. `spec` holds the fields of POST /v1/simulate; with none it is the paper's setting."""
    return simulation_job(SeriesSpec.parse(spec, "the call"), limits).run()


def _given(Y: ArrayLike | None, A: ArrayLike | None, fields: dict[str, Any]) -> dict[str, Any]:
    saved = fields.get("calibration")
    if isinstance(saved, os.PathLike) or (isinstance(saved, str) and not saved.lstrip().startswith("{")):
        fields = fields | {"calibration": Path(saved).read_bytes()}
    return {name: value for name, value in (("Y", Y), ("A", A)) if value is not None} | fields

"""A followed path's Doppler, from the rate of its delay."""

from dataclasses import replace

import numpy as np

from beamsplit.estimators.parametric.model.parameters import END_NAMES, layout_of
from beamsplit.estimators.types import Estimate, Measurement
from beamsplit.tracking.predictor import cells_of
from beamsplit.tracking.state import Tracks


def with_dopplers(
    estimate: Estimate, tracks: Tracks, interval_s: float, measurement: Measurement, shared_clock: bool
) -> Estimate:
    """doppler = -fc d(delay) / dt, for the estimate's paths and their `tracks`. It is NaN in a path's first capture.

    The delay is that at element 0, as reported, so a path that turns adds to it. Without a shared clock only
    differences are known, and each Doppler is given less that of the strongest path.
    """
    if estimate.paths is None or estimate.path_errors is None or not len(tracks):
        return estimate
    band, layout = measurement.band, layout_of(measurement.band, measurement.ends)
    cycles = np.zeros(layout.width)
    cycles[layout.delay] = band.carrier_hz / band.span_hz
    for name, array in zip(END_NAMES, measurement.ends, strict=False):
        cycles[layout[f"{name}_direction"]] = band.squint * array.coordinates[0] / 2
    hertz = -cycles / cells_of(layout) / (interval_s or np.nan)
    dopplers_hz = np.where(tracks.ages > 1, tracks.motion.likeliest[:, : layout.width, 1] @ hertz, np.nan)
    variances = tracks.motion.variance[:, : layout.width, 1] @ hertz**2
    if not shared_clock:
        dopplers_hz, variances = dopplers_hz - dopplers_hz[0], np.r_[0, variances[1:] + variances[0]]
    errors_hz = np.where(np.isnan(dopplers_hz), np.nan, np.sqrt(variances))
    return replace(
        estimate,
        paths=replace(estimate.paths, dopplers_hz=dopplers_hz),
        path_errors=replace(estimate.path_errors, dopplers_hz=errors_hz),
    )

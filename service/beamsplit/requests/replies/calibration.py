"""The reply of a calibration."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from beamsplit.arrays import decibels
from beamsplit.estimators.calibration import types
from beamsplit.formats.tree import Fields
from beamsplit.physics import Hardware, Response
from beamsplit.requests.conventions.band import unit_warnings
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.conventions.same_array import element_positions_m
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies.hardware import combined, response_fields
from beamsplit.requests.replies.notices import as_fields
from beamsplit.requests.replies.schema import Complex, Real, Reply, about
from beamsplit.requests.replies.wording import word

_NO_CHAINS = " Without rf_chains, errors of the chains and the slots were not fitted."


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(Reply):
    """The receiver's responses, times any that were known. Send it whole as an estimate's `calibration`."""

    antenna_gains: Annotated[Complex, about("N. The median size of the fitted ones is 1.")]
    antenna_delays_s: Real
    chain_gains: Annotated[Complex, about("N_RF, where `rf_chains` is known and the array is not digital.")] = None
    chain_delays_s: Real = None
    passband: Annotated[Complex, about("One entry for each column of the request; 0 on an unused one.")]
    passband_steps_hz: Annotated[Real, about("Where the passband has a step in gain or phase, if it has any.")] = None
    dead_antennas: Annotated[Real, about("Those with almost no gain.")]
    residual_db: Annotated[float, about("The power that the fit leaves, over that of Y.")]
    predicted_error_db: Annotated[float, about("The predicted mean square error of `antenna_gains`, over their power.")]
    calibration_carrier_hz: float
    calibration_frequencies_hz: Annotated[Real, about("Of each entry of `passband`.")]
    calibration_positions_m: Annotated[Real, about("Of each antenna, from the array's centre: N x 3.")]
    seed: Annotated[int | None, about("Of the simulation, if there was one.")] = None
    elapsed_ms: float
    warnings: list[str]
    warning_codes: Annotated[list[str], about("One stable word for each entry of `warnings`.")]


def calibration_fields(capture: Capture, found: types.Calibration) -> Fields:
    """A part that was found ideal is still given, so that a capture with other sizes is refused."""
    fitted, combiner, carrier_hz = found.hardware, capture.combiner, capture.band.carrier_hz
    chains = fitted.chains
    if chains is None and combiner.rf_chains and not combiner.is_digital:
        chains = Response.ideal(combiner.rf_chains)
    passband = np.ones(capture.band.num_subcarriers, complex) if fitted.passband is None else fitted.passband
    hardware = combined(capture, Hardware(fitted.antennas, chains, None, passband))
    assert hardware.antennas is not None
    notices = [word(finding) for finding in found.findings]
    if hardware.chains is None and not combiner.is_digital:
        notices = [Notice(code, text + _NO_CHAINS * (code == "poor_fit")) for code, text in notices]
    return {
        **response_fields(hardware),
        "dead_antennas": np.union1d(found.dead_antennas, np.flatnonzero(hardware.antennas.gains == 0)),
        "passband_steps_hz": found.passband_steps_hz if len(found.passband_steps_hz) else None,
        "residual_db": decibels(found.residual),
        "predicted_error_db": decibels(found.error),
        "calibration_carrier_hz": carrier_hz,
        "calibration_frequencies_hz": capture.frequencies_hz,
        "calibration_positions_m": element_positions_m(capture.ends[0], carrier_hz),
        **as_fields([*capture.warnings, *unit_warnings(capture.band), *notices]),
    }

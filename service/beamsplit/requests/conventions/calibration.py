"""Reads a known calibration, and refuses one that is not this capture's."""

import math

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray
from beamsplit.errors import InputError
from beamsplit.physics import Hardware, Response
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.same_array import check_same_array
from beamsplit.requests.fields import values
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.hardware import CalibrationFields
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice

# Single precision's rounding, twice over.
_SAME_FREQUENCY = 2e-7
# Two kilometres of cable. Delays in ns or ps that were sent as seconds are far above it.
_LONGEST_DELAY_S = 1e-5
_GAIN_RANGE = 1e30
_AGAIN = "Calibrate on this band."


def read_calibration(
    request: CaptureFields, end: End, rows: int, rf_chains: int | None, columns_hz: RealArray
) -> tuple[Hardware, list[Notice]]:
    """The receiver's known parts, from `calibration` or field by field. The passband follows `columns_hz`."""
    assert request.carrier_hz is not None
    whole, fields = request.calibration, request.calibration or request
    if fields.model_fields_set.isdisjoint(CalibrationFields.model_fields) and whole is None:
        return Hardware(), []
    for name in CalibrationFields.model_fields if whole else ():
        if getattr(request, name) is not None:
            blamed = "calibration" if request.is_stray("calibration") and not request.is_stray(name) else name
            raise MisfitError(f"{name} and calibration are both given. Send one, or put {name} inside it.", blamed)
    try:
        known = _hardware(fields, rows, end.array.num_antennas, rf_chains, request.carrier_hz, columns_hz)
        return known, check_same_array(fields.calibration_positions_m, end, request.carrier_hz)
    except MisfitError as misfit:
        if whole is None:
            raise
        raise MisfitError(f"The calibration does not fit this capture: {misfit}", "calibration") from None


def longest_delay_s(taps: int, frequencies_hz: RealArray) -> float:
    """The longest that hardware is believed to have: a very long cable, or this many delay taps of the band."""
    return max(_LONGEST_DELAY_S, taps / float(np.ptp(frequencies_hz) or np.inf))


def require_seconds(name: str, delays_s: RealArray, longest_s: float) -> None:
    if np.abs(delays_s).max() > longest_s:
        raise InputError(f"{name} reaches {np.abs(delays_s).max():g}; expected seconds, not ns or samples.")


def _hardware(
    fields: CalibrationFields, rows: int, antennas: int, rf_chains: int | None, carrier_hz: float, columns_hz: RealArray
) -> Hardware:
    order = _match_band(fields, carrier_hz, columns_hz)
    longest_s = longest_delay_s(len(columns_hz), columns_hz)
    passband = _gains(fields, "passband", len(columns_hz), "subcarrier of Y")
    chains = rf_chains or _count_chains(fields, rows)
    return Hardware(
        antennas=_response(fields, "antenna", antennas, "column of A", longest_s),
        chains=_response(fields, "chain", chains, "RF chain (rf_chains)", longest_s),
        passband=None if passband is None else passband[order],
    )


def _count_chains(fields: CalibrationFields, rows: int) -> int:
    for name in ("chain_gains", "chain_delays_s"):
        if (source := getattr(fields, name)) is not None:
            count = math.prod(source.shape)
            if not count or rows % count:
                raise MisfitError(
                    f"{name} is {values.describe_shape(source.shape)}; expected one entry for each RF chain, and "
                    f"their number must divide the {rows} rows of A.",
                    name,
                )
            return count
    return 1


def _vector(fields: CalibrationFields, name: str, count: int, each: str, real: bool) -> np.ndarray | None:
    source = getattr(fields, name)
    if source is None:
        return None
    if not values.is_vector(source.shape) or math.prod(source.shape) != count:
        shape = values.describe_shape(source.shape)
        raise MisfitError(f"{name} is {shape}; expected {count} entries, one for each {each}.", name)
    return values.vector(name, source, count, real)


def _gains(fields: CalibrationFields, name: str, count: int, each: str) -> ComplexArray | None:
    gains = _vector(fields, name, count, each, real=False)
    if gains is not None and not 1 / _GAIN_RANGE < (largest := np.abs(gains).max()) < _GAIN_RANGE:
        found = f"reaches {largest:g}" if largest else "is all zero"
        raise InputError(f"{name} {found}; expected linear factors, not dB, with 1 for an ideal part.")
    return gains


def _response(fields: CalibrationFields, part: str, count: int, each: str, longest_s: float) -> Response | None:
    gains = _gains(fields, f"{part}_gains", count, each)
    delays_s = _vector(fields, f"{part}_delays_s", count, each, real=True)
    if delays_s is not None:
        require_seconds(f"{part}_delays_s", delays_s, longest_s)
    if gains is None and delays_s is None:
        return None
    ideal = Response.ideal(count)
    return Response(ideal.gains if gains is None else gains, ideal.delays_s if delays_s is None else delays_s)


def _match_band(fields: CalibrationFields, carrier_hz: float, columns_hz: RealArray) -> IndexArray:
    """For each column of the capture, its entry in the passband."""
    other_hz, order = fields.calibration_carrier_hz, np.arange(len(columns_hz))
    if other_hz is not None and abs(other_hz - carrier_hz) > _SAME_FREQUENCY * carrier_hz:
        raise InputError(
            f"The calibration is for another band: calibration_carrier_hz is {other_hz:.9g} but carrier_hz is "
            f"{carrier_hz:.9g}. {_AGAIN}"
        )
    if fields.calibration_frequencies_hz is None:
        return order
    known_hz = values.vector("calibration_frequencies_hz", fields.calibration_frequencies_hz, 2**20, real=True)
    step_hz = np.ptp(known_hz) / max(len(known_hz) - 1, 1)
    if fields.passband is None:
        # A gain and a delay hold between the calibration's subcarriers too, out to its band's edges.
        margin_hz = step_hz + _SAME_FREQUENCY * carrier_hz
        fits = known_hz.min() - margin_hz <= columns_hz.min() and columns_hz.max() <= known_hz.max() + margin_hz
    else:
        slack_hz = max(_SAME_FREQUENCY * carrier_hz, 1e-3 * step_hz)
        fits = len(known_hz) == len(order) and np.abs(np.sort(known_hz) - np.sort(columns_hz)).max() <= slack_hz
        if fits:
            order[np.argsort(columns_hz, kind="stable")] = np.argsort(known_hz, kind="stable")
    if not fits:
        raise InputError(
            f"The calibration is for another band: calibration_frequencies_hz has {_span(known_hz)}, and the "
            f"capture {_span(columns_hz)}. {_AGAIN}"
        )
    return order


def _span(frequencies_hz: RealArray) -> str:
    return f"{len(frequencies_hz)} subcarriers from {frequencies_hz.min():.9g} to {frequencies_hz.max():.9g} Hz"

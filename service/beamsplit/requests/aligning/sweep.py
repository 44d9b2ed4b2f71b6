"""Reads the beams of a sweep with a capture's own code, or as measured patterns, and pairs them with their powers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.alignment.gains import Beams, num_directions
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import Limits
from beamsplit.physics.patterned import AzimuthArray, AzimuthFrame
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.aligning.powers import Powers, count_columns, unit_of
from beamsplit.requests.conventions.band import column_frequencies, unit_warnings, used_band
from beamsplit.requests.conventions.calibration import read_calibration
from beamsplit.requests.conventions.combiner import read_combiner
from beamsplit.requests.conventions.forms import read_forms
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.patterns import count_elements
from beamsplit.requests.conventions.tables import read_power_patterns, require_band
from beamsplit.requests.conventions.weights import read_ends
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.notice import Notice
from beamsplit.requests.sizes import check_dimensions
from beamsplit.requests.source import complete

# What may stand beside measured patterns. The band says nothing new, and does no harm.
_WITH_PATTERNS = {
    "beam_patterns_db", "pattern_angles_deg", "power_db", "power", "floor_db", "num_paths", "phase_bits", "carrier_hz",
    "bandwidth_hz",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Sweep:
    """The `powers`, over ascending frequencies, behind these `beams`; or behind the patterns that the `end` holds.

    The beams' true gains are `gain_db` over those that they have here.
    """

    powers: Powers
    beams: Beams | None
    end: End
    gain_db: float
    warnings: tuple[Notice, ...]


def read_sweep(request: AlignRequest, held: str | None, limits: Limits) -> Sweep:
    """`held` lists what the user's file holds, for the message if a field is missing."""
    if (request.power is None) == (request.power_db is None):
        if request.power is not None:
            raise InputError("power and power_db are both given. Send one.")
        message = "power_db is missing. Send it or power, with the beams, or send a simulation."
        raise InputError(message if held is None else f"{message} The file holds: {held}.")
    return _of_weights(request, held, limits) if request.beam_patterns_db is None else _of_patterns(request, limits)


def check_size(limits: Limits, beams: Beams, columns: int) -> None:
    readings = beams.combiner.num_rows * len(beams.parts(columns))
    size = num_directions(beams.array) * max(readings, beams.array.num_antennas)
    limits.check("max_table_elements", size, "The table of these beams' gains")
    limits.check("max_subcarriers", beams.samples_each, "The number of frequencies that these beams' delays call for")


def _of_weights(request: AlignRequest, held: str | None, limits: Limits) -> Sweep:
    for name in (name for name in request.model_fields_set if name.startswith("tx_") and request.is_changed(name)):
        raise InputError(f"{name} has no place here, as one end is aligned at a time. Send that end's beams as A.")
    capture = request.as_capture()
    weights = capture.A or capture.A_by_subcarrier
    of_rows = None if weights is None else weights.shape[: -1 - (capture.A is None)]
    rows = max(count_elements(capture) or 1 if of_rows is None else math.prod(of_rows), 1)
    listed = _count_subcarriers(capture)
    # Its Y gives the capture's code the sizes, and is never read.
    capture = complete(capture.model_copy(update={"Y": Deferred((rows, 1), lambda: np.zeros(0))}), held)
    by_slot = of_rows if of_rows and len(of_rows) == 2 else (rows,)
    columns = count_columns(request, rows, f"there are {rows} beams (the rows of A)")
    count = listed or columns
    if count % columns or (capture.frequencies_hz is not None and columns not in (1, count)):
        raise InputError(
            f"{unit_of(request)} has {columns} readings for each beam, but frequencies_hz, A_by_subcarrier or the "
            f"passband has {count} subcarriers."
        )
    capture = capture.model_copy(update={"Y": Deferred((*by_slot, count), lambda: np.zeros(0)), "y_axes": "qm"})
    forms = read_forms(capture)
    ends = read_ends(capture, forms, limits)
    check_dimensions(limits, 1, rows, [ends[0].array], count)
    limits.check("max_table_elements", math.prod(weights.shape) if weights else 0, "The size of the beams' weights")
    frequencies_hz, coarse = column_frequencies(capture, count)
    known, doubts = read_calibration(capture, ends[0], rows, forms.rf_chains, frequencies_hz)
    order, band = used_band(capture, frequencies_hz, coarse, used := np.ones(count, bool))
    require_band(ends[0].array.pattern, capture, band)
    combiner, scale = read_combiner(capture, forms, ends, forms.rf_chains, band, used, order)
    width_hz = 0.0 if capture.frequencies_hz is not None else (capture.bandwidth_hz or 0) / count
    known = known if known.passband is None else replace(known, passband=known.passband[order])
    check_size(limits, beams := Beams(combiner, ends[0].array, band, width_hz, known), columns)
    powers = Powers.of(request, rows)
    powers = replace(powers, given=powers.given[:, order]) if columns == count else powers
    edges = replace(band, frequencies_hz=band.frequencies_hz[[0, -1]] + np.array([-width_hz, width_hz]) / 2)
    return Sweep(powers, beams, ends[0], 20 * math.log10(scale), (*ends[0].warnings, *doubts, *unit_warnings(edges)))


def _count_subcarriers(capture: CaptureFields) -> int | None:
    """If a field lists them."""
    if capture.frequencies_hz is not None:
        return math.prod(capture.frequencies_hz.shape)
    if capture.A_by_subcarrier is not None:
        return (*capture.A_by_subcarrier.shape, 1, 1, 1)[max(len(capture.A_by_subcarrier.shape), 3) - 1]
    passband = (capture.calibration or capture).passband
    return None if passband is None else math.prod(passband.shape)


def _of_patterns(request: AlignRequest, limits: Limits) -> Sweep:
    assert request.beam_patterns_db is not None
    for name in sorted(filter(request.is_changed, request.model_fields_set - _WITH_PATTERNS)):
        raise InputError(
            f"beam_patterns_db and {name} are both given, but the patterns replace the beams and the array."
        )
    table, gain_db, warnings = read_power_patterns(request.beam_patterns_db, request.pattern_angles_deg, limits)
    rows, array = table.num_rows, AzimuthArray(table)
    limits.check("max_rows", rows, "The number of beams Q")
    limits.check(
        "max_elements", rows * (columns := count_columns(request, rows, f"beam_patterns_db has {rows} beams")), "Q M"
    )
    if request.phase_bits:
        warnings.append(Notice("unused_field", "phase_bits has no effect with beam_patterns_db, which gives no beam."))
    if columns > 1:
        warnings.append(
            Notice("ignored_data", "Each beam has one pattern, so its readings were averaged over the band.")
        )
    return Sweep(Powers.of(request, rows), None, End(array, AzimuthFrame(array=array)), gain_db, tuple(warnings))

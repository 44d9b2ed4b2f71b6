"""Reads the combiner and the precoder, with the arrays that they act on."""

import math

import numpy as np

from beamsplit.arrays import ComplexArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import Limits
from beamsplit.physics import to_antenna
from beamsplit.requests.conventions.axes import squeezed
from beamsplit.requests.conventions.forms import Forms
from beamsplit.requests.conventions.geometry import End, read_end
from beamsplit.requests.conventions.patterns import read_receiver
from beamsplit.requests.fields import values
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.geometry import TX_FIELDS
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice
from beamsplit.requests.sizes import check_antennas


def read_ends(request: CaptureFields, forms: Forms, limits: Limits) -> tuple[End, ...]:
    """The receive array, and the transmit array if there is a precoder."""
    assert request.carrier_hz is not None
    rows, antennas = forms.A.shape
    sizes = {"": ("A" if request.A_by_subcarrier is None else "A_by_subcarrier", antennas)}
    if request.precoder is not None:
        sizes["tx_"] = "precoder", _count_senders(request.precoder.shape, rows, forms.rf_chains)
    for name in TX_FIELDS:
        if request.precoder is None and request.is_changed(name):
            raise MisfitError(f"{name} needs precoder, the transmit weights in force for each row: Q x N_t.", name)
    ends = []
    for prefix, (name, count) in sizes.items():
        check_antennas(limits, count, prefix)
        said = count, f"{name} has {count} columns", request.carrier_hz
        ends.append(read_end(request, prefix, *said) if prefix else read_receiver(request, *said, limits))
    return tuple(ends)


def _count_senders(shape: tuple[int, ...], rows: int, rf_chains: int | None) -> int:
    senders = math.prod(shape) // rows
    forms = [(rows, senders), (rows // (rf_chains or 1), rf_chains or 1, senders)]
    transposed = len(shape) == 2 and shape[0] != rows
    if not senders or transposed or squeezed(shape) not in map(squeezed, forms):
        hint = ""
        if len(shape) == 2 and shape[1] == rows:
            hint = " It looks like N_t x Q: send its transpose, not conjugated."
        elif len(shape) == 2 and 0 < shape[0] < rows and rows % shape[0] == 0:
            hint = " If it has one row a slot, repeat each for the slot's chains."
        raise MisfitError(
            f"precoder is {values.describe_shape(shape)}; expected {rows} x N_t, one row for each row of A.{hint}",
            "precoder",
        )
    return senders


def read_weights(name: str, source: Deferred, rows: int) -> ComplexArray:
    weights = values.require_finite(name, values.widen(values.numbers(name, source))).reshape(rows, -1)
    if not (weights[0, 0] or weights.any()):
        what = "combiner that was" if name == "A" else "weights that were"
        raise InputError(f"{name} is all zero, so Y says nothing about the channel. Send the {what} applied.")
    return weights


def at_the_antennas(A_bar: ComplexArray, ends: tuple[End, ...]) -> ComplexArray:
    """A from the paper's A-bar = A F^H."""
    if len(ends) > 1 or not ends[0].array.lines:
        raise InputError(
            "combiner_domain=angle needs a full line or rectangle, and no precoder. Send A as it acts on the antennas."
        )
    return np.ascontiguousarray(to_antenna(A_bar.conj().T, ends[0].array.shape).conj().T)


def precoder_warnings(precoder: ComplexArray) -> list[Notice]:
    sizes = np.linalg.norm(precoder, axis=1)
    along = np.abs(precoder @ precoder[sizes.argmax()].conj()) / sizes.max()
    if precoder.shape[1] == 1 or (along < (1 - 1e-6) * sizes).any():
        return []
    text = (
        "Every row of precoder is the same beam, so Y cannot tell departure angles apart, and H is known only along "
        "that beam. Change the transmit weights from slot to slot, or leave precoder out."
    )
    return [Notice("ambiguous", text)]

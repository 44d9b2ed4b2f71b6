"""The other forms that Y and A come in: raw I and Q, slot by chain, and with surplus axes. No number is read here."""

import math
from dataclasses import dataclass

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred, join_parts
from beamsplit.requests.conventions import axes
from beamsplit.requests.conventions.axes import Layout, Shape, squeezed
from beamsplit.requests.fields import values
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.values import describe_shape
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice


@dataclass(frozen=True)
class Forms:
    """A complex Y with the axes of `layout`, and A as Q x N. For `A_by_subcarrier`, A gives only that shape."""

    Y: Deferred
    A: Deferred
    layout: Layout
    rf_chains: int | None
    warnings: list[Notice]


def reshaped(source: Deferred, shape: Shape) -> Deferred:
    return source if shape == source.shape else Deferred(shape, lambda: source.load().reshape(shape))


def read_forms(request: CaptureFields) -> Forms:
    Y, A, table = request.Y, request.A, request.A_by_subcarrier
    assert Y is not None
    if table is not None:
        return _with_table(request, table)
    assert A is not None
    try:
        return _read_forms(request, A, None)
    except InputError as fault:
        if len(A.shape) > 2 and set(Y.shape[-2:]) <= set(A.shape) and A.shape[:-1] != Y.shape[-3:-1]:
            hint = "If A holds weights for each subcarrier, send it as A_by_subcarrier, Q x N x M, in place of A."
            raise InputError(f"{fault} {hint}") from None
        raise


def _with_table(request: CaptureFields, table: Deferred) -> Forms:
    """The table's axes before the last are read as those of A."""
    assert request.Y is not None
    if request.A is not None:
        both = "A and A_by_subcarrier are both given. A_by_subcarrier takes the place of A, so send only one."
        fits = squeezed(request.A.shape) in (squeezed(table.shape[:-1]), squeezed(table.shape))
        raise InputError(both) if fits else MisfitError(both, "A_by_subcarrier")
    # MATLAB drops a last axis of length 1.
    *of_A, count = (*table.shape, 1, 1, 1)[: max(len(table.shape), 3)]
    expected = (
        f"A_by_subcarrier is {describe_shape(table.shape)} and Y is {describe_shape(request.Y.shape)}; expected "
        "Q x N x M for a Y of Q x M, with the subcarriers on its last axis."
    )
    try:
        forms = _read_forms(request, Deferred(tuple(of_A), table.load), count)
    except InputError as fault:
        raise InputError(f"{expected} With its other axes read as A: {fault}") from None
    if forms.layout.size("m") != count:
        raise InputError(expected)
    return forms


def _read_forms(request: CaptureFields, A: Deferred, listed: int | None) -> Forms:
    """`listed` is M, if the weights tell it."""
    assert request.Y is not None
    Y, form = request.Y, request.complex_layout
    if form in ("first_axis", "last_axis"):
        Y = _joined(Y, 0 if form == "first_axis" else len(Y.shape) - 1, form)
    Y, A, rf_chains, order = _stack_slots(Y, A, request.rf_chains)
    if order and request.y_axes not in (None, order):
        raise InputError(f"y_axes is '{request.y_axes}', but with A as slot x chain x N, Y must be slot x chain x M.")
    listed = listed if request.frequencies_hz is None else math.prod(request.frequencies_hz.shape)
    truth = None if request.H_true is None or request.precoder is not None else request.H_true.shape
    if form == "interleaved":
        listed, truth = listed and 2 * listed, None
    layout, warnings = axes.layout_of_y(Y.shape, A.shape, order or request.y_axes, listed, truth)
    Y = reshaped(Y, layout.shape)
    if form == "interleaved":
        Y = _joined(Y, layout.order.find("m"), form)
        layout = Layout(layout.order, Y.shape)
    if rf_chains and A.shape[0] % rf_chains:
        raise InputError(f"rf_chains is {rf_chains}, which does not divide the {A.shape[0]} rows of A into slots.")
    return Forms(Y, A, layout, rf_chains, warnings)


def _joined(Y: Deferred, axis: int, form: str) -> Deferred:
    """Complex numbers from the I and Q that take turns along `axis`. An axis that held only the pair is dropped."""
    length, interleaved = Y.shape[axis] if Y.shape and axis >= 0 else 1, form == "interleaved"
    if length % 2 or not (interleaved or length == 2):
        expected = "an even number of columns" if interleaved else f"a {form.replace('_', ' ')} of 2"
        raise InputError(f"complex_layout is {form}, but Y is {describe_shape(Y.shape)}; expected {expected}.")
    shape = (*Y.shape[:axis], *[length // 2] * interleaved, *Y.shape[axis + 1 :])

    def load() -> np.ndarray:
        raw = values.numbers("Y", Y)
        if raw.dtype.kind == "c" and raw.imag.any():
            raise InputError(f"complex_layout is {form}, but Y is already complex. Leave complex_layout out.")
        return join_parts(*(raw.real.take(range(part, length, 2), axis) for part in (0, 1))).reshape(shape)

    return Deferred(shape, load)


def _stack_slots(Y: Deferred, A: Deferred, rf_chains: int | None) -> tuple[Deferred, Deferred, int | None, str | None]:
    """Y and A with one axis of rows. Where they came as slot x chain, that gives N_RF and the order of Y's axes."""
    shape = A.shape if len(A.shape) <= 3 else squeezed(A.shape)
    described = f"A is {describe_shape(A.shape)}"
    if not shape or not math.prod(shape) or len(shape) > 3:
        raise InputError(f"{described}; expected Q x N, or slot x chain x N, with no empty axis.")
    of_Y = Y.shape if len(Y.shape) == 3 or 1 in shape else squeezed(Y.shape)
    by_slot = len(shape) == 3 and len(of_Y) in (3, 4) and of_Y[-3:-1] == shape[:2]
    # A lone slot is as likely a surplus axis, and so is a lone chain where rf_chains says otherwise.
    if by_slot and shape[0] > 1 and (shape[1] > 1 or rf_chains in (None, 1)):
        slots, chains, antennas = shape
        if rf_chains not in (None, chains):
            raise InputError(
                f"{described}, which as slot x chain x N has {chains} chains, but rf_chains is {rf_chains}. If the "
                "chains come first, swap the first two axes of Y and A. Users share one A, so it has no axis for them."
            )
        Y = reshaped(Y, (*of_Y[:-3], slots * chains, of_Y[-1]))
        return Y, reshaped(A, (slots * chains, antennas)), chains, "kqm"[-len(Y.shape) :]
    if len(shape) == 3:
        shape = squeezed(shape)
        Y = reshaped(Y, squeezed(Y.shape)) if by_slot else Y
    if len(shape) == 3:
        raise InputError(
            f"{described} and Y is {describe_shape(Y.shape)}; expected Q x N and Q x M, or slot x chain x N and "
            "slot x chain x M."
        )
    return Y, reshaped(A, (1, *shape)[-2:]), rf_chains, None


def real_valued_warnings(Y: np.ndarray) -> list[Notice]:
    """`Y` is as it came. Almost any complex capture is cleared by its first entries."""
    if (Y.dtype.kind == "c" and (Y.flat[:64].imag.any() or Y.imag.any())) or not Y.any():
        return []
    if Y.ndim > 2 and 2 in (Y.shape[0], Y.shape[-1]):
        cause = f"If its axis of 2 holds I and Q, set complex_layout={'last' if Y.shape[-1] == 2 else 'first'}_axis."
    elif not (Y.real < 0).any():
        cause = "No entry is negative, so it may hold magnitudes or unsigned samples. The estimators need I and Q."
        cause += " To find directions from powers alone, use /v1/align."
    else:
        cause = (
            "If I and Q take turns along the subcarriers, set complex_layout=interleaved. Otherwise check that the "
            "imaginary part was not dropped on saving."
        )
    return [Notice("real_valued", f"Y is real, where baseband pilots are complex. {cause}")]

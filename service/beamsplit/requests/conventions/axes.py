"""Works out which axis of Y is which, from shapes alone."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from beamsplit.errors import InputError
from beamsplit.requests.fields.values import describe_shape
from beamsplit.requests.notice import Notice

Shape = tuple[int, ...]
# The contract's order comes first.
_ORDERS = {1: ("q", "m"), 2: ("qm", "mq"), 3: ("kqm", "qmk", "kmq", "mqk")}


@dataclass(frozen=True)
class Layout:
    """The axes of an array, named k (users), q (rows of Y, or antennas of H) and m (subcarriers)."""

    order: str
    shape: Shape

    def size(self, axis: str) -> int:
        return self.shape[self.order.index(axis)] if axis in self.order else 1

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """As (k, q, m). Axes are moved; nothing is conjugated."""
        full = self.order + "".join(axis for axis in "kqm" if axis not in self.order)
        return values.reshape([self.size(axis) for axis in full]).transpose([full.index(axis) for axis in "kqm"])

    def __str__(self) -> str:
        return " x ".join(self.order.upper())


def squeezed(shape: Shape) -> Shape:
    """Without the axes of length 1."""
    return tuple(size for size in shape if size != 1) or (1,)


def layout_of_y(
    shape: Shape, combiner: Shape, given: str | None, listed: int | None, truth: Shape | None
) -> tuple[Layout, list[Notice]]:
    """Y's layout and any warnings. `listed` is M if another field tells it, and `truth` is H_true's shape.

    Axes of length 1 are dropped only from a shape that has no reading with them.
    """
    try:
        return _layout(shape, combiner, given, listed, truth)
    except InputError:
        if 1 not in shape or len(shape) < 3 or (given and len(given) != len(squeezed(shape))):
            raise
    layout, warnings = _layout(squeezed(shape), combiner, given, listed, truth and squeezed(truth))
    if len(shape) == 3 and not given and layout.size("m") not in (listed, 1):
        lone = "".join("m" if size == 1 else "q" if size == combiner[0] else "k" for size in shape)
        text = f"Y is {describe_shape(shape)}, which was read as {layout} with its axis of length 1 dropped."
        if sorted(lone) == ["k", "m", "q"]:
            text += f" Only if it holds {layout.size('m')} users on one subcarrier, set y_axes={lone}."
        warnings = [Notice("axes", text)]
    return layout, warnings


def _layout(
    shape: Shape, combiner: Shape, given: str | None, listed: int | None, truth: Shape | None
) -> tuple[Layout, list[Notice]]:
    rows, antennas = combiner
    if given is None and len(shape) == 2 and shape[0] == rows and shape[1] not in (0, rows):
        return Layout("qm", shape), []  # The usual case, which has no other reading.
    described = f"Y is {describe_shape(shape)}"
    if len(shape) not in _ORDERS or not math.prod(shape):
        raise InputError(f"{described}; expected Q x M, or K x Q x M for K users, with no empty axis.")
    if given is not None and len(given) != len(shape):
        raise InputError(f"y_axes is '{given}' but {described}.")
    layouts = [Layout(order, shape) for order in ((given,) if given else _ORDERS[len(shape)])]
    fitting = [layout for layout in layouts if layout.size("q") == rows]
    if not fitting:
        raise InputError(_rows_message(layouts[0], combiner))
    slot_by_chain = _slot_by_chain_hint(shape, rows)
    if listed is not None:
        fitting = [layout for layout in fitting if layout.size("m") == listed] or fitting
    if truth is not None:
        fitting = [layout for layout in fitting if _truth_layouts(truth, layout, antennas)] or fitting
    if given or len(shape) == 1:
        return fitting[0], []

    # More users than subcarriers is far likelier to be a mix-up of axes than a real capture.
    usual = [layout for layout in fitting if layout.size("k") <= layout.size("m")]
    best = fitting[0]
    if best is layouts[0] and (best in usual or len(fitting) == 1):
        rivals = [layout for layout in usual[1:] if shape.count(1) < len(shape) - 1]
        return best, [
            Notice("axes", f"{described}, which was read as {best}. If it is {rival}, set y_axes={rival.order}.")
            for rival in rivals[:1]
        ]
    if len(fitting) > 1 or not usual:
        raise InputError(
            f"{described}, which leaves the order of its axes in doubt.{slot_by_chain} Set y_axes if it is "
            f"{_choices(shape, rows)}."
        )
    confirmed = listed == best.size("m") or (truth is not None and _truth_layouts(truth, best, antennas))
    if best.order == "mq" and best.size("m") == antennas and not confirmed:
        raise InputError(
            f"{described} and A is {describe_shape(combiner)}, so either could be transposed. If Y is M x Q, "
            "set y_axes=mq. If A is N x Q, send it as applied: Q x N."
        )
    moved = f"{described}, which was read as {best}: its axes were moved, and nothing was conjugated."
    return best, [Notice("axes", moved + slot_by_chain)]


def _choices(shape: Shape, rows: int) -> str:
    """Every order that fits, with what it would mean, the fewest users first."""
    layouts = [Layout("".join(order), shape) for order in itertools.permutations(_ORDERS[len(shape)][0])]
    return " or ".join(
        f"{layout} (y_axes={layout.order}: {layout.size('k')} users, {layout.size('m')} subcarriers)"
        for layout in sorted(layouts, key=lambda layout: layout.size("k"))
        if layout.size("q") == rows
    )


def _slot_by_chain_hint(shape: Shape, rows: int) -> str:
    if len(shape) != 3 or 1 in shape or shape[0] * shape[1] != rows:
        return ""
    return (
        f" If it is slot x chain x M, of one user, reshape it to {rows} x {shape[2]}, or send A as "
        f"{shape[0]} x {shape[1]} x N."
    )


def _rows_message(y: Layout, combiner: Shape) -> str:
    rows = y.size("q")
    message = f"Y has {rows} rows but A has {combiner[0]}; both need one row for each RF chain in each pilot slot."
    if combiner[1] == rows:
        message += " A looks like N x Q: if Y = W^H h, send the conjugate transpose of W as A."
    if len(y.shape) == 3 and 2 in (y.shape[0], y.shape[-1]):
        message += " If Y is real and its axis of 2 holds I and Q, set complex_layout."
    if y.size("k") * rows == combiner[0]:
        message += " A third axis of Y means users: if it holds pilot slots, stack them to make Y Q x M."
    return message + _slot_by_chain_hint(y.shape, combiner[0])


def _truth_layouts(shape: Shape, y: Layout, antennas: int) -> list[Layout]:
    """The layouts that fit H_true: that of Y first, then the contract's."""
    wanted = (y.size("k"), antennas, y.size("m"))
    layouts = [Layout(order, shape) for order in (y.order, "kqm", "qm", "q", "m") if len(order) == len(shape)]
    return [layout for layout in layouts if tuple(map(layout.size, "kqm")) == wanted]


def layout_of_truth(shape: Shape, y: Layout, ends: Shape) -> tuple[Layout, list[Notice]]:
    """`ends` is (N,), or (N, N_t), whose two axes the layout takes as one."""
    layouts = _truth_layouts(shape, y, ends[0]) if len(ends) == 1 else []
    if not layouts:
        wanted = (y.size("k"),) * ("k" in y.order) + (*ends, y.size("m"))
        if squeezed(shape) == squeezed(wanted):
            return Layout("kqm", (y.size("k"), math.prod(ends), y.size("m"))), []
        senders = ", then one entry for each column of precoder," * (len(ends) - 1)
        raise InputError(
            f"H_true is {describe_shape(shape)}; expected {describe_shape(wanted)}: one row for each column "
            f"of A{senders} and one column for each subcarrier of Y."
        )
    if len(shape) > 1 and layouts[0] != layouts[-1]:
        order = str(layouts[0]).replace("Q", "N")
        return layouts[0], [
            Notice(
                "axes", f"H_true fits either way round. It was read like Y, as {order}; if it is not, nmse_db is wrong."
            )
        ]
    return layouts[0], []

"""Works out which axis of Y is which, from shapes alone."""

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


def layout_of_y(
    shape: Shape, combiner: Shape, given: str | None, listed: int | None, truth: Shape | None
) -> tuple[Layout, list[Notice]]:
    """Y's layout and any warnings. `listed` is M if another field tells it, and `truth` is H_true's shape."""
    rows, antennas = combiner
    described = f"Y is {describe_shape(shape)}"
    if len(shape) not in _ORDERS or not math.prod(shape):
        raise InputError(f"{described}; expected Q x M, or K x Q x M for K users, with no empty axis.")
    if given is not None and len(given) != len(shape):
        raise InputError(f"y_axes is '{given}' but {described}.")
    layouts = [Layout(order, shape) for order in ((given,) if given else _ORDERS[len(shape)])]
    fitting = [layout for layout in layouts if layout.size("q") == rows]
    if not fitting:
        raise InputError(_rows_message(layouts[0], combiner))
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
        choices = " or ".join(f"{layout} (y_axes={layout.order})" for layout in fitting)
        raise InputError(f"{described}, which leaves the order of its axes in doubt. Set y_axes if it is {choices}.")
    confirmed = listed == best.size("m") or (truth is not None and _truth_layouts(truth, best, antennas))
    if best.order == "mq" and best.size("m") == antennas and not confirmed:
        raise InputError(
            f"{described} and A is {describe_shape(combiner)}, so either could be transposed. If Y is M x Q, "
            "set y_axes=mq. If A is N x Q, send it as applied: Q x N."
        )
    return best, [
        Notice("axes", f"{described}, which was read as {best}: its axes were moved, and nothing was conjugated.")
    ]


def _rows_message(y: Layout, combiner: Shape) -> str:
    rows = y.size("q")
    message = f"Y has {rows} rows but A has {combiner[0]}; both need one row for each RF chain in each pilot slot."
    if combiner[1] == rows:
        message += " A looks like N x Q: if Y = W^H h, send the conjugate transpose of W as A."
    if y.size("k") * rows == combiner[0]:
        message += " A third axis of Y means users: if it holds pilot slots, stack them to make Y Q x M."
    return message


def _truth_layouts(shape: Shape, y: Layout, antennas: int) -> list[Layout]:
    """The layouts that fit H_true: that of Y first, then the contract's."""
    wanted = (y.size("k"), antennas, y.size("m"))
    layouts = [Layout(order, shape) for order in (y.order, "kqm", "qm", "q", "m") if len(order) == len(shape)]
    return [layout for layout in layouts if tuple(map(layout.size, "kqm")) == wanted]


def layout_of_truth(shape: Shape, y: Layout, antennas: int) -> tuple[Layout, list[Notice]]:
    layouts = _truth_layouts(shape, y, antennas)
    if not layouts:
        wanted = (y.size("k"),) * ("k" in y.order) + (antennas, y.size("m"))
        raise InputError(
            f"H_true is {describe_shape(shape)}; expected {describe_shape(wanted)}: one row for each column "
            "of A and one column for each subcarrier of Y."
        )
    if len(shape) > 1 and layouts[0] != layouts[-1]:
        order = str(layouts[0]).replace("Q", "N")
        return layouts[0], [
            Notice(
                "axes", f"H_true fits either way round. It was read like Y, as {order}; if it is not, nmse_db is wrong."
            )
        ]
    return layouts[0], []

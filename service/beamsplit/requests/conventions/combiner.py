"""Reads the combiner in any of its forms: A alone, A with delay lines, or weights for each subcarrier."""

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.physics import Band, Combiner
from beamsplit.physics.combiner import stand_in
from beamsplit.requests.conventions import weights
from beamsplit.requests.conventions.axes import squeezed
from beamsplit.requests.conventions.calibration import longest_delay_s, require_seconds
from beamsplit.requests.conventions.forms import Forms, reshaped
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.scaling import near_unit_scale
from beamsplit.requests.fields import values
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.workspace import MisfitError


def read_combiner(
    request: CaptureFields,
    forms: Forms,
    ends: tuple[End, ...],
    rf_chains: int | None,
    band: Band,
    used: BoolArray,
    columns: IndexArray | slice,
) -> tuple[Combiner, float]:
    """The combiner near unit scale, and the scale that was taken out. `columns` lists the `used` ones, ascending."""
    shape, in_angle = forms.A.shape, request.combiner_domain == "angle"
    bins = ends[0].array.shape if len(ends[0].array.shape) > 1 else None
    if request.A_by_subcarrier is not None:
        if request.combiner_delays_s is not None:
            raise InputError(
                "combiner_delays_s and A_by_subcarrier are both given. A_by_subcarrier holds the weights as applied, "
                "with any delays in them, so send it alone, or send A with combiner_delays_s."
            )
        table, scale = near_unit_scale(_read_table(request.A_by_subcarrier, shape, used, columns))
        if in_angle:
            table = weights.at_the_antennas(table.reshape(-1, shape[1]), ends).reshape(table.shape)
        return Combiner(stand_in(table, band), rf_chains, bins=bins, by_subcarrier=table), scale
    delays_s = None
    if request.combiner_delays_s is not None:
        delays_s = _read_delays(request.combiner_delays_s, shape, rf_chains, band)
        if in_angle:
            raise InputError(
                "combiner_delays_s acts on the antennas, so it cannot go with combiner_domain=angle. Send A as it acts "
                "on the antennas."
            )
    A, scale = near_unit_scale(weights.read_weights("A", forms.A, shape[0]))
    return Combiner(weights.at_the_antennas(A, ends) if in_angle else A, rf_chains, bins=bins, delays_s=delays_s), scale


def _read_table(source: Deferred, shape: tuple[int, ...], used: BoolArray, columns: IndexArray | slice) -> ComplexArray:
    """As (used, Q, N). Like Y, it may hold anything on an unused subcarrier."""
    given = values.numbers("A_by_subcarrier", reshaped(source, (*shape, len(used))))
    values.require_finite("A_by_subcarrier", given if used.all() else np.where(used, given, 0))
    table = values.widen(given.transpose(2, 0, 1)[columns])
    if not table.any():
        raise InputError(
            "A_by_subcarrier is all zero on the subcarriers in use, so Y says nothing about the channel. Send the "
            "weights that were applied."
        )
    return table


def _read_delays(source: Deferred, shape: tuple[int, ...], rf_chains: int | None, band: Band) -> RealArray | None:
    """As (Q, N). Delays that are all zero leave a flat combiner, which every algorithm takes."""
    name, (rows, antennas), chains = "combiner_delays_s", shape, rf_chains or 1
    if squeezed(source.shape) not in (squeezed(shape), squeezed((rows // chains, chains, antennas))):
        hint = ""
        if source.shape == (antennas, rows):
            hint = " It looks like N x Q: send its transpose."
        elif len(source.shape) == 2 and source.shape[0] == rows and source.shape[1] and not antennas % source.shape[1]:
            hint = " If it has one column for each delay line, repeat each column for the antennas that the line feeds."
        raise MisfitError(
            f"{name} is {values.describe_shape(source.shape)}; expected {rows} x {antennas}, one delay for each entry "
            f"of A.{hint}",
            name,
        )
    delays_s = values.require_finite(name, values.widen(values.numbers(name, source, real=True), float))
    # A rainbow beam takes one tap an antenna for each sweep over the view.
    require_seconds(name, delays_s, longest_delay_s(max(4 * antennas, band.num_subcarriers), band.frequencies_hz))
    return delays_s.reshape(shape) if delays_s.any() else None

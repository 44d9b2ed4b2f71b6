"""A request's pilot symbols: their shape, and what they should warn of."""

import math

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.physics import Band
from beamsplit.requests.conventions.axes import squeezed
from beamsplit.requests.conventions.scaling import is_nonzero
from beamsplit.requests.fields import values
from beamsplit.requests.notice import Notice

_WIDEST_PILOT_RANGE = 100.0


def read_pilots(source: Deferred, rows: int, count: int, rf_chains: int | None) -> ComplexArray:
    """As (1, M) or (P, M)."""
    shape, size = source.shape, math.prod(source.shape)
    if len(shape) == 3 and shape == (rows // (rf_chains or 1), rf_chains, count):
        shape = rows, count
    elif len(shape) > 2 and 1 in shape:
        shape = squeezed(shape)
    is_vector = values.is_vector(shape) and size in (1, count)
    slots = size // count if len(shape) == 2 and count in shape and size else 0
    if not is_vector and not (slots and rows % slots == 0 and (slots == rows or rf_chains in (None, rows // slots))):
        expected = f"{rows // rf_chains} x {count}" if rf_chains else f"P x {count} with P dividing the {rows} rows"
        raise InputError(f"pilots is {values.describe_shape(shape)}; expected {count} symbols, or {expected}.")
    pilots = values.require_finite("pilots", values.widen(values.numbers("pilots", source))).reshape(shape)
    if is_vector:
        return np.broadcast_to(pilots.reshape(1, -1), (1, count))
    return pilots if shape[1] == count else pilots.T


def pilot_warnings(pilots: ComplexArray, used: np.ndarray, frequencies_hz: RealArray, band: Band) -> list[Notice]:
    warnings = []
    partial = int((is_nonzero(np.abs(pilots)).any(axis=0) & ~used).sum())
    if partial:
        warnings.append(
            f"{partial} subcarriers have a zero pilot in only some slots. They are left out, and H is zero there."
        )
    sizes = np.abs(pilots[:, used])
    if sizes.max() / _WIDEST_PILOT_RANGE > sizes.min():
        warnings.append(
            "pilots span over 40 dB, so the weakest amplify the noise. Mark unused subcarriers with an exact 0."
        )
    whole = Band(band.carrier_hz, np.unique(frequencies_hz))
    if band.lattice and whole.lattice and band.delay_period_s < 0.75 * whole.delay_period_s:
        warnings.append(
            f"The pilots form a comb, so delays are known only modulo {band.delay_period_s * 1e9:.4g} ns, "
            f"not {whole.delay_period_s * 1e9:.4g} ns."
        )
    return [Notice("pilots", text) for text in warnings]


def passband_warnings(used: ComplexArray) -> list[Notice]:
    """A known passband is divided out as pilots are."""
    sizes = np.abs(used)
    if sizes.max() / _WIDEST_PILOT_RANGE <= sizes.min():
        return []
    text = "passband spans over 40 dB, so its weakest entries amplify the noise. Mark unused subcarriers with 0."
    return [Notice("pilots", text)]

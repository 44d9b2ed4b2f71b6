"""Undoes a user's conventions, once, so that every estimator sees the same clean measurement."""

import math
from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, power
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import Limits
from beamsplit.physics import Band, Combiner, LinearArray, Scene, to_antenna
from beamsplit.requests.conventions import axes
from beamsplit.requests.conventions.band import listed_band, uniform_band
from beamsplit.requests.conventions.pilots import pilot_warnings, read_pilots
from beamsplit.requests.fields import values
from beamsplit.requests.fields.estimate import EstimateRequest
from beamsplit.requests.notice import Notice
from beamsplit.requests.sizes import check_dimensions

# Arrays whose largest entry is within 2 ** this of 1 are safe in every estimator as they stand.
_SAFE_EXPONENT = 12


@dataclass(frozen=True, eq=False)
class Capture:
    """Y (K, Q, used) over ascending subcarriers, with the pilots divided out and near unit scale.

    `columns` says where each used subcarrier stands among the request's `frequencies_hz`. A channel
    estimated from Y is `gain` times too small, and its noise power `noise_gain` times. `truth` is
    (K, N, M) as the user gave it, in `truth_domain`.
    """

    Y: ComplexArray
    combiner: Combiner
    array: LinearArray
    band: Band
    frequencies_hz: RealArray
    columns: IndexArray | slice
    has_user_axis: bool
    truth: ComplexArray | None = None
    truth_domain: str = "antenna"
    single: bool = False
    gain: float = 1.0
    noise_gain: float = 1.0
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of_scene(cls, scene: Scene) -> "Capture":
        array, band = scene.scenario.array, scene.scenario.band
        Y, gain = _near_unit_scale(scene.Y)
        return cls(
            Y,
            scene.combiner,
            array,
            band,
            band.frequencies_hz,
            slice(None),
            len(Y) > 1,
            scene.h,
            gain=gain,
            noise_gain=gain**2,
        )


def read_capture(request: EstimateRequest, limits: Limits) -> Capture:
    """Check every shape against the others and the limits, and only then read the numbers."""
    assert request.Y is not None
    assert request.A is not None
    shape = request.A.shape if len(request.A.shape) != 1 else (1, *request.A.shape)
    if len(shape) != 2 or not math.prod(shape):
        raise InputError(f"A is {values.describe_shape(request.A.shape)}; expected Q x N, with no empty axis.")
    rows, antennas = shape
    listed = None if request.frequencies_hz is None else math.prod(request.frequencies_hz.shape)
    truth_shape = None if request.H_true is None else request.H_true.shape
    layout, warnings = axes.layout_of_y(request.Y.shape, shape, request.y_axes, listed, truth_shape)
    array, count = LinearArray(antennas, request.spacing_wavelengths), layout.size("m")
    check_dimensions(limits, layout.size("k"), rows, array, count)
    truth_layout, doubts = (None, []) if truth_shape is None else axes.layout_of_truth(truth_shape, layout, antennas)
    warnings += doubts
    if request.rf_chains and rows % request.rf_chains:
        raise InputError(f"rf_chains is {request.rf_chains}, which does not divide the {rows} rows of A into slots.")

    pilots = None if request.pilots is None else read_pilots(request.pilots, rows, count, request.rf_chains)
    used = np.ones(count, bool) if pilots is None else (pilots != 0).all(axis=0)
    frequencies_hz, columns, band = _read_band(request, used)
    A, combiner_scale = _read_combiner(request, request.A, shape)
    given = values.numbers("Y", request.Y)
    single = given.dtype.kind in "fc" and given.real.itemsize <= 4
    Y = _read_columns("Y", given, layout, used)[:, :, columns]
    pilot_gain = 1.0
    if pilots is not None:
        warnings += pilot_warnings(pilots, used, frequencies_hz, band)
        pilots, pilot_scale = _near_unit_scale(pilots[:, columns])
        with np.errstate(all="ignore"):
            Y = values.require_finite("Y over pilots", Y / pilots.repeat(rows // len(pilots), axis=0) / pilot_scale)
            pilot_gain = float(np.mean(1 / power(pilots)) / pilot_scale / pilot_scale)
    Y, signal_scale = _near_unit_scale(np.ascontiguousarray(Y))
    gain = signal_scale / combiner_scale
    widest = 1e30 if single else 1e120
    if not (1 / widest < gain < widest and 1e-60 < pilot_gain < 1e60):
        raise InputError(
            "The scales of Y, A and pilots put the channel outside the floating-point range. Rescale them."
        )

    truth = None
    if request.H_true is not None and truth_layout is not None:
        truth = _read_columns("H_true", values.numbers("H_true", request.H_true), truth_layout, used)
    return Capture(
        Y,
        Combiner(A, request.rf_chains),
        array,
        band,
        frequencies_hz,
        columns,
        "k" in layout.order,
        truth,
        request.combiner_domain,
        single,
        gain,
        gain**2 / pilot_gain,
        tuple(warnings),
    )


def _near_unit_scale(array: ComplexArray) -> tuple[ComplexArray, float]:
    """The array over a power of two, which changes no digit, and that power."""
    parts = np.ascontiguousarray(array).view(float)
    exponent = math.frexp(max(parts.max(), -parts.min()))[1] - 1
    if abs(exponent) <= _SAFE_EXPONENT:
        return array, 1.0
    return np.ldexp(parts, -exponent).view(complex), math.ldexp(1, exponent)


def _read_columns(name: str, given: np.ndarray, layout: axes.Layout, used: np.ndarray) -> ComplexArray:
    """As (K, rows, M), with whatever the unused subcarriers held, NaN included, set to zero."""
    if not used.all():
        given = np.where(used.reshape([-1 if axis == "m" else 1 for axis in layout.order]), given, 0)
    return layout.arrange(values.require_finite(name, values.widen(given)))


def _read_combiner(request: EstimateRequest, source: Deferred, shape: tuple[int, ...]) -> tuple[ComplexArray, float]:
    A = values.require_finite("A", values.widen(values.numbers("A", source))).reshape(shape)
    if not A.any():
        raise InputError("A is all zero, so Y says nothing about the channel. Send the combiner that was applied.")
    A, scale = _near_unit_scale(A)
    if request.combiner_domain == "angle":
        A = np.ascontiguousarray(to_antenna(A.conj().T).conj().T)
    return A, scale


def _read_band(request: EstimateRequest, used: np.ndarray) -> tuple[RealArray, IndexArray | slice, Band]:
    """Every column's frequency, the used columns from the lowest up, and their band."""
    assert request.carrier_hz is not None
    if not used.any():
        raise InputError("pilots has a zero on every subcarrier, which leaves nothing to estimate from.")
    columns = np.flatnonzero(used)
    if request.frequencies_hz is None:
        assert request.bandwidth_hz is not None
        frequencies_hz = uniform_band(request.carrier_hz, request.bandwidth_hz, len(used)).frequencies_hz
        band = Band(request.carrier_hz, frequencies_hz[columns])
    else:
        if math.prod(request.frequencies_hz.shape) != len(used):
            shape = values.describe_shape(request.frequencies_hz.shape)
            raise InputError(f"frequencies_hz is {shape} but Y has {len(used)} subcarriers; expected one for each.")
        stored = request.frequencies_hz.load()
        frequencies_hz = values.vector(
            "frequencies_hz", values.deferred("frequencies_hz", stored), len(used), real=True
        )
        columns = columns[np.argsort(frequencies_hz[columns], kind="stable")]
        band = listed_band(request.carrier_hz, frequencies_hz[columns], single=stored.dtype.str[1:] == "f4")
    return frequencies_hz, slice(None) if np.array_equal(columns, np.arange(len(used))) else columns, band

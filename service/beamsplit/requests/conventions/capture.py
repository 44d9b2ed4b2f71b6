"""Undoes a user's conventions, once, so that every estimator sees the same clean measurement."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, phasor
from beamsplit.errors import InputError
from beamsplit.estimators import Measurement
from beamsplit.limits import Limits
from beamsplit.physics import Array, Band, Combiner, Hardware, Scene, to_angle
from beamsplit.requests.conventions import axes, scaling, weights
from beamsplit.requests.conventions.band import column_frequencies, used_band
from beamsplit.requests.conventions.calibration import read_calibration
from beamsplit.requests.conventions.combiner import read_combiner
from beamsplit.requests.conventions.forms import read_forms, real_valued_warnings, reshaped
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.interpolation import interpolation_warnings
from beamsplit.requests.conventions.pilots import passband_warnings, pilot_warnings, read_pilots
from beamsplit.requests.conventions.sample_format import sample_format_warnings
from beamsplit.requests.conventions.scaling import near_unit_scale
from beamsplit.requests.conventions.tables import require_band
from beamsplit.requests.conventions.times import read_slot_times
from beamsplit.requests.fields import values
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.saved import SavedFields
from beamsplit.requests.notice import Notice
from beamsplit.requests.sizes import check_dimensions


@dataclass(frozen=True, eq=False)
class Capture:
    """Y (K, Q, used) over ascending subcarriers, near unit scale, without the pilots, passband and chains.

    `columns` says where each used subcarrier stands among the request's `frequencies_hz`. A channel
    estimated from Y is `gain` times too small and lacks the `known` passband, which is in the request's order.
    Its noise power is `noise_gain` times too small. `truth` is (K, N N_t, M) as given, in `truth_domain`.
    `known_error` is the mean square error of the known antennas' gains, over their power.
    """

    Y: ComplexArray
    combiner: Combiner
    ends: tuple[End, ...]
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
    known: Hardware = field(default_factory=Hardware)
    noise_shape: RealArray | None = None
    known_error: float = 0.0

    @property
    def array(self) -> Array:
        return self.ends[0].array

    @property
    def arrays(self) -> list[Array]:
        return [end.array for end in self.ends]

    @property
    def held_arrays(self) -> list[np.ndarray]:
        held = self.Y, self.truth, self.noise_shape, *vars(self.combiner).values()
        return [each for each in held if isinstance(each, np.ndarray)]

    @property
    def held_bytes(self) -> int:
        return sum(each.nbytes for each in self.held_arrays)

    @property
    def path_gain(self) -> float:
        """The factor on an estimate's path gains. The known antennas reach it near unit scale, which leaves H alone."""
        return self.gain / (1.0 if self.known.antennas is None else near_unit_scale(self.known.antennas.gains)[1])

    def measurement(self, user: int) -> Measurement:
        antennas = self.known.antennas
        return Measurement(
            self.Y[user],
            self.combiner,
            self.array,
            self.band,
            transmitter=self.ends[1].array if len(self.ends) > 1 else None,
            antennas=None if antennas is None else replace(antennas, gains=near_unit_scale(antennas.gains)[0]),
            noise_shape=self.noise_shape,
            turned=self._turned,
        )

    def truth_in_angle(self, user: int) -> ComplexArray | None:
        if self.truth is None:
            return None
        shape = tuple(size for array in self.arrays for size in array.shape)
        return to_angle(self.truth[user], shape) if self.truth_domain == "antenna" else self.truth[user]

    @cached_property
    def _turned(self) -> ComplexArray | None:
        chains, passband = self.known.chains, self.known.passband
        if chains is None and passband is None:
            return None
        known = Hardware(chains=chains).rows(self.combiner.num_rows).at(self.band.offsets_hz)
        return phasor(np.angle(known * (1 if passband is None else passband[self.columns])))

    @classmethod
    def of_scene(cls, scene: Scene, ends: tuple[End, ...]) -> "Capture":
        band, (Y, gain) = scene.scenario.band, near_unit_scale(scene.Y)
        warnings = tuple(notice for end in ends for notice in end.warnings)
        capture = cls(Y, scene.combiner, ends, band, band.frequencies_hz, slice(None), len(Y) > 1, scene.h)
        return replace(capture, gain=gain, noise_gain=gain**2, warnings=warnings)


def read_capture(request: CaptureFields, limits: Limits, ends: tuple[End, ...] | None = None) -> Capture:
    """Check every shape against the others and the limits, and only then read the large arrays.

    A series' later captures have the `ends` of its first.
    """
    assert request.carrier_hz is not None
    forms = read_forms(request)
    layout, rows, count = forms.layout, forms.A.shape[0], forms.layout.size("m")
    ends = ends or weights.read_ends(request, forms, limits)
    check_dimensions(limits, layout.size("k"), rows, [end.array for end in ends], count)
    if request.A_by_subcarrier is not None:
        limits.check(
            "max_table_elements", math.prod(request.A_by_subcarrier.shape), "The size of A_by_subcarrier, Q N M,"
        )
    warnings = [*forms.warnings, *(notice for end in ends for notice in end.warnings)]
    precoder, precoder_scale = None, 1.0
    if request.precoder is not None:
        precoder, precoder_scale = near_unit_scale(weights.read_weights("precoder", request.precoder, rows))
        warnings += weights.precoder_warnings(precoder)

    frequencies_hz, coarse = column_frequencies(request, count)
    known, doubts = read_calibration(request, ends[0], rows, forms.rf_chains, frequencies_hz)
    warnings += doubts
    rf_chains = forms.rf_chains or (len(known.chains) if known.chains and len(known.chains) > 1 else None)
    slot_times_s = read_slot_times(request, rows, rf_chains)
    pilots = None if request.pilots is None else read_pilots(request.pilots, rows, count, rf_chains)
    piloted, used = _used_columns(pilots, known.passband, count)
    columns, band = used_band(request, frequencies_hz, coarse, used)
    require_band(ends[0].array.pattern, request, band)
    truth = None
    if request.H_true is not None:
        sizes = tuple(end.array.num_antennas for end in ends)
        of_truth, doubts = axes.layout_of_truth(request.H_true.shape, layout, sizes)
        given = values.numbers("H_true", reshaped(request.H_true, of_truth.shape))
        truth, warnings = _read_columns("H_true", given, of_truth, used), warnings + doubts

    combiner, combiner_scale = read_combiner(request, forms, ends, rf_chains, band, used, columns)
    given = values.numbers("Y", forms.Y)
    single = given.dtype.kind in "fc" and given.real.itemsize <= 4
    Y = _read_columns("Y", given, layout, used)[:, :, columns]
    noise: RealArray = np.ones((1, 1))
    warnings += real_valued_warnings(given) + sample_format_warnings(Y, combiner)
    if pilots is not None:
        warnings += pilot_warnings(pilots, piloted, frequencies_hz, band)
        Y, noise = scaling.divide(Y, pilots[:, columns], "pilots")
    if known.passband is not None:
        warnings += passband_warnings(known.passband[columns])
        Y, factors = scaling.divide(Y, known.passband[None, columns], "passband")
        noise = noise * factors
    if known.chains is not None:
        Y, sizes_of_rows, factors = scaling.align_chains(Y, known.chains, band)
        A, chain_scale = near_unit_scale(combiner.A * sizes_of_rows)
        if not A.any():
            raise InputError("chain_gains is zero for every row of A that is not, which leaves nothing to estimate.")
        combiner = combiner.scaled(sizes_of_rows / chain_scale)
        noise, combiner_scale = noise * factors, combiner_scale * chain_scale
    noise_mean, noise_shape = scaling.split_noise(noise)
    Y, signal_scale = near_unit_scale(np.ascontiguousarray(Y))
    warnings += interpolation_warnings(Y, np.arange(count)[columns])
    received_gain, widest = signal_scale / combiner_scale, 1e30 if single else 1e120
    gain = received_gain / precoder_scale
    if not (all(1 / widest < each < widest for each in (gain, received_gain)) and 1e-60 < noise_mean < 1e60):
        raise InputError(
            "The scales of Y, A and pilots put the channel outside the floating-point range. Rescale them."
        )
    if noise_shape is not None and not scaling.is_nonzero(np.sqrt(noise_shape)).all():
        raise InputError(
            "pilots, passband and chain_gains together span over 240 dB. Send linear factors, with an exact 0 for an "
            "unused subcarrier or a dead chain."
        )
    return Capture(
        Y,
        replace(combiner, precoder=precoder, slot_times_s=slot_times_s),
        ends,
        band,
        frequencies_hz,
        columns,
        "k" in layout.order,
        truth,
        request.combiner_domain,
        single,
        gain,
        received_gain**2 / noise_mean,
        tuple(warnings),
        known,
        noise_shape,
        request.calibration.error if isinstance(request.calibration, SavedFields) else 0.0,
    )


def _used_columns(pilots: ComplexArray | None, passband: ComplexArray | None, count: int) -> tuple[BoolArray, ...]:
    """Those with a pilot in every slot, and those of them that the passband lets through."""
    sizes = np.ones((1, count)) if pilots is None else np.abs(near_unit_scale(pilots)[0])
    piloted = scaling.is_nonzero(sizes).all(axis=0)
    used = piloted if passband is None else piloted & scaling.is_nonzero(piloted * sizes * np.abs(passband)).all(axis=0)
    if not used.any():
        culprit = "pilots or passband" if piloted.any() else "pilots"
        raise InputError(f"{culprit} has a zero on every subcarrier, which leaves nothing to estimate from.")
    return np.asarray(piloted), np.asarray(used)


def _read_columns(name: str, given: np.ndarray, layout: axes.Layout, used: BoolArray) -> ComplexArray:
    """As (K, rows, M), with whatever the unused subcarriers held, NaN included, set to zero."""
    if not used.all():
        given = np.where(used.reshape([-1 if axis == "m" else 1 for axis in layout.order]), given, 0)
    return layout.arrange(values.require_finite(name, values.widen(given)))

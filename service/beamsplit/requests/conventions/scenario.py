"""Checks a simulation's spec against itself and the limits, and turns it into a `Scenario`."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred, Fields
from beamsplit.limits import Limits
from beamsplit.physics import Array, Scenario
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.codebooks import Codebook
from beamsplit.physics.geometry import num_axes, radius
from beamsplit.physics.impairments import Impairments
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.conventions.band import uniform_band
from beamsplit.requests.conventions.geometry import End, read_end
from beamsplit.requests.conventions.patterns import count_elements, read_receiver
from beamsplit.requests.conventions.tables import require_band
from beamsplit.requests.conventions.times import read_slot_times
from beamsplit.requests.fields import values
from beamsplit.requests.fields.geometry import TX_FIELDS
from beamsplit.requests.fields.hardware import ImpairmentFields
from beamsplit.requests.fields.simulation import LARGEST_DOPPLER_HZ, SimulationSpec
from beamsplit.requests.sizes import check_antennas, check_dimensions

_DIRECTIONS = ("directions", "vertical_directions", "tx_directions", "tx_vertical_directions")
PATH_FIELDS = (*_DIRECTIONS, "angles_deg", "delays_s", "gains", "distances_m", "doppler_hz")
_PASSED_ON = (
    "rf_chains", "pilot_slots", "max_delay_s", "num_users", "rays_per_path", "angle_spread_deg", "delay_spread_s",
    "slot_phase_std_rad", "lemma_model", "max_doppler_hz",
)  # fmt: skip
_LARGEST_GAIN = 1e100


def read_scenario(spec: SimulationSpec, limits: Limits, in_series: bool = False) -> tuple[Scenario, tuple[End, ...]]:
    """What to draw, and the receive array and any transmit array as the spec describes them."""
    if spec.rotation_angles_deg is not None and not {"beams", "rf_chains", "pilot_slots"} & spec.model_fields_set:
        spec = spec.model_copy(update={"beams": "switched", "rf_chains": 1, "pilot_slots": count_elements(spec)})
    ends = _read_ends(spec, limits, smooth=True)
    # The scene follows a table as it stands, which an estimator takes for a measurement with its noise.
    exact = ends if ends[0].array.pattern is None else _read_ends(spec, limits, smooth=False)
    array, *transmitter = arrays = [end.array for end in exact]
    check_dimensions(limits, spec.num_users, spec.rf_chains * spec.pilot_slots, arrays, spec.num_subcarriers)
    fixed: Fields = {name: _per_path(spec, name, limits) for name in PATH_FIELDS if getattr(spec, name) is not None}
    count = spec.num_paths or max((value.shape[-1] for value in fixed.values()), default=3)
    limits.check("max_paths", count, "num_paths")
    limits.check("max_rays", count * spec.rays_per_path, "num_paths times rays_per_path")
    for name, value in fixed.items():
        if value.shape[-1] != count and not (name == "distances_m" and value.size == 1):
            raise InputError(f"{name} has {value.shape[-1]} entries but there are {count} paths (num_paths).")
    _check_ranges(fixed, radius(array) * SPEED_OF_LIGHT_M_S / spec.carrier_hz / 2)
    band = uniform_band(spec.carrier_hz, spec.bandwidth_hz, spec.num_subcarriers)
    require_band(array.pattern, spec, band)
    _check_motion(spec, in_series)
    fixed = _for_array(fixed, array)
    dopplers_hz = fixed.pop("doppler_hz", None)
    scenario = Scenario(
        array=array,
        frame=exact[0].frame,
        transmitter=transmitter[0] if transmitter else None,
        tx_frame=ends[-1].frame,
        band=replace(band, squint=float(spec.beam_squint)),
        num_paths=count,
        noise_power=10 ** (-spec.snr_db / 10),
        impairments=_read_impairments(spec, array),
        codebook=_read_codebook(spec, array),
        slot_times_s=read_slot_times(spec, spec.rf_chains * spec.pilot_slots, spec.rf_chains),
        dopplers_hz=dopplers_hz,
        **{name: getattr(spec, name) for name in _PASSED_ON},
        **fixed,
    )
    return scenario, ends


def _read_ends(spec: SimulationSpec, limits: Limits, smooth: bool) -> tuple[End, ...]:
    ends = []
    for prefix in ("", "tx_"):
        name, shape = f"{prefix}num_antennas", getattr(spec, f"{prefix}array_shape")
        count, listed = getattr(spec, name), getattr(spec, f"{prefix}positions_m")
        if name not in spec.model_fields_set and (listed or shape):
            count = max(math.prod(listed.shape) // 3, 1) if listed else math.prod(shape)
        if name not in spec.model_fields_set and not prefix:
            count = count_elements(spec) or count
        if count is not None:
            check_antennas(limits, count, prefix)
            said = count, f"{name} is {count}", spec.carrier_hz
            ends.append(read_end(spec, prefix, *said) if prefix else read_receiver(spec, *said, limits, smooth))
    for name in (*TX_FIELDS, *_DIRECTIONS[2:]):
        if len(ends) == 1 and spec.is_changed(name):
            raise InputError(f"{name} needs a transmit array: give tx_num_antennas, tx_array_shape or tx_positions_m.")
    # A simulation's reply has no warnings in which to say that a field was not used.
    for notice in (notice for end in ends for notice in end.warnings if notice.code == "unused_field"):
        raise InputError(notice.text)
    return tuple(ends)


def _for_array(fixed: Fields, array: Array) -> Fields:
    """An array that is known by azimuth alone has plane waves in the level plane, within its range."""
    if array.pattern is not None and num_axes(array) == 1 and np.any(fixed.get("vertical_directions", 0)):
        raise InputError("vertical_directions cannot go with a table, which is over azimuth, unless on a planar array.")
    if not isinstance(array, AzimuthArray):
        if "angles_deg" in fixed:
            raise InputError("angles_deg needs array_response or rotation_angles_deg. Send their sines as directions.")
        return fixed
    if np.isfinite(fixed.get("distances_m", np.inf)).any():
        raise InputError("distances_m cannot go with array_response or rotation_angles_deg, which hold plane waves.")
    given = [name for name in ("angles_deg", "directions") if name in fixed]
    if len(given) > 1:
        raise InputError("angles_deg and directions are both given. Send one.")
    for name in given:
        azimuths_rad = np.radians(fixed[name]) if name == "angles_deg" else np.arcsin(fixed[name])
        if np.abs(array.directions(azimuths_rad)).max() > 1 + 1e-9:
            low, high = np.degrees(array.azimuths(np.array([-1.0, 1.0])))
            raise InputError(f"{name} has a path outside the table, which runs from {low:g} to {high:g} degrees.")
        fixed = {other: each for other, each in fixed.items() if other != name} | {"azimuths_rad": azimuths_rad}
    return fixed


def _read_impairments(spec: SimulationSpec, array: Array) -> Impairments:
    most = {
        "num_dead_antennas": (array.num_antennas - 1, "one antenna must be alive"),
        "num_dead_chains": (spec.rf_chains - 1, "chain 0 stays alive"),
        "num_lost_slots": (spec.pilot_slots - 1, "slot 0 is never lost"),
        "num_guard_subcarriers": (spec.num_subcarriers - 1, "one subcarrier must carry a pilot"),
        "num_interfered_subcarriers": (spec.num_subcarriers, "there are no more subcarriers"),
    }
    for name, (bound, reason) in most.items():
        if getattr(spec, name) > bound:
            raise InputError(f"{name} is {getattr(spec, name)}; it can be {bound} at most, since {reason}.")
    return Impairments(**{name: getattr(spec, name) for name in ImpairmentFields.model_fields})


def _read_codebook(spec: SimulationSpec, array: Array) -> Codebook:
    lines, count = spec.delay_lines, array.num_antennas
    if lines and count % lines:
        raise InputError(f"delay_lines is {lines}, which does not divide the {count} antennas into equal runs.")
    for name in ("beams", "delay_lines", "rainbow"):
        if spec.lemma_model and spec.is_changed(name):
            raise InputError(f"{name} cannot go with lemma_model, since the paper's lemmas assume random phases alone.")
    if spec.is_changed("max_line_delay_s") and (spec.beams == "steered" or not lines):
        raise InputError("max_line_delay_s needs delay_lines, and random beams: a steered beam sets its own delays.")
    return Codebook(spec.beams, lines, spec.max_line_delay_s, spec.rainbow)


def _check_motion(spec: SimulationSpec, in_series: bool) -> None:
    given = [name for name in ("doppler_hz", "max_doppler_hz") if spec.is_changed(name)]
    if len(given) > 1:
        raise InputError("doppler_hz and max_doppler_hz are both given. Either fix the Dopplers or have them drawn.")
    if given and not in_series and spec.slot_period_s is None and spec.slot_times_s is None:
        raise InputError(f"{given[0]} needs slot_period_s or slot_times_s, which say when each slot is taken.")


def _per_path(spec: SimulationSpec, name: str, limits: Limits) -> np.ndarray:
    source: Deferred = getattr(spec, name)
    shape, size = source.shape, math.prod(source.shape)
    by_user = len(shape) == 2 and shape[0] == spec.num_users > 1
    if not size or not (by_user or values.is_vector(shape)):
        raise InputError(
            f"{name} is {values.describe_shape(shape)}; expected one entry a path, or one row for each of "
            f"the {spec.num_users} users (num_users)."
        )
    limits.check("max_paths", shape[1] if by_user else size, f"The number of paths in {name}")
    real = name != "gains"
    array = values.widen(values.numbers(name, source, real), float if real else complex)
    array = array if by_user else array.ravel()
    return np.where(np.isnan(array), np.inf, array) if name == "distances_m" else values.require_finite(name, array)


def _check_ranges(fixed: dict[str, np.ndarray], radius_m: float) -> None:
    rules: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
        **dict.fromkeys(_DIRECTIONS, (lambda x: np.abs(x) <= 1, "sines of angles, from -1 to 1, not degrees")),
        "angles_deg": (lambda x: np.abs(x) <= 720, "degrees"),
        "delays_s": (lambda x: np.abs(x) <= 1e3, "seconds"),
        "doppler_hz": (lambda x: np.abs(x) <= LARGEST_DOPPLER_HZ, f"at most {LARGEST_DOPPLER_HZ:g} Hz"),
        "gains": (lambda x: np.abs(x) <= _LARGEST_GAIN, f"at most {_LARGEST_GAIN:g}"),
        "distances_m": (lambda x: x > radius_m, f"more than half the aperture, {radius_m:.3g} m"),
    }
    for name, value in fixed.items():
        holds, expected = rules[name]
        if not holds(value).all():
            raise InputError(f"{name} holds {value[~holds(value)][0]:g}; expected {expected}.")
    for across, upward in (_DIRECTIONS[:2], _DIRECTIONS[2:]):
        if np.max(fixed.get(across, 0) ** 2 + fixed.get(upward, 0) ** 2) > 1 + 1e-12:
            raise InputError(
                f"{across} and {upward} are the y and z parts of a unit vector, so their squares add up to 1 at most."
            )

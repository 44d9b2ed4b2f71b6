"""Simulation specs: /v1/simulate, and the `simulation` field of estimates and sweeps."""

import math
import secrets
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred, Fields
from beamsplit.limits import Limits
from beamsplit.physics import LinearArray, Scenario
from beamsplit.requests.conventions.band import uniform_band
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import AS_INTEGER, AS_NUMBER, ComplexField, Flag, Model, RealField
from beamsplit.requests.sizes import check_dimensions

Count = Annotated[int, Field(ge=1), AS_INTEGER]
Seed = Annotated[int, Field(ge=0, lt=2**63), AS_INTEGER]
Hertz = Annotated[float, Field(ge=1e-3, le=1e18), AS_NUMBER]
Spacing = Annotated[float, Field(ge=0.01, le=16), AS_NUMBER]
_Seconds = Annotated[float, Field(ge=0, le=1e3), AS_NUMBER]
_PATH_FIELDS = ("directions", "delays_s", "gains", "distances_m")
_LARGEST_GAIN = 1e100


class SimulationSpec(Model):
    """What to simulate. The defaults are the paper's setting."""

    num_antennas: Count = Field(256, description="N.")
    num_subcarriers: Count = Field(512, description="M.")
    rf_chains: Count = Field(8, description="N_RF.")
    pilot_slots: Count = Field(10, description="P; Y has Q = N_RF P rows.")
    carrier_hz: Hertz = Field(100e9, description="The carrier frequency.")
    bandwidth_hz: Hertz = Field(15e9, description="M times the subcarrier spacing.")
    num_paths: Count | None = Field(None, description="L: the length of any fixed path list, else 3.")
    max_delay_s: _Seconds = Field(20e-9, description="Delays are uniform up to this.")
    snr_db: Annotated[float, Field(ge=-300, le=1000), AS_NUMBER] = Field(20.0, description="At each antenna.")
    num_users: Count = Field(1, description="K users, who share one combiner.")
    seed: Seed | None = Field(None, description="Drawn and echoed when absent.")
    directions: RealField | None = Field(None, description="Fixed sines of the angles; L, or K x L.")
    delays_s: RealField | None = Field(None, description="Fixed delays; L, or K x L.")
    gains: ComplexField | None = Field(None, description="Fixed complex gains; L, or K x L.")
    distances_m: RealField | None = Field(
        None, description="From the array's centre; null or infinity for a plane wave."
    )
    spacing_wavelengths: Spacing = Field(0.5, description="Element spacing at the carrier.")
    rays_per_path: Count = Field(1, description="Above 1, each path is a cluster of this many rays.")
    angle_spread_deg: Annotated[float, Field(ge=0, le=180), AS_NUMBER] = Field(2.0, description="RMS, in a cluster.")
    delay_spread_s: _Seconds = Field(0.5e-9, description="RMS, in a cluster.")
    slot_phase_std_rad: Annotated[float, Field(ge=0, le=100), AS_NUMBER] = Field(
        0.0, description="RMS step of a random walk in phase from one pilot slot to the next."
    )
    lemma_model: Flag = Field(
        False, description="What the paper's lemmas assume: unit-norm columns of A-bar, and white noise behind it."
    )

    def scenario(self, limits: Limits) -> Scenario:
        """Check the spec against itself and the limits."""
        array = LinearArray(self.num_antennas, self.spacing_wavelengths)
        check_dimensions(limits, self.num_users, self.rf_chains * self.pilot_slots, array, self.num_subcarriers)
        fixed: Fields = {name: self._per_path(name, limits) for name in _PATH_FIELDS if getattr(self, name) is not None}
        count = self.num_paths or max((value.shape[-1] for value in fixed.values()), default=3)
        limits.check("max_paths", count, "num_paths")
        limits.check("max_rays", count * self.rays_per_path, "num_paths times rays_per_path")
        for name, value in fixed.items():
            if value.shape[-1] != count and not (name == "distances_m" and value.size == 1):
                raise InputError(f"{name} has {value.shape[-1]} entries but there are {count} paths (num_paths).")
        self._check_ranges(fixed, array)
        return Scenario(
            array=array,
            band=uniform_band(self.carrier_hz, self.bandwidth_hz, self.num_subcarriers),
            num_paths=count,
            noise_power=10 ** (-self.snr_db / 10),
            **self.model_dump(include=_PASSED_ON),
            **fixed,
        )

    def _per_path(self, name: str, limits: Limits) -> np.ndarray:
        source: Deferred = getattr(self, name)
        shape, size = source.shape, math.prod(source.shape)
        by_user = len(shape) == 2 and shape[0] == self.num_users > 1
        if not size or not (by_user or values.is_vector(shape)):
            raise InputError(
                f"{name} is {values.describe_shape(shape)}; expected one entry a path, or one row for each of "
                f"the {self.num_users} users (num_users)."
            )
        limits.check("max_paths", shape[1] if by_user else size, f"The number of paths in {name}")
        real = name != "gains"
        array = values.widen(values.numbers(name, source, real), float if real else complex)
        array = array if by_user else array.ravel()
        return np.where(np.isnan(array), np.inf, array) if name == "distances_m" else values.require_finite(name, array)

    def _check_ranges(self, fixed: dict[str, np.ndarray], array: LinearArray) -> None:
        aperture_m = (self.num_antennas - 1) * array.spacing_m(self.carrier_hz)
        rules: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
            "directions": (lambda x: np.abs(x) <= 1, "sines of angles, from -1 to 1, not degrees"),
            "delays_s": (lambda x: np.abs(x) <= 1e3, "seconds"),
            "gains": (lambda x: np.abs(x) <= _LARGEST_GAIN, f"at most {_LARGEST_GAIN:g}"),
            "distances_m": (lambda x: x > aperture_m / 2, f"more than half the aperture, {aperture_m / 2:.3g} m"),
        }
        for name, value in fixed.items():
            holds, expected = rules[name]
            if not holds(value).all():
                raise InputError(f"{name} holds {value[~holds(value)][0]:g}; expected {expected}.")


_PASSED_ON = {
    "rf_chains",
    "pilot_slots",
    "max_delay_s",
    "num_users",
    "rays_per_path",
    "angle_spread_deg",
    "delay_spread_s",
    "slot_phase_std_rad",
    "lemma_model",
}


def draw_seed() -> int:
    """Small enough to survive JSON and MATLAB's doubles."""
    return secrets.randbits(32)

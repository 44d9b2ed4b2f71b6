"""The arrays, the band and the calibration that a state was made with, and the check that a request has the same."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.physics import Band, Hardware
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.conventions.geometry import End

# Of a half wavelength, of the band's span, and of the carrier. Single precision passes all three.
_SAME_PLACE, _SAME_FREQUENCY, _SAME_CARRIER = 0.01, 1e-4, 1e-6
_AFRESH = "Describe the capture as before, or leave the state out to start afresh."


@dataclass(frozen=True, eq=False)
class Setting:
    """`receiver` and `transmitter` are the elements' places in half wavelengths, (N, axes); the second may be empty.

    `calibration` is a digest of the responses that the request gave as known, and `pattern` one of any table, or 0.
    """

    carrier_hz: float
    squint: float
    frequencies_hz: RealArray
    receiver: RealArray
    transmitter: RealArray
    calibration: int
    pattern: int = 0

    @classmethod
    def of(cls, ends: tuple[End, ...], band: Band, frequencies_hz: RealArray, known: Hardware) -> Self:
        digest = hashlib.sha256()
        for part in (known.antennas, known.chains):
            digest.update(b"" if part is None else np.r_[part.gains, part.delays_s].astype("<c16").tobytes())
        digest.update(b"" if known.passband is None else known.passband.astype("<c16").tobytes())
        receiver, transmitter, *_ = *(end.array.coordinates for end in ends), np.zeros((0, 1))
        calibration = int.from_bytes(digest.digest()[:6], "little")
        return cls(
            band.carrier_hz, band.squint, np.sort(frequencies_hz), receiver, transmitter, calibration, _mark(ends[0])
        )

    def require_same(self, stored: "Setting") -> None:
        then, now = stored.frequencies_hz, self.frequencies_hz
        tolerance_hz = _SAME_FREQUENCY * np.ptp(now) + _SAME_CARRIER * now[-1] / 8
        if abs(stored.carrier_hz / self.carrier_hz - 1) > _SAME_CARRIER or not _agree(then, now, tolerance_hz):
            raise InputError(
                f"state is for another band: it has {stored._band}, and this request {self._band}. {_AFRESH}"
            )
        if stored.squint != self.squint:
            raise InputError(f"state is for another band: it was made with another beam_squint. {_AFRESH}")
        if stored.pattern != self.pattern:
            raise InputError(f"state is for another array: it was made with another table or other turns. {_AFRESH}")
        for name, then, now in (
            ("array", stored.receiver, self.receiver),
            ("transmit array", stored.transmitter, self.transmitter),
        ):
            if len(then) != len(now):
                raise InputError(
                    f"state is for another {name}: it has {len(then)} elements, and this request {len(now)}. {_AFRESH}"
                )
            if not _agree(then, now, _SAME_PLACE):
                raise InputError(
                    f"state is for another {name}: its elements have another spacing, shape or order. {_AFRESH}"
                )

    @property
    def _band(self) -> str:
        f = self.frequencies_hz
        return f"{len(f)} subcarriers from {f[0]:.9g} to {f[-1]:.9g} Hz around {self.carrier_hz:.9g} Hz"


def _mark(end: End) -> int:
    array, digest = end.array, hashlib.sha256()
    if array.pattern is None:
        return 0
    digest.update(array.pattern.key)
    if isinstance(array, AzimuthArray) and array.turns_rad is not None:
        digest.update(np.r_[array.turns_rad, array.reach].astype("<f4").tobytes())
    return int.from_bytes(digest.digest()[:6], "little")


def _agree(first: RealArray, second: RealArray, tolerance: float) -> bool:
    return first.shape == second.shape and bool((np.abs(first - second) <= tolerance).all())

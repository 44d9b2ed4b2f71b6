"""Reads the powers, in dB or in linear units, and tests whether they came in the other."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsplit.alignment.align import one_path_nats
from beamsplit.alignment.gains import Gains
from beamsplit.alignment.readings import Readings
from beamsplit.arrays import IndexArray, RealArray
from beamsplit.errors import InputError
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.conventions.axes import squeezed
from beamsplit.requests.fields import values
from beamsplit.requests.notice import Notice

# No radio's readings span more than this. Any that are further under the strongest say that nothing was detected.
_RANGE_DB = 120.0
# The other unit must explain the readings better by so many nats.
_SURER = 6.0
_NEPERS_A_DB = np.log(10) / 10


@dataclass(frozen=True, eq=False)
class Powers:
    """The numbers as they were `given`, shape (Q, M), with NaN where nothing was detected."""

    given: RealArray
    in_db: bool

    @classmethod
    def of(cls, request: AlignRequest, rows: int) -> Self:
        name = unit_of(request)
        source = getattr(request, name)
        given = values.numbers(name, source)
        if given.dtype.kind == "c" and np.nan_to_num(given.imag).any():
            raise InputError(f"{name} is complex. Send abs(Y) ** 2 as power, or keep the phases and use /v1/estimate.")
        given = values.widen(given.real, float).reshape(rows, -1)
        if np.isposinf(given).any():
            raise InputError(f"{name} holds infinity. A reading is finite, or NaN if nothing was detected.")
        if name == "power" and (given < 0).any():
            raise InputError(f"power holds {np.nanmin(given):g}, but a power is never negative. Send dB as power_db.")
        levels_db = cls(given, name == "power_db").levels_db
        floor_db = -np.inf if request.floor_db is None else request.floor_db + 1e-4  # Single precision rounds a floor.
        if not (heard := levels_db > floor_db).any():
            where = "" if request.floor_db is None else ", or at or under floor_db"
            raise InputError(f"Every reading in {name} is missing{where}, so there is no direction to find.")
        heard &= levels_db > levels_db[heard].max() - _RANGE_DB
        if heard.all() and np.ptp(levels_db) < 0.01:
            hint = " If they are watts or other linear units, send them as power." * (name == "power_db")
            raise InputError(f"The readings in {name} are all equal, to 0.01 dB, so they show no direction.{hint}")
        return cls(np.where(heard, given, np.nan), name == "power_db")

    @property
    def levels_db(self) -> RealArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.given if self.in_db else 10 * np.log10(self.given)

    @property
    def strongest_db(self) -> float:
        return float(np.nanmax(self.levels_db))

    def readings(self, starts: IndexArray, gains: Gains) -> Readings:
        """Against the strongest."""
        return Readings.of(10 ** ((self.levels_db - self.strongest_db) / 10), starts, gains.noise)

    def unit_warnings(self, starts: IndexArray, gains: Gains, nats: float) -> list[Notice]:
        """Numbers from 0 to a hundred or so can be in either unit. `nats` is the `one_path_nats` of them as given."""
        if np.nanmin(self.given) <= 0 or not (0 if self.in_db else 3) < np.nanmax(self.given) < _RANGE_DB:
            return []
        other = replace(self, in_db=not self.in_db)
        theirs = one_path_nats(other.readings(starts, gains), gains) + other._jacobian_nats(starts, gains)
        if theirs < nats + self._jacobian_nats(starts, gains) + _SURER:
            return []
        text = "power_db fits far better as linear powers. If it holds watts or such units, send it as power."
        return [Notice("sample_format", text if self.in_db else "power fits far better as dB. Send dB as power_db.")]

    def _jacobian_nats(self, starts: IndexArray, gains: Gains) -> float:
        """From a density of the amplitudes z to one of the given x: dz = z dx / (2 x), or z dx ln(10) / 20 in dB."""
        readings = self.readings(starts, gains)
        powers = (readings.powers * readings.scale)[~readings.missing]
        of_x = np.log(_NEPERS_A_DB) if self.in_db else -np.log(powers * np.nanmax(self.given))
        return float((np.log(powers) / 2 + of_x).sum())


def unit_of(request: AlignRequest) -> str:
    return "power_db" if request.power is None else "power"


def count_columns(request: AlignRequest, rows: int, counted: str) -> int:
    """M, from the shape alone. `counted` says where the number of beams comes from."""
    name = unit_of(request)
    shape = getattr(request, name).shape
    columns = int(np.prod(shape)) // rows
    sweeps_itself = columns > 1 and (request.combiner_delays_s or request.A_by_subcarrier)
    if rows == 1 and not sweeps_itself:
        raise InputError("There is one beam, whose power cannot show a direction. Send at least four; 16 is usual.")
    if columns and squeezed(shape) == squeezed((rows, columns)):
        return columns
    hint = " It looks like M x Q: send its transpose." * (len(shape) == 2 and shape[1] == rows)
    raise InputError(
        f"{name} is {values.describe_shape(shape)}, but {counted}; expected one reading for each beam, or a row of "
        f"them across the band.{hint}"
    )

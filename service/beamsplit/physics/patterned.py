"""Arrays whose response comes from a table, in whole or in part. Their methods are those of `manifold`."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.cache import digest
from beamsplit.physics.array import LinearArray
from beamsplit.physics.band import Band
from beamsplit.physics.frame import Frame, Y
from beamsplit.physics.manifold import Slopes, SteeringVectors
from beamsplit.physics.table import Table

if TYPE_CHECKING:
    from beamsplit.physics.geometry import PointArray


@dataclass(frozen=True, eq=False)
class PatternedArray:
    """The elements of a `bare` array, which lies in this `frame`, each with a row of the `pattern`, or all with one."""

    bare: "PointArray"
    frame: Frame
    pattern: Table

    @cached_property
    def key(self) -> Hashable:
        return getattr(self.bare, "key", self.bare), digest(self.frame.axes), self.pattern.key

    @property
    def coordinates(self) -> RealArray:
        return self.bare.coordinates

    @property
    def lines(self) -> tuple[LinearArray, ...]:
        return self.bare.lines

    @property
    def shape(self) -> tuple[int, ...]:
        return self.bare.shape

    @property
    def num_antennas(self) -> int:
        return self.bare.num_antennas

    def steering(
        self, directions: RealArray, curvatures: RealArray | None = None, with_slopes: bool = False
    ) -> SteeringVectors:
        bare, (azimuths, turning) = (
            self.bare.steering(directions, curvatures, with_slopes),
            self.frame.azimuths(directions),
        )
        slopes = bare.slopes and bare.slopes._replace(azimuths=np.c_[turning, np.zeros(len(turning))])
        return replace(bare, slopes=slopes, pattern=self.pattern, azimuths=azimuths[:, None])


@dataclass(frozen=True, eq=False)
class AzimuthArray:
    """Elements that are known by their response to a plane wave from each azimuth, and have no `coordinates`.

        a[n] = pattern[n](azimuth, f)
        a[n] = pattern(azimuth - turns_rad[n], f) exp(1j pi (f / fc) reach cos(azimuth - turns_rad[n]))

    The second form is one antenna on a turntable, `reach` half wavelengths in front of the axis. A direction runs from
    -1 to 1 in even steps of azimuth: over the table's range, or for a turntable over the circle.
    """

    pattern: Table
    turns_rad: RealArray | None = None
    reach: float = 0.0
    lines: tuple[LinearArray, ...] = ()

    @cached_property
    def key(self) -> Hashable:
        return self.pattern.key, None if self.turns_rad is None else digest(self.turns_rad), self.reach

    @property
    def num_antennas(self) -> int:
        return self.pattern.num_rows if self.turns_rad is None else len(self.turns_rad)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.num_antennas,)

    @property
    def coordinates(self) -> RealArray:
        return np.zeros((self.num_antennas, 1))

    @property
    def is_closed(self) -> bool:
        """Whether the directions -1 and 1 are the same."""
        return self.turns_rad is not None or self.pattern.is_closed

    @property
    def half_span_rad(self) -> float:
        return np.pi if self.is_closed else (self.pattern.stop_rad - self.pattern.start_rad) / 2

    @property
    def middle_rad(self) -> float:
        return 0.0 if self.is_closed else (self.pattern.stop_rad + self.pattern.start_rad) / 2

    def azimuths(self, directions: RealArray) -> RealArray:
        """Within the range, however many laps a direction has made."""
        laps = np.rint(directions / 2) * self.is_closed
        return self.middle_rad + self.half_span_rad * (directions - 2 * laps)

    def directions(self, azimuths: RealArray) -> RealArray:
        return np.angle(np.exp(1j * (azimuths - self.middle_rad))) / self.half_span_rad

    def steering(
        self, directions: RealArray, curvatures: RealArray | None = None, with_slopes: bool = False
    ) -> SteeringVectors:
        """A table knows nothing of near sources, so the `curvatures` have no effect."""
        azimuths = self.azimuths(directions) - (0 if self.turns_rad is None else self.turns_rad)
        amplitudes, slopes = np.ones((len(directions), self.num_antennas)), None
        if with_slopes:
            turning = np.tile([self.half_span_rad, 0], (len(directions), 1))
            of_phases = turning[:, :, None] * (np.pi * self.reach * np.sin(azimuths) * amplitudes)[:, None]
            slopes = Slopes(0 * of_phases, of_phases, turning)
        phases = -np.pi * self.reach * np.cos(azimuths) * amplitudes
        return SteeringVectors(amplitudes, phases, slopes, self.pattern, azimuths)

    @cached_property
    def resolving_line(self) -> LinearArray:
        """The half-wavelength line that resolves as finely, nearly everywhere that this array receives well.

        How fast the response turns away from itself is (|a'|^2 - |a^H a'|^2 / |a|^2) / |a|^2. For a line of n elements
        that is pi^2 (n^2 - 1) / 12. So the resolution follows both the pattern and the aperture.
        """
        top = Band(float(self.pattern.frequencies_hz[-1]), self.pattern.frequencies_hz[-1:])
        directions = np.linspace(-1, 1, 509)[:, None]  # A prime count, which keeps clear of the turns' own rhythm.
        wanted = np.tile([True, False], (len(directions), 1))
        a, slopes = np.split(self.steering(directions, None, True).at(top, top.frequencies_hz, wanted, False)[0], 2)
        sizes = power(a).sum(axis=1) + 1e-300
        rates = (power(slopes).sum(axis=1) - power(np.vecdot(a, slopes)) / sizes) / sizes
        fast = np.quantile(rates, 0.9, weights=sizes, method="inverted_cdf")
        return LinearArray(max(math.ceil(np.sqrt(12 * max(fast, 0) / np.pi**2 + 1)), 2))


def is_turntable(array: object) -> bool:
    return isinstance(array, AzimuthArray) and array.turns_rad is not None


def has_own_patterns(array: object) -> bool:
    """Whether its elements differ in their patterns. One that they all share only scales each path."""
    return isinstance(array, AzimuthArray) or (isinstance(array, PatternedArray) and array.pattern.num_rows > 1)


@dataclass(frozen=True, eq=False)
class AzimuthFrame(Frame):
    """The directions of an `AzimuthArray`, which lie in the level plane."""

    axes: RealArray = field(default_factory=lambda: Y[None])
    array: AzimuthArray = field(kw_only=True)

    def to_space(self, directions: RealArray) -> RealArray:
        azimuths = self.array.azimuths(directions.ravel())
        return np.c_[np.cos(azimuths), np.sin(azimuths), 0 * azimuths]

    def from_space(self, vectors: RealArray) -> RealArray:
        return self.array.directions(np.arctan2(vectors[:, 1], vectors[:, 0]))

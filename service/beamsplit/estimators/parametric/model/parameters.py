"""The named layout of a path's real parameters. An array `theta` has one such vector for each path.

    delay           at the arrays' centres, in units of 1 / (the band's span)

Each end, "rx" and with a precoder "tx", adds these for its d axes:

    direction (d)   the parts of the path's unit vector along the axes
    curvature       the array's radius over the source's distance; 0 for a plane wave
    taper (d)       a tilt in amplitude along each axis, beyond that of a point source
    coma (d)        a cubic phase along each axis, in radians at the radius, beyond that of a point source

The last two describe how a strong, near source of some size differs from a point. If the slots' times are known:

    doppler         in turns over the time from the first slot to the last
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.cache import cached
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import beamwidths, is_closed, radius, resolving_lines
from beamsplit.physics.patterned import AzimuthArray

END_NAMES = ("rx", "tx")
# A source is at least 1.25 radii from the array's centre.
MAX_CURVATURE = 0.8


@dataclass(frozen=True)
class Parameter:
    """A scalar or a short vector. `cells` holds, for each entry, the resolution cells in one unit of it.

    Every path has a `required` parameter, and the spectrum has an axis for it. Any other is 0 until the data show
    it, and is tested only on the paths that have the one it `needs`. If it is `shared`, every path gets it once one
    path shows it. One that is `fixed` stays 0. Its norm is at most `limit`.
    """

    name: str
    cells: tuple[float, ...]
    needs: str | None = None
    limit: float = np.inf
    positive: bool = False
    shared: bool = False
    period: float = np.inf
    fixed: bool = False

    @property
    def required(self) -> bool:
        return self.needs is None


@dataclass(frozen=True)
class Layout:
    """Says which columns of `theta` hold which parameter: `theta[:, layout["rx_direction"]]`."""

    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, band: Band, arrays: tuple[Array, ...], timed: bool = False) -> Self:
        period = band.delay_period_s * band.span_hz if band.num_subcarriers > 1 else 1
        parameters = [Parameter("delay", (1,), period=period)]
        for end, array in zip(END_NAMES, arrays, strict=False):
            lines = resolving_lines(array)
            bends = (np.pi * radius(array) / 4,)  # A cell of curvature turns the outermost elements by 2 radians.
            # A hard stop at endfire would bias the paths that lie there.
            beyond = min(2 / max(line.num_antennas for line in lines), 0.02)
            direction = Parameter(f"{end}_direction", beamwidths(array), limit=1 + beyond)
            # A table ends where it ends, or goes round. It holds plane waves alone.
            if tabulated := isinstance(array, AzimuthArray):
                direction = (
                    replace(direction, limit=np.inf, period=2) if is_closed(array) else replace(direction, limit=1)
                )
            parameters += [
                direction,
                Parameter(f"{end}_curvature", bends, direction.name, MAX_CURVATURE, positive=True, fixed=tabulated),
                Parameter(f"{end}_taper", (1,) * len(lines), needs=f"{end}_curvature", limit=1),
                Parameter(f"{end}_coma", (1,) * len(lines), needs=f"{end}_curvature", limit=np.pi),
            ]
        if timed:
            parameters.append(Parameter("doppler", (1,), needs="delay", shared=True))
        return cls(tuple(parameters))

    @cached_property
    def _columns(self) -> dict[str, slice]:
        stops = accumulate(len(each.cells) for each in self.parameters)
        return {
            each.name: slice(stop - len(each.cells), stop) for each, stop in zip(self.parameters, stops, strict=True)
        }

    def __getitem__(self, name: str) -> slice:
        return self._columns[name]

    def period(self, name: str) -> float:
        return next(each.period for each in self.parameters if each.name == name)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    @cached_property
    def delay(self) -> int:
        return self["delay"].start

    @cached_property
    def cells(self) -> RealArray:
        return np.array([cells for each in self.parameters for cells in each.cells], float)

    @cached_property
    def width(self) -> int:
        return len(self.cells)

    @cached_property
    def required(self) -> BoolArray:
        return self._by_column([each.required for each in self.parameters])

    @cached_property
    def directions(self) -> BoolArray:
        """The columns of every end's direction."""
        return self._by_column([each.name.endswith("_direction") for each in self.parameters])

    @cached_property
    def positive(self) -> BoolArray:
        return self._by_column([each.positive for each in self.parameters])

    @cached_property
    def shared(self) -> BoolArray:
        return self._by_column([each.shared for each in self.parameters])

    @cached_property
    def fixed(self) -> BoolArray:
        return self._by_column([each.fixed for each in self.parameters])

    def _by_column(self, values: list[bool]) -> BoolArray:
        return np.repeat(values, [len(each.cells) for each in self.parameters])

    def testable(self, free: BoolArray) -> BoolArray:
        """The parameters that are `free`, and those that a path could take up next."""
        return free | ~(~free @ self._needs | self.required | self.fixed)

    @cached_property
    def _needs(self) -> BoolArray:
        """Whether the parameter of column j needs that of column i: shape (width, width)."""
        matrix = np.zeros((self.width, self.width), bool)
        for each in self.parameters:
            if each.needs is not None:
                matrix[self[each.needs], self[each.name]] = True
        return matrix

    def consistent(self, free: BoolArray) -> BoolArray:
        """With `shared` parameters on all the paths or none, and without those that need one which is not `free`."""
        free = free | (self.shared & free.any(axis=0))
        for each in self.parameters:
            if each.needs is not None:
                free[:, self[each.name]] &= free[:, self[each.needs]].all(axis=1, keepdims=True)
        return free

    def clip(self, theta: RealArray) -> RealArray:
        """With every parameter within its range."""
        theta = np.maximum(theta, self._lowest)
        return theta / np.sqrt(np.maximum(np.square(theta) @ self._over_limits, 1))

    @cached_property
    def _lowest(self) -> RealArray:
        return np.where(self.positive, 0, -np.inf)

    @cached_property
    def _over_limits(self) -> RealArray:
        """Takes the squares of `theta` to (norm / limit)^2 of each column's parameter: shape (width, width)."""
        matrix = np.zeros((self.width, self.width))
        for each in self.parameters:
            matrix[self[each.name], self[each.name]] = each.limit**-2
        return matrix

    def offsets(self, theta: RealArray, others: RealArray) -> RealArray:
        """Each of `theta` less each of `others`, in resolution cells and the short way round: (L, L', width)."""
        offsets = theta[:, None] - others
        for each in self.parameters:
            if each.period < np.inf:
                offsets[..., self[each.name]] -= each.period * np.rint(offsets[..., self[each.name]] / each.period)
        return offsets * self.cells


def layout_of(band: Band, arrays: tuple[Array, ...]) -> Layout:
    """`Layout.of` with no slot times, kept with its tables for the next capture."""
    return _kept_layout(band, *arrays)


@cached
def _kept_layout(band: Band, *arrays: Array) -> Layout:
    return Layout.of(band, arrays)

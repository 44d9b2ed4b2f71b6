"""A measured pattern as a smooth function of azimuth and frequency. `tabulation` makes one from its samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, phasor

_ROUNDING_RAD = 1e-9


@dataclass(frozen=True, eq=False)
class Table:
    """pattern[row](azimuth, f) = level * spline[row](azimuth, f) * exp(1j (turn(azimuth) + lag(f)))

    It holds from `start_rad` to `stop_rad`, and is 0 elsewhere. The spline has unit mean power, and is a tensor product
    with these `knots` and `coefficients`. The phases that all the rows share are kept out of it, as they can change
    quickly: `turns_rad` at the `angles_rad`, and `lags_rad` at the `frequencies_hz`. A table with one frequency holds
    over any band. `variances`, shape (angles, rows), are the mean squared errors of the spline. Its `roughness`
    is what their mean would be with no smoothing, and `delay_s` is about the longest delay in any row. The `key` is a
    digest of the samples.
    """

    key: bytes
    start_rad: float
    stop_rad: float
    level: float
    knots: tuple[RealArray, RealArray]
    coefficients: ComplexArray
    angles_rad: RealArray
    turns_rad: RealArray
    frequencies_hz: RealArray
    lags_rad: RealArray
    variances: RealArray
    roughness: float
    delay_s: float

    @property
    def num_rows(self) -> int:
        return self.coefficients.shape[2]

    @property
    def is_flat(self) -> bool:
        return len(self.frequencies_hz) == 1

    @property
    def is_closed(self) -> bool:
        """Whether it covers the circle."""
        return self.stop_rad - self.start_rad > 2 * np.pi - _ROUNDING_RAD

    def at(self, azimuths: RealArray, frequencies_hz: RealArray, slope: bool = False) -> ComplexArray:
        """The pattern over its `level`, or the `slope` of that by azimuth.

        For `azimuths` (L, S) the shape is (frequencies, L, S rows), where the first axis of a flat table is 1 long.
        """
        inside, azimuths = self._within(azimuths)
        where = self.frequencies_hz if self.is_flat else frequencies_hz.clip(*self.frequencies_hz[[0, -1]])
        order = np.argsort(azimuths, axis=None)  # SciPy walks along the knots from one point to the next.
        ascending = azimuths.ravel()[order]
        values = self._spline(ascending, where, 0)
        if slope:
            values = self._spline(ascending, where, 1) + 1j * self._turn(ascending, 1)[:, None] * values
        lags, turns = phasor(np.interp(where, self.frequencies_hz, self.lags_rad)), phasor(self._turn(ascending))
        values *= np.outer(lags, turns * inside.ravel()[order])[..., None]
        return values[:, np.argsort(order)].reshape(len(where), len(azimuths), azimuths.shape[1] * self.num_rows)

    def errors(self, azimuths: RealArray) -> RealArray:
        """The mean squared error of `at`, shape (L, S rows), from the nearest of the table's angles."""
        inside, azimuths = self._within(azimuths)
        nearest = np.searchsorted((self.angles_rad[1:] + self.angles_rad[:-1]) / 2, azimuths)
        return (self.variances[nearest] * inside[..., None]).reshape(len(azimuths), azimuths.shape[1] * self.num_rows)

    def mirrored(self) -> "Table":
        """The pattern at minus the azimuth."""
        return replace(
            self,
            key=self.key[::-1],
            start_rad=-self.stop_rad,
            stop_rad=-self.start_rad,
            knots=(-self.knots[0][::-1], self.knots[1]),
            coefficients=np.ascontiguousarray(self.coefficients[::-1]),
            angles_rad=-self.angles_rad[::-1],
            turns_rad=self.turns_rad[::-1],
            variances=self.variances[::-1],
        )

    def _within(self, azimuths: RealArray) -> tuple[BoolArray, RealArray]:
        turned = self.start_rad - _ROUNDING_RAD + (azimuths - self.start_rad + _ROUNDING_RAD) % (2 * np.pi)
        return turned <= self.stop_rad + _ROUNDING_RAD, turned.clip(self.start_rad, self.stop_rad)

    def _spline(self, azimuths: RealArray, frequencies_hz: RealArray, order: int) -> ComplexArray:
        """At ascending azimuths, shape (frequencies, azimuths, rows). Frequency goes first if that thins the table."""
        (of_azimuth, of_frequency), coefficients = self.knots, self.coefficients

        def along(knots: RealArray, values: ComplexArray, places: RealArray, axis: int, order: int = 0) -> ComplexArray:
            return np.asarray(BSpline(knots, values, len(knots) - values.shape[axis] - 1, axis=axis)(places, order))

        if len(frequencies_hz) < coefficients.shape[1]:
            return along(of_azimuth, along(of_frequency, coefficients, frequencies_hz, 1), azimuths, 0, order).swapaxes(
                0, 1
            )
        return along(
            of_frequency, along(of_azimuth, coefficients, azimuths, 0, order).swapaxes(0, 1), frequencies_hz, 0
        )

    @cached_property
    def _turn(self) -> "BSpline[np.float64]":
        return make_interp_spline(self.angles_rad, self.turns_rad, min(3, len(self.angles_rad) - 1))

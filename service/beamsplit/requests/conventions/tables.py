"""Reads a measured pattern: its axes, then its numbers, with a check for each slip that labs' files invite."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, decibels
from beamsplit.cache import cached, digest
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.limits import Limits
from beamsplit.physics import Band
from beamsplit.physics.table import Table
from beamsplit.physics.tabulation import tabulate
from beamsplit.requests.conventions.axes import squeezed
from beamsplit.requests.fields import values
from beamsplit.requests.fields.patterns import PatternFields
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice

# Past the first share of its power a table's error is warned of. Past the second, its samples hardly form curves.
_ROUGH, _USELESS = 0.1, 0.5
# Angles that agree to this many decimals of a degree are one.
_DECIMALS = 4
# Fitting a table takes about this many arrays of its size.
_COPIES, _MOST_ANGLES = 4, 100_000


class Sizes(NamedTuple):
    rows: int
    angles: int
    frequencies: int


def table_sizes(name: str, shape: tuple[int, ...], angles: Deferred | None, frequencies: Deferred | None) -> Sizes:
    """From the shapes alone. Axes of length 1 may be present or not."""
    if angles is None:
        raise MisfitError(f"{name} needs pattern_angles_deg, the azimuth of each of its columns.", name)
    count, last = math.prod(angles.shape), 1 if frequencies is None else math.prod(frequencies.shape)
    sizes = Sizes(math.prod(shape) // max(count * last, 1), count, last)
    if sizes.rows and squeezed(shape) == squeezed(sizes):
        return sizes
    expected = f"N x {count}" + f" x {last}" * (frequencies is not None)
    hint = ""
    if sizes.rows and sorted(squeezed(shape)) == sorted(squeezed(sizes)) and (last > 1 or len(squeezed(shape)) < 3):
        hint = " Its axes look swapped: the elements come first, then the angles, then any frequencies."
    if frequencies is None and count in shape[:-1] and name != "beam_patterns_db":
        hint += " If its last axis holds frequencies, send pattern_frequencies_hz."
    raise MisfitError(
        f"{name} is {values.describe_shape(shape)}; expected {expected}, for the {count} pattern_angles_deg"
        f"{f' and the {last} pattern_frequencies_hz' * (frequencies is not None)}.{hint}",
        name,
    )


def read_angles(name: str, source: Deferred) -> tuple[RealArray, list[Notice]]:
    """In degrees. A few degrees can be meant, but not a half or a whole circle of radians."""
    angles = values.vector(name, source, _MOST_ANGLES, real=True)
    if np.abs(angles).max() > 1e6:
        raise InputError(f"{name} reaches {np.abs(angles).max():g}; expected degrees.")
    if len(angles) < 2 or np.abs(angles).max() > 2 * np.pi + 0.01:
        return angles, []
    text = f"{name} runs from {angles.min():.4g} to {angles.max():.4g}, which looks like radians. Send degrees."
    spans = np.ptp(angles) * np.array([1, len(angles) / (len(angles) - 1)])
    if (np.abs(spans[:, None] - [np.pi, 2 * np.pi]) < 0.005).any():
        raise InputError(text)
    return angles, [Notice("geometry", text)]


def read_table(fields: PatternFields, name: str, limits: Limits, smooth: bool = True) -> tuple[Table, list[Notice]]:
    """`array_response` or `element_patterns`. Without `smooth` it is taken as exact."""
    sizes = table_sizes(name, getattr(fields, name).shape, fields.pattern_angles_deg, fields.pattern_frequencies_hz)
    limits.check("max_table_elements", _COPIES * math.prod(sizes), f"{_COPIES} times the size of {name}")
    assert fields.pattern_angles_deg is not None
    angles_deg, warnings = read_angles("pattern_angles_deg", fields.pattern_angles_deg)
    frequencies_hz = np.ones(1)
    if fields.pattern_frequencies_hz is not None:
        frequencies_hz = values.vector("pattern_frequencies_hz", fields.pattern_frequencies_hz, sizes.frequencies, True)
        if not 0 < frequencies_hz.min() <= frequencies_hz.max() < 1e18 or len(np.unique(frequencies_hz)) < sizes[2]:
            raise InputError("pattern_frequencies_hz must hold different frequencies in Hz, each over 0.")
    given = values.widen(values.numbers(name, getattr(fields, name))).reshape(sizes)
    warnings += _unit_warnings(name, given)
    table = _tabulated(_Samples(name, angles_deg, frequencies_hz, given), smooth)
    return table, warnings + _roughness_warnings(name, table, sizes)


def read_power_patterns(source: Deferred, angles: Deferred | None, limits: Limits) -> tuple[Table, float, list[Notice]]:
    """`beam_patterns_db` as a table of powers, which are smoother than their roots; and the dB that were taken out."""
    name = "beam_patterns_db"
    sizes = table_sizes(name, source.shape, angles, None)
    limits.check("max_table_elements", _COPIES * math.prod(sizes), f"{_COPIES} times the size of {name}")
    assert angles is not None
    angles_deg, warnings = read_angles("pattern_angles_deg", angles)
    given = values.widen(values.numbers(name, source, real=True), float).reshape(sizes)
    known = given[np.isfinite(given)]
    if np.isposinf(given).any() or not len(known) or np.ptp(known) < 0.01:
        raise InputError(
            f"{name} must hold finite powers in dB that differ, with NaN for a gap. Is it in linear units?"
        )
    if known.min() >= 0 and known.min() < known.mean() / 20 and np.median(known) < 0.9 * known.mean():
        warnings.append(Notice("sample_format", f"{name} looks like linear powers, as it crowds toward 0. Send dB."))
    table = _tabulated(_Samples(name, angles_deg, np.ones(1), 10 ** ((given - known.max()) / 10) + 0j), False)
    return table, float(known.max()), warnings + _roughness_warnings(name, table, sizes, useless=np.inf)


def require_band(table: Table | None, fields: PatternFields, band: Band) -> None:
    """A table may end a tenth of its last step short. One frequency stands for any band that it lies in or beside."""
    if table is None or fields.pattern_frequencies_hz is None:
        return
    known, (low_hz, high_hz) = table.frequencies_hz, band.frequencies_hz[[0, -1]]
    slack = np.diff(known)[[0, -1]] / 10 if len(known) > 1 else np.full(2, high_hz - low_hz + band.carrier_hz / 100)
    if low_hz < known[0] - slack[0] or high_hz > known[-1] + slack[1]:
        raise InputError(
            f"pattern_frequencies_hz runs from {known[0]:.6g} to {known[-1]:.6g}, which does not cover the band, "
            f"{low_hz:.6g} to {high_hz:.6g} Hz. Check that it is in Hz. To use one pattern over the whole band, send "
            "it without pattern_frequencies_hz."
        )


def _unit_warnings(name: str, given: ComplexArray) -> list[Notice]:
    """An amplitude can be negative in a sidelobe. In dB the nulls are the largest numbers, or most are negative."""
    real, known = not np.nan_to_num(given.imag).any(), given.real[~np.isnan(given)]
    text = (
        f"{name} looks like dB, as it is real and falls to {known.min(initial=0):.3g}. Send amplitudes: 10^(dB / 20)."
    )
    if real and len(known) and known.min() < 0:
        mostly_negative = known.min() < -1.5 * known.max() or np.median(known) < -0.05 * np.abs(known).max()
        if known.max() <= 0 or (known.min() < -3 and mostly_negative):
            raise InputError(text)
    if np.isinf(given).any():
        raise InputError(f"{name} holds infinity. Every entry must be finite, or NaN for a gap.")
    if not 1e-60 < np.abs(np.nan_to_num(given)).max() < 1e60:
        raise InputError(f"{name} holds nothing but zeros and gaps, or is far out of scale.")
    return [Notice("geometry", text)] if real and known.min() < -3 else []


@dataclass(frozen=True, eq=False)
class _Samples:
    """As they were given: `values` is (rows, angles, frequencies)."""

    name: str
    angles_deg: RealArray
    frequencies_hz: RealArray
    values: ComplexArray

    @property
    def key(self) -> Hashable:
        return self.name, digest(self.angles_deg), digest(self.frequencies_hz), digest(self.values)


@cached
def _tabulated(given: _Samples, smooth: bool) -> Table:
    """An angle that comes again, as the two ends of a circle do, gets the mean of its samples."""
    order = np.argsort(given.angles_deg)
    on_circle = (given.angles_deg[order] % 360).round(_DECIMALS) % 360
    _, firsts, places = np.unique(on_circle, return_index=True, return_inverse=True)
    columns = np.argsort(given.frequencies_hz)
    samples = given.values.transpose(1, 2, 0)[order][:, columns]
    sums, counts = np.zeros((len(firsts), *samples.shape[1:]), complex), np.zeros((len(firsts), *samples.shape[1:]))
    np.add.at(sums, places, np.where(np.isnan(samples), 0, samples))
    np.add.at(counts, places, ~np.isnan(samples))
    is_enough = np.count_nonzero(counts, axis=0) > 1
    for row in np.flatnonzero(is_enough.sum(axis=0) < min(len(columns), 2)):
        raise InputError(
            f"{given.name} has too few values for element {row}: it needs two different pattern_angles_deg, at two "
            "frequencies if it has any. For a dead element, send zeros."
        )
    samples = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    angles_rad = np.radians(given.angles_deg[order][firsts])
    return tabulate(angles_rad, given.frequencies_hz[columns], samples, given.name == "array_response", smooth)


def _roughness_warnings(name: str, table: Table, sizes: Sizes, useless: float = _USELESS) -> list[Notice]:
    if (error := table.roughness) < _ROUGH:
        return []
    axes = "pattern_angles_deg" if table.is_flat else "pattern_angles_deg or pattern_frequencies_hz"
    swapped = ", or its axes are swapped" * (sizes.count(sizes.angles) > 1)
    text = (
        f"{name} changes so much from one sample to the next that its error between them is about "
        f"{decibels(min(error, 1)):.0f} dB. Either its {axes} are too far apart to interpolate, or it is that noisy"
        f"{swapped}. Measure at least three angles to a beamwidth."
    )
    if error > useless:
        raise InputError(text)
    return [Notice("geometry", text)]

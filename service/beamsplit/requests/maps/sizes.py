"""What the maps cost, for the limits and the lanes."""

import math

from beamsplit.analysis.power_maps import direction_axes
from beamsplit.errors import LimitError
from beamsplit.limits import Limits
from beamsplit.physics import Array
from beamsplit.requests.maps.bins import MAX_CELLS
from beamsplit.requests.maps.delays import MAX_DELAYS, transform_length
from beamsplit.requests.notice import Notice
from beamsplit.requests.source import Extent

# The most angles and elevations in a map.
_ANGLES, _ELEVATIONS = 361, 181


def _directions(array: Array) -> int:
    return math.prod(map(len, direction_axes(array)))


def oversize_warnings(limits: Limits, extent: Extent) -> tuple[Notice, ...]:
    """One if the maps are past the limit. The estimate is then still worth having."""
    band = extent.band
    delays = transform_length(band) * (1 if band.lattice else band.num_subcarriers)
    # These tables are of real numbers in single precision: a quarter of the usual entry.
    cubes = [_directions(array) * MAX_DELAYS // 4 for array in extent.arrays]
    try:
        limits.check("max_table_elements", max(delays, *cubes), "The largest table that they need")
    except LimitError as error:
        return (Notice("unused_field", f"The maps of this array and band were left out. {error}"),)
    return ()


def map_elements(extent: Extent) -> int:
    """The most entries in the maps of one channel for every user."""
    by_bin = min(extent.arrays[0].num_antennas, MAX_CELLS) * min(extent.columns, MAX_CELLS)
    return extent.users * (by_bin + len(extent.arrays) * _ANGLES * (MAX_DELAYS + _ELEVATIONS))


def map_effort(extent: Extent) -> int:
    """Roughly the complex multiplications for the maps of one channel for every user."""
    band, effort = extent.band, 0
    by_delay = transform_length(band) * (100 if band.lattice else band.num_subcarriers)
    for array in extent.arrays:
        count, laying_out = _directions(array), _ANGLES * _ELEVATIONS * MAX_DELAYS * len(direction_axes(array))
        effort += array.num_antennas * extent.columns * (count + 200 * (count if array.pattern else math.isqrt(count)))
        effort += (count + array.num_antennas) * by_delay + laying_out
    return extent.users * (effort + 200 * extent.antennas * extent.columns)

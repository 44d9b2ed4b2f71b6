"""Reads the elements' positions, and catches those that no array has."""

import numpy as np
from scipy.spatial import KDTree

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.physics.placement import NEGLIGIBLE_WAVELENGTHS, principal_axes
from beamsplit.requests.fields import values
from beamsplit.requests.fields.geometry import CLOSEST_WAVELENGTHS, WIDEST_WAVELENGTHS
from beamsplit.requests.fields.workspace import MisfitError
from beamsplit.requests.notice import Notice

# Farther off a line or a plane than this, an element is turned by over 7 degrees.
_FLAT_WAVELENGTHS = 0.02
_USUAL_WAVELENGTHS = (0.1, 2.0)
_FARTHEST_M = 1e9


def read_positions(name: str, source: Deferred, count: int) -> tuple[RealArray, list[Notice]]:
    """As (count, 3), in metres."""
    shape = tuple(size for size in source.shape if size != 1)
    if shape not in (((count, 3), (3, count)) if count > 1 else ((3,),)):
        raise MisfitError(
            f"{name} is {values.describe_shape(source.shape)}; expected {count} x 3: x, y and z of each element.", name
        )
    given = values.require_finite(name, values.widen(values.numbers(name, source, real=True), float))
    if np.abs(given).max() > _FARTHEST_M:
        raise InputError(f"{name} reaches {np.abs(given).max():g}; expected metres.")
    if shape in ((count, 3), (3,)):
        return given.reshape(count, 3), []
    return given.reshape(3, count).T, [Notice("axes", f"{name} is 3 x {count}, and was read as one column an element.")]


def check_spacing(name: str, positions_m: RealArray, wavelength_m: float) -> tuple[float, list[Notice]]:
    """The median distance from an element to its nearest neighbour, in wavelengths, and any doubt of the unit."""
    if len(positions_m) == 1:
        return 0.5, []
    distances_m, neighbours = map(np.asarray, KDTree(positions_m).query(positions_m, k=2))
    gaps_m = distances_m[:, 1]
    typical_m = float(np.median(gaps_m))
    if gaps_m.min() <= 1e-3 * typical_m:
        first, second = sorted(neighbours[gaps_m.argmin()])
        raise InputError(
            f"{name} repeats a position: elements {first} and {second} are in one place. For a dual-polarised "
            "array, send each polarisation as a capture of its own."
        )
    spacing = typical_m / wavelength_m
    evidence = f"{name} puts neighbours {typical_m:.3g} m apart, which is {spacing:.3g} wavelengths at carrier_hz."
    remedy = f"{_likely_unit(typical_m, wavelength_m)} Send metres, and the carrier in Hz."
    if not CLOSEST_WAVELENGTHS <= spacing <= WIDEST_WAVELENGTHS:
        raise InputError(f"{evidence} {remedy}")
    half_a_unit = abs(typical_m - 0.5) < 0.005 and abs(spacing - 0.5) > 0.05
    if spacing < _USUAL_WAVELENGTHS[0] or gaps_m.min() > _USUAL_WAVELENGTHS[1] * wavelength_m or half_a_unit:
        return spacing, [Notice("geometry", f"{evidence} That is unusual. {remedy}")]
    return spacing, []


def _likely_unit(gap: float, wavelength_m: float) -> str:
    units_m = {"millimetres": 1e-3, "centimetres": 1e-2, "wavelengths": wavelength_m}
    likely = [unit for unit, size_m in units_m.items() if 0.2 < gap * size_m / wavelength_m < 2.5]
    return f"They look like {' or '.join(likely)}." if likely else "Check their unit."


def count_axes(name: str, places: RealArray) -> tuple[int, list[Notice]]:
    """1 for a line and 2 for a plane. `places` are in wavelengths."""
    reach = principal_axes(places)[1]
    if reach[2] > _FLAT_WAVELENGTHS:
        raise InputError(
            f"{name} fills a volume: an element is {reach[2]:.3g} wavelengths off the best plane. The elements must "
            "lie on a line or a plane."
        )
    count = 2 if reach[1] > _FLAT_WAVELENGTHS else 1
    off = float(reach[count:].max())
    if off <= 2 * NEGLIGIBLE_WAVELENGTHS:
        return count, []
    text = (
        f"{name} has an element {off:.2g} wavelengths off the best {('line', 'plane')[count - 1]}, and was flattened "
        f"onto it. That leaves phase errors of up to {360 * off:.1f} degrees, which self_calibrate=antennas can lessen."
    )
    return count, [Notice("geometry", text)]

"""The limits on a request's dimensions, for captures and simulations alike."""

import math
from collections.abc import Sequence

from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.estimators.pursuit import support_size
from beamsplit.limits import Limits
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import alias_search_size, num_axes, resolving_lines


def check_antennas(limits: Limits, count: int, prefix: str = "") -> None:
    limits.check("max_antennas", count, "The number of transmit antennas N_t" if prefix else "The number of antennas N")


def check_dimensions(limits: Limits, users: int, rows: int, arrays: Sequence[Array], subcarriers: int) -> None:
    """`arrays` are the receive array and any transmit array, whose own sizes have been checked."""
    limits.check("max_subcarriers", subcarriers, "The number of subcarriers M")
    limits.check("max_users", users, "The number of users K")
    limits.check("max_rows", rows, "The number of rows Q")
    elements = math.prod(array.num_antennas for array in arrays)
    limits.check("max_elements", users * elements * subcarriers, "K N M" if len(arrays) == 1 else "K N N_t M")
    limits.check("max_elements", users * rows * subcarriers, "K Q M")
    for array in arrays:
        directions = math.prod(math.ceil(line.num_antennas * line.stretch) for line in resolving_lines(array))
        what = "N M times the spacing" if len(array.lines) == 1 else "M times the array's aperture"
        limits.check("max_elements", directions * subcarriers, f"{what} in half wavelengths")
        limits.check("max_table_elements", alias_search_size(array), "The table of this aperture's grating lobes")


def check_options(
    limits: Limits, algorithm: str, options: Options, arrays: Sequence[Array], band: Band, rows: int, vary: bool = False
) -> None:
    """The combiner's weights may be ones that `vary` over the band."""
    entry, array, transmitter = ALGORITHMS[algorithm], arrays[0], arrays[1] if len(arrays) > 1 else None
    limits.check("max_paths", options.assumed_paths, "num_paths")
    if "sparsity" in entry.options and options.sparsity:
        limits.check("max_sparsity", options.sparsity, "sparsity")
    elif "window" in entry.options:
        formula = "num_paths (2 window + 1)" + "^2" * (num_axes(array) == 2)
        size = support_size(array, options.assumed_paths, options.window)
        limits.check("max_sparsity", size, f"The sparsity, {formula},")
    if entry.table_size is not None:
        size = entry.table_size(array, band, rows, options, transmitter)
        limits.check("max_table_elements", size, f"The largest table that {algorithm} needs for this array and band")
    if vary and entry.finds_paths:
        size = rows * array.num_antennas * band.num_subcarriers
        limits.check("max_elements", size, f"For {algorithm} behind weights that vary over the band, Q N M")

"""The limits on a request's dimensions, for captures and simulations alike."""

import math

from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.limits import Limits
from beamsplit.physics import Band, LinearArray


def check_dimensions(limits: Limits, users: int, rows: int, array: LinearArray, subcarriers: int) -> None:
    limits.check("max_antennas", array.num_antennas, "The number of antennas N")
    limits.check("max_subcarriers", subcarriers, "The number of subcarriers M")
    limits.check("max_users", users, "The number of users K")
    limits.check("max_rows", rows, "The number of rows Q")
    limits.check("max_elements", users * array.num_antennas * subcarriers, "K N M")
    limits.check("max_elements", users * rows * subcarriers, "K Q M")
    directions = math.ceil(array.num_antennas * array.stretch)
    limits.check("max_elements", directions * subcarriers, "N M times the spacing in half wavelengths")


def check_options(limits: Limits, algorithm: str, options: Options, array: LinearArray, band: Band, rows: int) -> None:
    entry = ALGORITHMS[algorithm]
    limits.check("max_paths", options.assumed_paths, "num_paths")
    if "sparsity" in entry.options and options.sparsity:
        limits.check("max_sparsity", options.sparsity, "sparsity")
    elif "window" in entry.options:
        support = options.assumed_paths * (2 * options.window + 1)
        limits.check("max_sparsity", support, "The sparsity, num_paths (2 window + 1),")
    if entry.table_size is not None:
        size = entry.table_size(array, band, rows, options)
        limits.check("max_table_elements", size, f"The largest table that {algorithm} needs for this array and band")

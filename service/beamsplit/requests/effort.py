"""Roughly the complex multiplications that an estimate takes, which decides the lane that it runs in."""

import math

import numpy as np

from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.estimators.pursuit import support_size
from beamsplit.estimators.sight import is_directional
from beamsplit.physics import Combiner
from beamsplit.physics.geometry import alias_search_size, is_lattice, resolving_lines
from beamsplit.requests.source import Extent

# An SVD or eigendecomposition, over a product of the same size.
_FACTORISING = 16
# A sine and a cosine, or an entry gathered from elsewhere in memory, over one multiplication in a product.
_PHASOR, _GATHER = 100, 50
# What a round of calls from Python costs, however small their arrays.
_CALL = 5 * 10**5
# A search for paths behind delay lines or with Dopplers, over a plain one; and its passes over a table of weights.
_DELAYED_OR_MOVING, _PASSES = 4, 10**4
# Telling beams from random weights takes milliseconds up to this size.
_MAX_SCREENED_WEIGHTS = 2**16


def estimate_effort(extent: Extent, algorithm: str, options: Options, combiner: Combiner | None) -> int:
    """Were the combiner new and every support dependent. A simulation's, which is random, is None."""
    rows, antennas, columns = extent.rows, extent.antennas, extent.users * extent.columns
    largest = max(array.num_antennas for array in extent.arrays)
    combiner_size = rows * extent.arrays[0].num_antennas
    tables = rows * antennas * (largest + _FACTORISING * min(rows, antennas))
    tables += sum(alias_search_size(array) * (array.num_antennas + _GATHER) for array in extent.arrays)
    if ALGORITHMS[algorithm].slow:
        tables += _FACTORISING * rows * (extent.rf_chains or 1) ** 2
        searching = 10**5 * max(antennas, rows) * (_DELAYED_OR_MOVING if extent.vary or extent.timed else 1)
        listed = combiner is not None and combiner.by_subcarrier is not None
        return extent.drawing + tables + columns * (searching + listed * _PASSES * combiner_size)
    support = min(options.sparsity or support_size(extent.arrays[0], options.assumed_paths, options.window), antennas)
    passes, fit = max(options.assumed_paths, options.sparsity or 0), rows * support * min(support, rows)
    per_column = (rows + 64) * antennas * passes + fit
    per_column += antennas * support**2 // 16 + 2 * rows * min(rows, columns)  # The last is `somp`'s QR of Y.
    if options.regularise and "window" in ALGORITHMS[algorithm].options and _may_be_beams(combiner):
        # The ridge takes two SVDs of each support.
        tables += extent.users * _count_supports(extent, algorithm, options) * 2 * (_FACTORISING * fit + _CALL)
    if len(extent.arrays) > 1:
        tables += _FACTORISING * rows**3  # With a precoder `ls` factorises the rows' Gram matrix.
    if extent.vary:
        # Each subcarrier has weights and a factorisation of its own, a second time if there is a ridge.
        rank = rows if len(extent.arrays) > 1 else min(rows, antennas)
        per_column += 2 * (combiner_size * (2 * _PHASOR + rank) + _FACTORISING * rows * rank**2)
        per_column += 0 if is_lattice(extent.arrays[0]) else rows * _direction_search(extent) // _PHASOR
    return extent.drawing + tables + columns * (per_column + _direction_search(extent))


def _count_supports(extent: Extent, algorithm: str, options: Options) -> int:
    """That of `bspd` changes only where a path drifts into another bin."""
    drift = float(np.ptp(extent.band.ratios)) * sum(line.num_antennas * line.stretch for line in extent.arrays[0].lines)
    counts = {"somp": 1, "omp": extent.columns / options.group_size, "bspd": options.assumed_paths * (drift + 2)}
    return min(math.ceil(counts.get(algorithm, extent.columns)), extent.columns)


def _may_be_beams(combiner: Combiner | None) -> bool:
    """The estimator would ask this too, and the answer is cached."""
    return combiner is not None and (combiner.A.size > _MAX_SCREENED_WEIGHTS or is_directional(combiner))


def _direction_search(extent: Extent) -> int:
    """For each column. An array with no angle bins is steered to each direction of a grid twice as fine."""
    if len(extent.arrays) == 1 and is_lattice(extent.arrays[0]):
        return 0
    counts = [
        math.prod(len(line.grid_directions(1 if is_lattice(array) else 2)) for line in resolving_lines(array))
        for array in extent.arrays
    ]
    pairs = max(math.prod(counts), extent.antennas)
    steering = (
        array.num_antennas * (count * _PHASOR + pairs)
        for array, count in zip(extent.arrays, counts, strict=True)
        if not is_lattice(array)
    )
    return sum(steering) + pairs * _GATHER * (1 + len(counts))

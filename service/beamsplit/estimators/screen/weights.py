"""What the screen must allow for in weights that differ from subcarrier to subcarrier."""

import numpy as np

from beamsplit.arrays import RealArray, blocks, power
from beamsplit.cache import cached
from beamsplit.physics import Band, Combiner

# The mean distance, in subcarriers, to the neighbours that a column of Y is compared with.
_REACH = 8


@cached
def row_gains(combiner: Combiner) -> RealArray:
    """The squared norm of each row: shape (Q, M) for a table of weights, and otherwise (Q, 1)."""
    table = combiner.by_subcarrier
    return power(combiner.A).sum(axis=1, keepdims=True) if table is None else np.vecdot(table, table).real.T


@cached
def changes_quickly(combiner: Combiner, band: Band) -> bool:
    """Whether nearby subcarriers are seen through unlike weights, as behind rainbow beams.

    A channel then need not look alike on them, nor have a peak in a row's delay profile. The test is whether the rows'
    mean coherence |w_m^H w_k|^2 / (|w_m|^2 |w_k|^2) falls under a half anywhere in the band.
    """
    count = band.num_subcarriers
    if not combiner.varies or count < 2:
        return False
    places = np.append(np.arange(0, count - 1, _REACH), count - 1)
    for block in blocks(len(places) - 1, combiner.A.size):
        weights = combiner.weights(band, places[block.start : block.stop + 1])
        norms = np.vecdot(weights, weights).real
        shared = power(np.vecdot(weights[:-1], weights[1:])).sum(axis=1)
        if (2 * shared < (norms[:-1] * norms[1:]).sum(axis=1)).any():
            return True
    return False

"""A fine scan of directions, for a combiner of beams.

Near the beams' nulls the shape of a wave's response changes far faster than the grid's step, so the map can miss a path
there and favour a lookalike elsewhere.
"""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.cache import cached
from beamsplit.estimators.former.model.nodes import chebyshev_nodes
from beamsplit.estimators.former.model.observer import Observer
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import direction_grid, lattice_points

# The finest of these that keeps the table within its size is used.
_OVERSAMPLINGS, _MAX_TABLE = (16, 8, 4), 2**22


@cached
def _table(observer: Observer, index: int, array: Array, band: Band, nodes: int) -> tuple[RealArray, ComplexArray]:
    """One end's directions, and their conjugate responses (directions, K, Q); none if too many."""
    grids = (lattice_points(direction_grid(array, each)) for each in _OVERSAMPLINGS)
    small = (grid for grid in grids if len(grid) * nodes * len(observer.A) <= _MAX_TABLE)
    directions = next(small, array.coordinates[:0])
    directions = directions[np.linalg.norm(directions, axis=1) <= 1]
    return directions, observer.steered(index, array, directions, chebyshev_nodes(band, nodes).frequencies_hz)


def lookalikes(waves: Waves, residual: ComplexArray, row: RealArray, count: int, own: bool) -> list[RealArray]:
    """For each end, the `count` separate directions that best explain `residual` with the rest of `row` held.

    The row's `own` direction may be one of them.
    """
    observer, rows, found = waves.observer, row[None], []
    gathered = waves.gather(observer.unshape(residual), waves.spectra(rows))[:, 0]
    strengths = np.outer(observer.strengths[0] @ waves.nodes.interpolation, observer.strengths[1])
    for index, end in enumerate(waves.ends):
        directions, table = _table(observer, index, end.array, observer.band, len(gathered))
        other: ComplexArray = np.ones(1, np.complex64)
        if observer.precoder is not None:
            other = waves.fronts(rows)[1 - index][:, 0] @ (observer.precoder, observer.A)[index].T
        table = table.reshape(len(table), gathered.size)
        energies = power(table) @ (strengths * power(other)).ravel()
        scores = power(table @ (gathered * other.conj()).ravel()) / np.maximum(
            energies, 1e-6 * energies.max(initial=1e-24)
        )
        taken = None if own else row[end.direction]
        for _ in range(count if len(scores) else 0):
            if taken is not None:
                scores[np.abs(directions - taken).max(axis=1) * end.wavenumber < np.pi / 2] = 0
            taken = directions[scores.argmax()]
            found.append(row * waves.essential)
            found[-1][end.direction] = taken
    return found

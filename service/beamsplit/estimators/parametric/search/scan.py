"""A fine scan of one end's direction, with the rest of a path held.

Near the nulls of a set of beams, the shape of a response changes far faster than the grid's step. The spectrum can
then miss a path there, and favour a lookalike elsewhere.
"""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model import Problem, Sensing
from beamsplit.estimators.parametric.model.nodes import chebyshev_nodes
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import direction_grid, lattice_points

# The finest of these that keeps the table within its size is used.
_OVERSAMPLINGS, _MAX_TABLE = (16, 8, 4), 2**22


def matched_but_for(problem: Problem, index: int, theta: RealArray) -> tuple[ComplexArray, RealArray]:
    """The data at the nodes, matched to all of the response of `theta` (1, width) but one end's factor; and the
    weights under which that factor's power sums to the response's energy. Both are (K, Q).
    """
    steering = problem.steering
    data = steering.sensing.scaled_adjoint(problem.data)
    matched, weights = (
        steering.to_nodes(data, steering.spectra(theta[:, steering.layout.delay])),
        steering.node_strengths,
    )
    for other in set(range(len(steering.ends))) - {index}:
        factor = steering.at_end(other, theta, np.zeros(theta.shape, bool))
        matched, weights = matched * factor.conj(), weights * power(factor[:, 0])
    return matched[:, 0], weights


def direction_scan(problem: Problem, index: int, theta: RealArray) -> tuple[RealArray, RealArray]:
    """Directions at one end, and the energy |s^H data|^2 / |s|^2 of the path `theta` (width,) from each."""
    steering = problem.steering
    matched, weights = matched_but_for(problem, index, theta[None])
    directions, table = _table(steering.sensing, index, steering.ends[index].array, steering.band, len(matched))
    energies = power(table) @ weights.ravel()
    return directions, power(table @ matched.ravel()) / np.maximum(energies, 1e-6 * energies.max(initial=1e-24))


def lookalikes(problem: Problem, theta: RealArray, count: int, own: bool) -> list[RealArray]:
    """For each end, plane waves from the `count` best directions that lie half a beam apart.

    The path's `own` direction may be one of them.
    """
    found = []
    for index, end in enumerate(problem.steering.ends):
        directions, scores = direction_scan(problem, index, theta)
        taken = None if own else theta[end.direction]
        for _ in range(count if len(scores) else 0):
            if taken is not None:
                scores[np.abs(directions - taken).max(axis=1) * end.wavenumber < np.pi / 2] = 0
            taken = directions[scores.argmax()]
            found.append(theta * problem.layout.required)
            found[-1][end.direction] = taken
    return found


@cached
def _table(sensing: Sensing, index: int, array: Array, band: Band, nodes: int) -> tuple[RealArray, ComplexArray]:
    """One end's directions, and their conjugate responses (directions, K Q); none if there are too many."""
    grids = (lattice_points(direction_grid(array, each)) for each in _OVERSAMPLINGS)
    small = (grid for grid in grids if len(grid) * nodes * sensing.num_rows <= _MAX_TABLE)
    directions = next(small, array.coordinates[:0])
    directions = directions[np.linalg.norm(directions, axis=1) <= 1]
    responses = sensing.plane_waves(index, array, directions, chebyshev_nodes(band, nodes).frequencies_hz)
    return directions, responses.conj().swapaxes(0, 1).reshape(len(directions), nodes * sensing.num_rows)

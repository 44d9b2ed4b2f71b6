"""A fine scan of one end's direction, with the rest of a path held.

Near the nulls of a set of beams, the shape of a response changes far faster than the grid's step. The spectrum can
then miss a path there, and favour a lookalike elsewhere.
"""

from collections.abc import Iterator

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, power
from beamsplit.cache import cached
from beamsplit.estimators.parametric.model import Fit, PathSet, Problem, Steering, fit_one_path
from beamsplit.physics.geometry import direction_grid, lattice_points

# The finest of these that keeps the table within its size is used.
_OVERSAMPLINGS, _MAX_TABLE = (16, 8, 4, 2), 2**22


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
    return (matched * steering.motion(theta).conj())[:, 0], weights


def direction_scan(problem: Problem, index: int, theta: RealArray) -> tuple[RealArray, ComplexArray]:
    """Directions at one end, and s^H data / |s| for the path `theta` (width,) from each, by row: (directions, Q)."""
    steering = problem.steering
    matched, weights = matched_but_for(problem, index, theta[None])
    problem.budget.charge(0)
    directions, table, powers = _table(steering, index)
    energies = powers @ weights.ravel().astype(np.float32)
    sizes = np.sqrt(np.maximum(energies, 1e-6 * energies.max(initial=1e-24)))
    return directions, (table @ matched.T[:, :, None])[:, :, 0].T / sizes[:, None]


def lookalikes(problem: Problem, theta: RealArray, count: int, own: bool) -> list[RealArray]:
    """For each end, plane waves from the `count` best directions that lie half a beam apart.

    The path's `own` direction may be one of them.
    """
    found = []
    for index, end in enumerate(problem.steering.ends):
        directions, by_row = direction_scan(problem, index, theta)
        scores = power(by_row.sum(axis=1))
        taken = None if own else theta[end.direction]
        for _ in range(count if len(scores) else 0):
            if taken is not None:
                scores *= end.is_far(directions - taken)
            taken = directions[scores.argmax()]
            found.append(theta * (problem.layout.required | problem.layout.shared))
            found[-1][end.direction] = taken
    return found


def by_amplitudes(single: Fit, rf_chains: int) -> Iterator[PathSet]:
    """This fit's one path, at the receive direction that maximises the sum over the slots of |s^H data| / |s|."""
    directions, by_row = direction_scan(single.problem, 0, single.paths.theta[0])
    if len(directions):
        heights = np.abs(by_row.reshape(len(by_row), -1, rf_chains).sum(axis=2)).sum(axis=1)
        theta = single.paths.theta.copy()
        theta[:, single.steering.ends[0].direction] = directions[heights.argmax()]
        coherent = fit_one_path(single.problem, theta).paths
        yield coherent.times(heights.max() / max(abs(by_row[heights.argmax()].sum()), 1e-30))


@cached
def _table(steering: Steering, index: int) -> tuple[RealArray, ComplexArray, RealArray]:
    """One end's directions, none if too many; their conjugate responses (Q, directions, K); and those' powers, flat."""
    end, (nodes, rows) = steering.ends[index], steering.node_strengths.shape
    grids = (lattice_points(direction_grid(end.array, each)) for each in _OVERSAMPLINGS)
    directions = next((grid for grid in grids if len(grid) * nodes * rows <= _MAX_TABLE), end.positions[:0])
    directions = directions[np.linalg.norm(directions, axis=1) <= 1]
    theta = np.zeros((len(directions), steering.layout.width))
    theta[:, end.direction] = directions
    responses = np.empty((nodes, len(theta), rows), np.complex64)
    for block in blocks(len(theta), 8 * nodes * max(rows, len(end.positions) // 8)):
        responses[:, block] = steering.at_end(index, theta[block], np.zeros(theta[block].shape, bool))
    powers = power(responses).swapaxes(0, 1).reshape(len(directions), nodes * rows)
    return directions, np.ascontiguousarray(responses.conj().T), powers

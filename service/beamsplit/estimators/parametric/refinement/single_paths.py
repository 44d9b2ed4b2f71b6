"""Gauss-Newton steps on many plane waves at once, each as if it were the only path in the data."""

import numpy as np

from beamsplit.arrays import RealArray, blocks, power
from beamsplit.estimators.parametric.model import Problem

# In resolution cells. A longer step could leave a weak peak for its neighbour.
_LONGEST_STEP = 0.3


def refine_each(problem: Problem, theta: RealArray, steps: int) -> tuple[RealArray, RealArray]:
    """The required parameters after so many steps up |s^H data|^2 / |s|^2, and the energy that each path explains."""
    size = problem.steering.node_strengths.size * (1 + int(problem.layout.required.sum()))
    parts = [_refine_each(problem, theta[block], steps) for block in blocks(len(theta), size)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _refine_each(problem: Problem, theta: RealArray, steps: int) -> tuple[RealArray, RealArray]:
    """Variable projection: with the gain g eliminated, only the part of each derivative d that is square to s counts.

    normal = |g|^2 Re(d^H d - d^H s s^H d / |s|^2)        gradient = Re(conj(g) d^H (data - g s))
    """
    steering, layout, count = problem.steering, problem.layout, len(theta)
    data, cells = problem.sensing.scaled_adjoint(problem.data), layout.cells[layout.required]
    energies = np.zeros(count)
    for _ in range(steps):
        responses = steering.responses(theta, np.broadcast_to(layout.required, theta.shape))
        slopes = responses[:, count:].reshape(len(responses), count, len(cells), -1)
        columns = np.concatenate([responses[:, :count, None], slopes], axis=2)
        at_nodes = steering.to_nodes(data, steering.spectra(theta[:, layout.delay]))
        along = np.vecdot(columns, at_nodes[:, :, None]).sum(axis=0, dtype=complex)
        weighted = columns.conj() * steering.node_strengths[:, None, None].astype(np.float32)
        gram = (weighted @ columns.swapaxes(2, 3)).sum(axis=0, dtype=complex)
        sizes = np.maximum(gram[:, :1, 0].real, 1e-30)
        gains = along[:, :1] / sizes
        normal = (gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / sizes[:, None]).real * power(gains)[:, None]
        gradient = (gains.conj() * (along[:, 1:] - gram[:, 1:, 0] * gains)).real
        energies = (power(gains) * sizes)[:, 0]
        normal += (1e-3 * energies[:, None, None] + 1e-30) * np.diag(cells**2)
        moves = np.linalg.solve(normal, gradient[:, :, None])[:, :, 0]
        ahead = theta.copy()
        ahead[:, layout.required] += moves.clip(-_LONGEST_STEP / cells, _LONGEST_STEP / cells)
        ahead = layout.clip(ahead)
        theta, moves = ahead, (ahead - theta)[:, layout.required]
        energies += np.vecdot(moves, 2 * gradient - (normal @ moves[:, :, None])[:, :, 0])
    return theta, energies

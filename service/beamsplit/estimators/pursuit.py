"""How many bins a support has, and the greedy choice of them that OMP and SOMP share."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, blocks, power
from beamsplit.estimators.types import Options
from beamsplit.interrupt import checkpoint
from beamsplit.physics import Array
from beamsplit.physics.combiner import Combiner, angle_adjoint, rank_floor

_EXHAUSTED = 1e-24
_LARGEST_DEFAULT_SUPPORT = 1024


def support_size(array: Array, num_paths: int, window: int) -> int:
    """L (2 Delta + 1), with a window along each of the array's axes."""
    return num_paths * (2 * window + 1) ** len(array.shape)


def sparsity_of(array: Array, options: Options) -> int:
    return options.sparsity or support_size(array, options.assumed_paths, options.window)


def fitting_window(array: Array, rows: int, num_paths: int) -> int:
    """The widest window that leaves a third of the rows to spare, so that least squares keeps the noise down."""
    window = 0
    while support_size(array, num_paths, window + 1) <= min(2 * rows / 3, _LARGEST_DEFAULT_SUPPORT):
        window += 1
    return window


def pursue(problems: ComplexArray, combiner: Combiner, sparsity: int) -> IndexArray:
    """Supports, shape (G, sparsity), for G problems that each hold C columns of Y as rows: (G, C, Q).

    Once a residual is zero, as it is after Q choices, the rest of its support is -1: any further
    choice would be made by rounding error.
    """
    count, columns, rows = problems.shape
    steps = min(sparsity, combiner.num_antennas, rows)
    scratch = columns * combiner.num_antennas + steps * rows
    return np.concatenate([_pursue(problems[block], combiner, steps) for block in blocks(count, scratch)])


def _pursue(problems: ComplexArray, combiner: Combiner, steps: int) -> IndexArray:
    adjoint, floor = angle_adjoint(combiner), rank_floor(combiner)
    count, _, rows = problems.shape
    correlations = problems @ adjoint.T
    basis = np.zeros((count, steps, rows), complex)
    supports = np.full((count, steps), -1)
    each = np.arange(count)
    negligible = _EXHAUSTED * power(correlations).sum(axis=1).max(axis=1)
    for step in range(steps):
        checkpoint()
        scores = power(correlations).sum(axis=1)
        best = scores.argmax(axis=1)
        live = scores[each, best] > negligible
        supports[live, step] = best[live]
        atoms, earlier = adjoint[best].conj()[:, None, :], basis[:, :step]
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal.
            atoms = atoms - (atoms.conj() @ earlier.transpose(0, 2, 1)).conj() @ earlier
        norms = np.linalg.norm(atoms[:, 0], axis=1)
        basis[:, step] = atoms[:, 0] * (live / np.maximum(norms, floor))[:, None]
        weights = problems @ basis[:, step, :, None].conj()
        correlations -= weights * (basis[:, step] @ adjoint.T)[:, None, :]
    return supports

"""Taking many peaks of one residual to their tops at once, each as if it were the only one."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, power
from beamsplit.estimators.former.model.waves import Waves

# In resolution cells. A longer step could leave a weak peak for its neighbour.
_LONGEST_STEP = 0.3


def polished(waves: Waves, residual: ComplexArray, rows: RealArray, steps: int) -> tuple[RealArray, RealArray]:
    """Plane waves after so many Gauss-Newton steps, and the energy that each then promises."""
    each = len(waves.nodes.frequencies_hz) * len(waves.observer.A) * (1 + int(waves.essential.sum()))
    parts = [_polished(waves, residual, rows[block], steps) for block in blocks(len(rows), each)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _polished(waves: Waves, residual: ComplexArray, rows: RealArray, steps: int) -> tuple[RealArray, RealArray]:
    (by_subcarrier, by_row), cells = waves.observer.strengths, waves.resolutions[waves.essential]
    at_nodes, weighted = by_subcarrier @ waves.nodes.interpolation, waves.observer.unshape(residual)
    count, energies = len(rows), np.zeros(len(rows))
    for _ in range(steps):
        responses = waves.responses(rows, np.broadcast_to(waves.essential, rows.shape))
        slopes = responses[:, count:].reshape(len(responses), count, len(cells), -1)
        columns = np.concatenate([responses[:, :count, None], slopes], axis=2)
        along = np.vecdot(columns, waves.gather(weighted, waves.spectra(rows))[:, :, None]).sum(axis=0, dtype=complex)
        gram = np.tensordot(at_nodes, (columns.conj() * by_row) @ columns.swapaxes(2, 3), 1).astype(complex)
        # The gain is eliminated, so only the part of each derivative that is square to the wave counts.
        sizes = np.maximum(gram[:, :1, 0].real, 1e-30)
        gains = along[:, :1] / sizes
        normal = (gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / sizes[:, None]).real * power(gains)[:, None]
        gradient = (gains.conj() * (along[:, 1:] - gram[:, 1:, 0] * gains)).real
        energies = (power(gains) * sizes)[:, 0]
        normal += (1e-3 * energies[:, None, None] + 1e-30) * np.diag(cells**2)
        moves = np.linalg.solve(normal, gradient[:, :, None])[:, :, 0].clip(
            -_LONGEST_STEP / cells, _LONGEST_STEP / cells
        )
        moved = rows.copy()
        moved[:, waves.essential] += moves
        moved = waves.clip(moved)
        rows, moves = moved, (moved - rows)[:, waves.essential]
        energies += np.vecdot(moves, 2 * gradient - (normal @ moves[:, :, None])[:, :, 0])
    return rows, energies

"""Generalised SOMP: one set of directions for the band, steered separately for each subcarrier."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, energy, power
from beamsplit.estimators.peaks import strongest_directions
from beamsplit.estimators.sight import in_sight
from beamsplit.estimators.transforms.steering import (
    direction_gains,
    grid_directions,
    in_view,
    steering_for,
    steering_size,
)
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Array, Band, to_angle
from beamsplit.physics.channel import plane_waves
from beamsplit.physics.combiner import rank_floor

# A path between two grid directions needs both of them.
_ATOMS_PER_AXIS = 2
_EXHAUSTED = 1e-20


def table_size(array: Array, band: Band, rows: int, options: Options, transmitter: Array | None = None) -> int:
    """Entries in the largest array that `gsomp` builds."""
    steering = steering_size(array) + array.num_antennas
    return band.num_subcarriers * max(steering, rows * min(_sparsity(array, options), rows))


def _sparsity(array: Array, options: Options) -> int:
    return options.sparsity or _ATOMS_PER_AXIS ** len(array.shape) * options.assumed_paths


def _steering_vectors(array: Array, band: Band, direction: RealArray) -> ComplexArray:
    """Shape (M, N)."""
    vectors, unit = np.ones((band.num_subcarriers, 1), complex), np.ones((band.num_subcarriers, 1), complex)
    for line, part in zip(array.lines, direction, strict=True):
        along = plane_waves(line.num_antennas, unit, -np.pi * line.stretch * part * band.ratios[:, None]).T
        vectors = (vectors[:, :, None] * along[:, None]).reshape(len(unit), -1)
    return vectors


def gsomp(measurement: Measurement, options: Options) -> Estimate:
    """Pick `sparsity` directions of a twice oversampled grid, and fit each subcarrier on them."""
    array, band, A = measurement.array, measurement.band, measurement.combiner.A
    steering, known = steering_for(array, band), measurement.antennas
    antennas = 1 if known is None else known.at(band.offsets_hz).T
    seen = A if known is None else A * known.gains
    free = in_sight(direction_gains(seen[None], array, band), energy(seen)) & in_view(array)
    steps = min(_sparsity(array, options), *A.shape, int(free.sum()))
    floor = rank_floor(measurement.combiner) * np.sqrt(array.num_antennas)
    residual, correlator = measurement.Y.T.copy(), A.conj().astype(np.complex64)
    directions = grid_directions(array)

    chosen: list[int] = []
    atoms = np.empty((band.num_subcarriers, steps, len(A)), complex)
    basis = np.empty_like(atoms)
    while len(chosen) < steps and energy(residual) > _EXHAUSTED * energy(measurement.Y):
        back = residual.astype(np.complex64) @ correlator
        scores = power(steering.correlate(back if known is None else back * np.conj(antennas))).sum(axis=0)
        step, best = len(chosen), int(np.where(free, scores, -1).argmax())
        chosen.append(best)
        free[best] = False
        atoms[:, step] = (_steering_vectors(array, band, directions[best]) * antennas) @ A.T
        basis[:, step] = _orthonormal(atoms[:, step], basis[:, :step], floor)
        residual -= basis[:, step] * np.vecdot(basis[:, step], residual)[:, None]

    weights = _least_squares(atoms[:, : len(chosen)], measurement.Y.T, floor)
    h = np.zeros((band.num_subcarriers, array.num_antennas), complex)
    for index, spectrum in zip(chosen, weights.T, strict=True):
        h += _steering_vectors(array, band, directions[index]) * spectrum[:, None]
    H = to_angle((h * antennas).T, array.shape)
    return Estimate(H, strongest_directions(H, measurement, options.assumed_paths), energy(residual))


def _orthonormal(atoms: ComplexArray, basis: ComplexArray, floor: float) -> ComplexArray:
    """Each subcarrier's atom made orthonormal to its basis, or zero if it adds nothing."""
    for _ in range(2):
        atoms = atoms - (np.vecdot(basis, atoms[:, None])[:, None] @ basis)[:, 0]
    norms = np.linalg.norm(atoms, axis=1, keepdims=True)
    return atoms * ((norms > floor) / np.maximum(norms, floor))


def _least_squares(atoms: ComplexArray, rows: ComplexArray, floor: float) -> ComplexArray:
    """Weights (M, S) of atoms (M, S, Q). Two directions can alias on one subcarrier, hence the ridge."""
    count, size, length = atoms.shape
    weights = np.empty((count, size), complex)
    for block in blocks(count, size * length):
        adjoint = atoms[block].conj()
        gram = adjoint @ atoms[block].transpose(0, 2, 1) + floor**2 * np.eye(size)
        weights[block] = np.linalg.solve(gram, adjoint @ rows[block, :, None])[..., 0]
    return weights

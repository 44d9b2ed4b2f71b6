"""Generalised SOMP: one set of directions for the band, steered separately for each subcarrier."""

import numpy as np

from beamsplit.arrays import ComplexArray, blocks, energy, power
from beamsplit.estimators.peaks import strongest_directions
from beamsplit.estimators.sight import in_sight
from beamsplit.estimators.transforms import OVERSAMPLING, direction_gains, direction_transform
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Band, LinearArray, to_angle
from beamsplit.physics.channel import plane_waves
from beamsplit.physics.combiner import rank_floor

# A path between two grid directions needs both of them.
_ATOMS_PER_PATH = 2
_EXHAUSTED = 1e-20


def table_size(array: LinearArray, band: Band, rows: int, options: Options) -> int:
    """Entries in the largest array that `gsomp` builds."""
    directions = len(array.grid_directions(OVERSAMPLING))
    return band.num_subcarriers * max(directions + array.num_antennas, rows * min(_sparsity(options), rows))


def _sparsity(options: Options) -> int:
    return options.sparsity or _ATOMS_PER_PATH * options.assumed_paths


def gsomp(measurement: Measurement, options: Options) -> Estimate:
    """Pick `sparsity` of 2N directions, 2 L unless given, and fit each subcarrier on them."""
    array, band, A = measurement.array, measurement.band, measurement.combiner.A
    transform = direction_transform(array, band)
    gains = direction_gains(A, array, band).mean(axis=0)
    free = in_sight(gains, energy(A))
    steps = min(_sparsity(options), *A.shape, int(free.sum()))
    floor = rank_floor(measurement.combiner) * np.sqrt(array.num_antennas)
    residual, correlator = measurement.Y.T.copy(), A.conj().astype(np.complex64)
    phase_steps = -np.pi * array.stretch * np.outer(band.ratios, transform.directions)
    unit = np.ones((band.num_subcarriers, 1), complex)

    chosen: list[int] = []
    atoms = np.empty((band.num_subcarriers, steps, len(A)), complex)
    basis = np.empty_like(atoms)
    while len(chosen) < steps and energy(residual) > _EXHAUSTED * energy(measurement.Y):
        scores = power(transform.correlate(residual.astype(np.complex64) @ correlator)).sum(axis=0)
        step, best = len(chosen), int(np.where(free, scores, -1).argmax())
        chosen.append(best)
        free[best] = False
        atoms[:, step] = plane_waves(array.num_antennas, unit, phase_steps[:, [best]]).T @ A.T
        basis[:, step] = _orthonormal(atoms[:, step], basis[:, :step], floor)
        residual -= basis[:, step] * np.vecdot(basis[:, step], residual)[:, None]

    weights = _least_squares(atoms[:, : len(chosen)], measurement.Y.T, floor)
    H = to_angle(plane_waves(array.num_antennas, weights, phase_steps[:, chosen]))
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

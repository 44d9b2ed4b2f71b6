"""Score tests of a residual for each part's faults, which decide whether a fit with faults is worth trying.

A missing path or a cluster at a fitted path's delay also lines up with the faults' derivatives. Each test therefore
also looks for what only a fault would do: be alike in all the rows of a slot or a chain, or be white across the
antennas.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtrc

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, energy, power
from beamsplit.cache import cached
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.model.antenna_jacobian import AntennaJacobian
from beamsplit.estimators.parametric.model.faults import passband_profiles
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.leading import Leading
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM, FALSE_SUSPICION, mean_level
from beamsplit.physics import Array
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.physics.receiver import Part


class Sign(NamedTuple):
    """The energy beyond noise that a part's faults would explain. No channel gives a `telltale` sign."""

    part: Part
    explained: float
    telltale: bool


class RowTable(NamedTuple):
    """Each row's J^H residual and |J|^2, as (slots, chains), where J is its model times some profile over the band."""

    overlaps: ComplexArray
    energies: RealArray


def signs_of_faults(best: Explanation, parts: Collection[Part]) -> Iterator[tuple[Sign, Fit]]:
    """In what the first few paths leave, before any false ones hide it, and in what all of them leave.

    Each comes with the fit whose residual shows it.
    """
    for leading in best.leading if parts and len(best.fit.paths) else ():
        yield from ((sign, leading.fit) for sign in signs_in(leading, best.solution, parts))


def signs_in(leading: Leading, solution: Solution, parts: Collection[Part]) -> Iterator[Sign]:
    """A sign counts if it explains 1.5 times the energy that one more path would.

    If it is not telltale, it must also explain 30% of the signal that the `leading` paths of the `solution` leave.
    """
    (fit, next_energy), problem = leading, solution.fit.problem
    noise = min(solution.fit.noise, max(solution.spectrum.floor, problem.precision_floor))
    left = fit.cost - noise * (problem.samples - fit.unknowns)
    # The antennas' test is the dearest, and cannot pass unless there is power to explain.
    tested = [part for part in parts if part != "antennas" or left > next_energy + 3 * noise * problem.samples**0.5]
    for sign in _score_tests(fit, tested):
        if sign.explained > 1.5 * next_energy and (sign.telltale or sign.explained > 0.3 * left):
            yield sign


def _score_tests(fit: Fit, parts: Collection[Part]) -> Iterator[Sign]:
    """|J^H residual|^2 / |J|^2, summed over a part's columns J, against the chi-square law of noise."""
    noise = max(fit.noise, fit.problem.residual_power(fit.cost, fit.unknowns))
    if "slots" in parts or "chains" in parts:
        for table in row_tables(fit):
            yield from (sign for sign in _of_rows(*table, noise) if sign.part in parts)
    if "passband" in parts and (count := len(profiles := passband_profiles(fit.steering.band))):
        overlaps, powers = np.vecdot(fit.model, fit.residual), np.vecdot(fit.model, fit.model).real
        explained = float((power(profiles @ overlaps) / (profiles**2 @ powers + 1e-30)).sum())
        if explained > noise * count * mean_level(count, FALSE_SUSPICION):
            yield Sign("passband", explained - noise * count, False)
    if "antennas" in parts:
        yield from _of_antennas(fit, noise)


def row_tables(fit: Fit) -> tuple[RowTable, RowTable]:
    """For a gain or a phase on each row; and for a delay, in radians RMS over the band."""
    model, residual = (fit.problem.sensing.by_chain(each) for each in (fit.model, fit.residual))
    overlaps, powers = model.conj() * residual, power(model)
    slope = fit.steering.delay_phases(fit.steering.band.frequencies_hz).astype(np.float32)
    chains = fit.problem.measurement.combiner.rf_chains or 1

    def table(profile: RealArray) -> RowTable:
        return RowTable((profile @ overlaps).reshape(-1, chains), (profile**2 @ powers).reshape(-1, chains) + 1e-30)

    return table(np.ones_like(slope)), table(slope / (slope.std() or 1))


def _of_rows(overlaps: ComplexArray, energies: RealArray, noise: float) -> Iterator[Sign]:
    """Two-way analysis of variance of a (slots, chains) table, where the interaction stands for the channel."""
    effects: dict[Part, ComplexArray] = {
        "slots": overlaps.sum(axis=1) / np.sqrt(energies.sum(axis=1)),
        "chains": overlaps.sum(axis=0) / np.sqrt(energies.sum(axis=0)),
    }
    spare = (overlaps.shape[0] - 1) * (overlaps.shape[1] - 1)
    interaction = float((power(overlaps) / energies).sum()) - sum(map(energy, effects.values()))
    for part, values in effects.items():
        count, explained = len(values) - 1, energy(values)
        if count and explained > noise * count * mean_level(count, FALSE_SUSPICION):
            # An oscillator turns the phase alone, and a gain control the amplitude alone. A path does both.
            lesser, greater = sorted(float((each**2).sum()) + noise / 2 for each in (values.real, values.imag))
            one_sided = 2 * fdtrc(count, count, greater / lesser)
            alike = fdtrc(2 * count, 2 * spare, explained / count / max(interaction / spare, noise)) if spare else 1
            yield Sign(part, explained - noise * count, bool(min(one_sided, alike) < FALSE_SUSPICION))


def _of_antennas(fit: Fit, noise: float) -> Iterator[Sign]:
    sensing, array, rows = fit.steering.sensing, fit.steering.ends[0].array, fit.problem.rows
    field, residual = fit.steering.incident(fit.paths.theta, fit.paths.gains), sensing.scaled_adjoint(fit.residual)
    (by_subcarrier, by_row), count = sensing.strengths, array.num_antennas

    def jacobians() -> Iterator[tuple[slice, AntennaJacobian]]:
        for part in blocks(len(residual), count * max(len(fit.paths), rows // 8)):
            yield part, sensing.antenna_jacobian(field(part), part)

    gradient, energies = np.zeros(count, complex), np.zeros(count)
    for part, jacobian in jacobians():
        gradient += jacobian.over_band(residual[part]).sum(axis=0)
        energies += jacobian.energies(by_subcarrier[part], by_row)
    errors = gradient / np.maximum(energies, 1e-6 * energies.max() + 1e-30)
    score = float(np.vdot(errors, gradient).real)
    # Through few rows the antennas' scores are not independent.
    if count > 1 and score > noise * count * mean_level(1 / (1 / count + 1 / rows), FALSE_SUSPICION):
        change = np.vstack([jacobian.apply(errors.astype(np.complex64)) for _, jacobian in jacobians()])
        explained = score**2 / energy(sensing.scaled(change))
        yield Sign("antennas", explained - noise * min(count, rows), is_white(errors, array))


def is_white(errors: ComplexArray, array: Array) -> bool:
    """Whether nearby antennas' errors are uncorrelated, lag by lag and over all lags. A cluster's are not.

    One pair makes no correlation, so that two dead antennas are white wherever they are.
    """
    errors, pairs, false_alarm = errors - errors.mean(), _neighbours(array), FALSE_ALARM / 2
    size = (energy(errors) / len(errors)) ** 2 + 1e-300
    products = [errors[a].conj() * errors[b] for a, b in pairs]
    lags = np.array([abs(each.sum()) ** 2 / max(len(each) * size, power(each).max()) for each in products])
    return bool(lags.max() < -np.log(false_alarm / len(pairs)) and lags.mean() < mean_level(len(pairs), false_alarm))


@cached
def _neighbours(array: Array) -> list[tuple[IndexArray, IndexArray]]:
    """Sets of pairs of elements: at each of eight lags along each axis of a lattice, or else each with its nearest."""
    index = np.arange(array.num_antennas).reshape(array.shape)
    if array.lines or isinstance(array, AzimuthArray):
        lines = (index, index.T)[: index.ndim]
        return [(each[:-k].ravel(), each[k:].ravel()) for each in lines for k in range(1, min(8, len(each) // 2) + 1)]
    nearest = np.asarray(KDTree(array.coordinates).query(array.coordinates, 2)[1])[:, 1]
    pairs = np.unique(np.sort([index, nearest], axis=0), axis=1)
    return [(pairs[0], pairs[1])]

"""Cheap tests of a residual for each part's faults, which decide whether a fit with faults is worth trying.

A missing path or a cluster at a fitted path's delay also lines up with the faults' derivatives. Each test therefore
looks for what only a fault would do: be alike in all the rows of a slot or a chain, or be white across the antennas.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtrc

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, energy, power
from beamsplit.cache import cached
from beamsplit.estimators.findings import FaultsUnfitted
from beamsplit.estimators.former.judge.load import delay_indices
from beamsplit.estimators.former.model.faults import passband_shapes
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.found import Found, Round
from beamsplit.estimators.former.survey.chance import mean_level
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics import Array
from beamsplit.physics.receiver import Part

# The odds that a clean capture passes one test.
_ODDS = 1e-4
# A fault must explain this many times more than the best further path.
_OVER_A_PATH = 1.5
# Without a telltale sign, it must also explain this share of the power that is not noise.
_SHARE = 0.3
# The odds that independent antennas fail the test for that, and the lags that it looks at.
_NOT_WHITE, _LAGS = 5e-4, 8
# Later rounds have absorbed any fault into false paths.
_EARLY_ROUNDS = 3


class _Score(NamedTuple):
    """A `telltale` score could hardly come from the channel."""

    part: Part
    explained: float
    telltale: bool


def suspicions(found: Found, parts: Collection[Part]) -> set[Part]:
    """Those of the `parts` whose faults are worth a trial."""
    raised = {score.part for score in _raised(found, parts)}
    first, problem = found.rounds[0], found.problem
    # Faults this large leave no path to test them on.
    quiet = max(found.survey.quiet, problem.precision_floor) * mean_level(problem.rows, _ODDS / len(first.by_delay))
    if not len(first.fit.paths) and first.even and first.by_delay.max() > 2 * quiet and not found.is_simple:
        raised |= set(parts) - {"passband"}
    return raised


def unfitted_faults(found: Found, fitted: Collection[Part]) -> list[FaultsUnfitted]:
    """The telltale signs of faults in the parts that were not fitted. Without slots, each row stands for one."""
    combiner = found.problem.measurement.combiner
    parts = [part for part in ("antennas", "chains", "slots") if part not in fitted]
    parts = [part for part in parts if part == "antennas" or not combiner.is_digital]
    if not parts or found.is_simple:
        return []
    shown = {score.part for score in _raised(found, parts) if score.telltale}  # type: ignore[arg-type]
    return [FaultsUnfitted(tuple(sorted(shown - {"antennas"} or shown)), bool(combiner.rf_chains))] if shown else []


def _raised(found: Found, parts: Collection[Part]) -> Iterator[_Score]:
    """From the search's early rounds, and from its end."""
    problem, noise = found.problem, min(found.noise, max(found.survey.quiet, found.problem.precision_floor))
    early = [each for each in found.rounds[:-1] if len(each.fit.paths)][: 0 if found.is_simple else _EARLY_ROUNDS]
    last = Round(found.fit, found.survey.top, found.survey.by_delay, False)
    for fit, top, by_delay, _ in [*early, last] if len(found.fit.paths) and parts else []:
        excess = fit.cost - noise * (problem.samples - fit.unknowns)
        if fit is not found.fit and excess < _OVER_A_PATH * top:
            continue
        # The antennas' test is the dearest, and needs power at the delays of the paths.
        reach = fit.waves.delay_reach
        near = np.unique((delay_indices(fit)[:, None] + np.arange(-reach, reach + 1)) % len(by_delay))
        beside = (by_delay[near] - noise).sum() * problem.rows / OVERSAMPLING
        tested = [part for part in parts if part != "antennas" or beside > _OVER_A_PATH * top]
        for score in scores(problem, fit, tested):
            if score.explained > _OVER_A_PATH * top and (score.telltale or score.explained > _SHARE * excess):
                yield score


def scores(problem: Problem, fit: Fit, parts: Collection[Part]) -> Iterator[_Score]:
    """For each part whose faults would explain more of the residual than of noise."""
    model, level = fit.model, problem.noise_level(fit.cost, fit.unknowns)
    level = max(level, problem.residual_power(fit.cost, fit.unknowns))
    overlaps, powers = model.conj() * fit.residual, power(model)
    if "slots" in parts or "chains" in parts:
        slope = fit.waves.delay_rates.astype(np.float32)
        chains = problem.measurement.combiner.rf_chains or 1
        for profile in (np.ones_like(slope), slope):
            sums = (profile @ overlaps).reshape(-1, chains), (profile**2 @ powers).reshape(-1, chains) + 1e-30
            yield from (score for score in _of_rows(*sums, level) if score.part in parts)
    if "passband" in parts and len(shapes := passband_shapes(fit.waves.observer.band)):
        explained = float((power(shapes @ overlaps.sum(axis=1)) / (shapes**2 @ powers.sum(axis=1) + 1e-30)).sum())
        if explained > level * len(shapes) * mean_level(len(shapes), _ODDS):
            yield _Score("passband", explained - level * len(shapes), False)
    if "antennas" in parts:
        yield from _of_antennas(problem, fit, level)


def _of_rows(overlaps: ComplexArray, energies: RealArray, level: float) -> Iterator[_Score]:
    """Analysis of variance of a (slots, chains) table, where the interaction stands for the channel."""
    members: dict[Part, ComplexArray] = {
        "slots": overlaps.sum(axis=1) / np.sqrt(energies.sum(axis=1)),
        "chains": overlaps.sum(axis=0) / np.sqrt(energies.sum(axis=0)),
    }
    explained = {part: energy(values) for part, values in members.items()}
    spare = (overlaps.shape[0] - 1) * (overlaps.shape[1] - 1)
    rest = max((float((power(overlaps) / energies).sum()) - sum(explained.values())) / max(spare, 1), level)
    for part, values in members.items():
        count = len(values) - 1
        if count and explained[part] > level * count * mean_level(count, _ODDS):
            # An oscillator turns the phase alone, and a gain control the amplitude alone. A path does both.
            real, imag = sorted(float((each**2).sum()) + level / 2 for each in (values.real, values.imag))
            odds = min(
                2 * fdtrc(count, count, imag / real),
                fdtrc(2 * count, 2 * spare, explained[part] / count / rest) if spare else 1,
            )
            yield _Score(part, explained[part] - level * count, bool(odds < _ODDS))


def _of_antennas(problem: Problem, fit: Fit, level: float) -> Iterator[_Score]:
    observer, channel, array = fit.waves.observer, fit.channel, fit.waves.ends[0].array
    count, (by_subcarrier, by_row) = array.num_antennas, observer.strengths
    products = observer.unshape(fit.residual).conj() @ observer.joint
    products *= channel
    gradient = products.sum(axis=0).conj().reshape(count, -1).sum(axis=1)
    energies = ((by_subcarrier @ power(channel)) * (by_row @ power(observer.joint))).reshape(count, -1).sum(axis=1)
    errors = gradient / np.maximum(energies, 1e-6 * energies.max() + 1e-30)
    score = float(np.vdot(errors, gradient).real)
    # Through few rows the antennas' scores are not independent.
    if count < 2 or not score > level * count * mean_level(1 / (1 / count + 1 / problem.rows), _ODDS):
        return
    changed = (channel.reshape(len(channel), count, -1) * errors[:, None]).reshape(channel.shape)
    explained = score**2 / energy(observer.shape(changed @ observer.joint.T))
    yield _Score("antennas", explained - level * min(count, problem.rows), is_white(errors, array))


def is_white(errors: ComplexArray, array: Array) -> bool:
    """Whether nearby antennas' errors are unrelated. A wave's or a cluster's are not."""
    errors = errors - errors.mean()
    size, pairs = (energy(errors) / len(errors)) ** 2 + 1e-300, _neighbours(array)
    sizes = np.array([abs(np.vdot(errors[a], errors[b])) ** 2 / len(a) / size for a, b in pairs])
    return bool(sizes.max() < -np.log(_NOT_WHITE / len(pairs)) and sizes.mean() < mean_level(len(pairs), _NOT_WHITE))


@cached
def _neighbours(array: Array) -> list[tuple[IndexArray, IndexArray]]:
    """Sets of pairs of elements: at each of a few lags along each axis of a lattice, or else each with its nearest."""
    index = np.arange(array.num_antennas).reshape(array.shape)
    if array.lines:
        lines = (index, index.T)[: index.ndim]
        return [
            (each[:-lag].ravel(), each[lag:].ravel())
            for each in lines
            for lag in range(1, min(_LAGS, len(each) // 2) + 1)
        ]
    nearest = np.asarray(KDTree(array.coordinates).query(array.coordinates, 2)[1])[:, 1]
    pairs = np.unique(np.sort([index, nearest], axis=0), axis=1)
    return [(pairs[0], pairs[1])]

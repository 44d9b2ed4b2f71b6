"""Whether a fit with faults is a better account of the data than one without.

Faults can mimic a cluster around one path. Where the data cannot tell the two apart, the paths win.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy, power
from beamsplit.estimators.parametric.faults.start import ROW_PARTS
from beamsplit.estimators.parametric.faults.suspect import is_white
from beamsplit.estimators.parametric.judge.length import description_length, length_with_clutter
from beamsplit.estimators.parametric.judge.load import OVERLOAD, delay_indices, load_of
from beamsplit.estimators.parametric.model.end import DELAY
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.paths.fit import Fit, PathSet
from beamsplit.estimators.parametric.paths.search import Found, Plan, find_paths
from beamsplit.estimators.parametric.survey.chance import mean_level
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.physics.receiver import Part

# Nats by which the faults must win: when they leave only noise, and when they leave clutter, which is cruder.
MARGIN, _CLUTTER_MARGIN = 8.0, 40.0
_SPARE_PATHS = 4
# The other paths confirm a fault if it changes them by this many noise powers.
_CONFIRMING = 100.0
# The odds that clutter passes for a slot's or a chain's fault. The paths were chosen to suit it, so they are long.
_ODDS = 1e-8


def rescaled(paths: PathSet, source: Problem, target: Problem) -> PathSet:
    return replace(paths, gains=paths.gains * (source.scale / target.scale))


def wins(found: Found, plain: Found) -> bool:
    """If `found` was stopped short, so is its rival, which gets a few more paths in place of the faults."""
    problem, faults = found.problem, found.fit.faults
    if faults is None or not faults.parts:
        return False

    def rival(fit: Fit) -> Fit:
        return Fit.of(problem.waves, problem.data, rescaled(fit.paths, plain.problem, problem))

    if not found.leaves_signal:
        return description_length(problem, found.fit) + MARGIN < description_length(problem, rival(plain.fit))
    if found.crowded and load_of(problem, found.fit) > OVERLOAD:
        return False
    if found.crowded and len(found.fit.paths) + _SPARE_PATHS < len(plain.fit.paths):
        plain = find_paths(plain.problem, Plan(None, True, len(found.fit.paths) + _SPARE_PATHS, rough=True))
    return beats_with_clutter(problem, found.fit, map(rival, (*(each.fit for each in plain.rounds), plain.fit)))


def beats_with_clutter(problem: Problem, fit: Fit, rivals: Iterable[Fit]) -> bool:
    best = min(length_with_clutter(problem, rival) for rival in rivals)
    return length_with_clutter(problem, fit) + _CLUTTER_MARGIN < best


def mimics(found: Found) -> set[Part]:
    """The fitted parts that may stand for echoes close to the strongest path."""
    faults, doubtful = found.fit.faults, set[Part]()
    assert faults is not None
    antennas = faults.response("antennas")
    smooth = antennas and "antennas" in faults.parts and not is_white(antennas.gains, found.problem.measurement.array)
    if smooth and (found.leaves_signal or not _is_confirmed(found, "antennas")):
        doubtful.add("antennas")
    if found.leaves_signal:
        doubtful |= {part for part in faults.parts & set(ROW_PARTS) if not _outweighs_clutter(found, part)}
    alone = len(found.fit.paths) == 1 and not found.leaves_signal
    if faults.parts - doubtful == {"passband"} and not (alone or _is_confirmed(found, "passband")):
        doubtful.add("passband")
    return doubtful


def _outweighs_clutter(found: Found, part: Part) -> bool:
    """Whether a part's faults explain more than as many unknowns would of the clutter at the paths' delays."""
    fit, faults = found.fit, found.fit.faults
    assert faults is not None
    chosen, weights = faults.layout.of_kind(part), power(fit.paths.gains)
    reach = OVERSAMPLING + int(OVERSAMPLING * fit.waves.swing / np.pi)
    near = delay_indices(fit)[:, None] + np.arange(-reach, reach + 1)
    clutter = found.survey.by_delay.take(near, mode="wrap").max(axis=1) @ weights / weights.sum()
    unknowns = (chosen & faults.active).sum() / 2
    return bool(
        fit.moved(faults=faults.without(chosen)).cost - fit.cost > clutter * unknowns * mean_level(unknowns, _ODDS)
    )


def _is_confirmed(found: Found, part: Part) -> bool:
    """Whether the paths that this part could not have absorbed are strong enough to show its faults too."""
    fit, faults = found.fit, found.fit.faults
    assert faults is not None
    gaps = fit.paths.rows - fit.paths.rows[np.abs(fit.paths.gains).argmax()]
    across = sum(np.abs(gaps[:, end.direction]).max(axis=1) * end.wavenumber for end in fit.waves.ends)
    others = fit.paths[np.abs(gaps[:, DELAY]) > 1 if part == "antennas" else np.asarray(across) > np.pi]
    if not len(others):
        return False
    bare = faults.without(faults.layout.of_kind(part)).waves
    change = fit.waves.received(others.rows, others.gains) - bare.received(others.rows, others.gains)
    return energy(change) > _CONFIRMING * found.noise

"""Whether a fit with faults is a better account of the data than one without.

Faults can mimic a cluster around one path. Where the data cannot tell the two apart, the paths win.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy, power
from beamsplit.estimators.former.faults.suspect import is_white
from beamsplit.estimators.former.judge.length import description_length, length_with_clutter
from beamsplit.estimators.former.judge.load import OVERLOAD, delay_indices, load_of
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit, PathSet
from beamsplit.estimators.former.paths.found import Found, Plan
from beamsplit.estimators.former.paths.search import find_paths
from beamsplit.estimators.former.survey.chance import mean_level
from beamsplit.physics.receiver import Part

# Nats by which the faults must win: when they leave only noise, and when they leave clutter, which is cruder.
MARGIN, _CLUTTER_MARGIN = 8.0, 40.0
_SPARE_PATHS = 4
# Paths this many resolution cells from the strongest confirm a fault if it changes them by so many noise powers, and
# they show this share of that change.
_APART, _CONFIRMING, _SHOWN = 1.5, 100.0, 0.75
# The odds that clutter passes for a fault. The paths were chosen to suit it, so they are long.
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


def has_smooth_antennas(found: Found) -> bool:
    """Whether the antennas' errors may be a cluster around the strongest path."""
    faults = found.fit.faults
    antennas = faults.response("antennas") if faults and "antennas" in faults.parts else None
    if antennas is None or is_white(antennas.gains, found.problem.measurement.array):
        return False
    return found.leaves_signal or not _is_confirmed(found, "antennas")


def mimics(found: Found) -> set[Part]:
    """The fitted parts that may stand for clutter, or for echoes close to the strongest path."""
    faults, doubtful = found.fit.faults, set[Part](["antennas"] if has_smooth_antennas(found) else [])
    assert faults is not None
    if found.leaves_signal:
        doubtful |= {part for part in faults.parts - {"passband"} if not _outweighs_clutter(found, part)}
    # In a dense channel a passband is one more spread in delay, which the diffuse part takes up at no loss.
    lone = faults.parts - doubtful == {"passband"}
    if lone and (found.leaves_signal or not (len(found.fit.paths) == 1 or _is_confirmed(found, "passband"))):
        doubtful.add("passband")
    if found.leaves_signal and "passband" in faults.parts and not _is_confirmed(found, "passband"):
        doubtful.add("passband")
    return doubtful


def _clutter(found: Found, paths: PathSet) -> float:
    """The residual's level around these paths' delays, weighted by their power."""
    if not found.leaves_signal:
        return found.noise
    reach, weights = found.fit.waves.delay_reach, power(paths.gains)
    near = delay_indices(replace(found.fit, paths=paths))[:, None] + np.arange(-reach, reach + 1)
    return float(found.survey.by_delay.take(near, mode="wrap").max(axis=1) @ weights / weights.sum())


def _outweighs_clutter(found: Found, part: Part) -> bool:
    """Whether a part's faults explain more than as many unknowns would of the clutter."""
    fit, faults = found.fit, found.fit.faults
    assert faults is not None
    chosen = faults.layout.of_kind(part)
    unknowns = min((chosen & faults.active).sum() / 2, found.problem.rows)
    explained = fit.moved(faults=faults.without(chosen)).cost - fit.cost
    return bool(explained > _clutter(found, fit.paths) * unknowns * mean_level(unknowns, _ODDS))


def _is_confirmed(found: Found, part: Part) -> bool:
    """Whether the paths that this part could not have absorbed show its faults too."""
    fit, faults = found.fit, found.fit.faults
    assert faults is not None
    gaps = np.abs(fit.paths.rows - fit.paths.rows[np.abs(fit.paths.gains).argmax()]) * fit.waves.resolutions
    across = gaps[:, np.flatnonzero(fit.waves.essential)[1:]].max(axis=1)
    others = fit.paths[(gaps[:, DELAY] if part == "antennas" else across) > _APART]
    if not len(others):
        return False
    bare = faults.without(faults.layout.of_kind(part)).waves
    change = fit.waves.received(others.rows, others.gains) - bare.received(others.rows, others.gains)
    shown = 1 + float(np.vdot(change, fit.residual).real) / max(energy(change), 1e-30)
    return energy(change) > _CONFIRMING * _clutter(found, others) and shown > _SHOWN

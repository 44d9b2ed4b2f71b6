"""Two paths within a resolution cell, such as a wave and its reflection off the ground, that were fitted as one.

One wave takes up most of both, and no single further wave matches what is left, so the map shows little. The
remainder is a tilt in the wave's amplitude and a bend over the band, which `Linearisation.twinning` measures.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.paths.fit import Fit, PathSet
from beamsplit.estimators.former.paths.newton import Linearisation, linearise, refine

# The twin starts this many resolution cells away.
_APART = 0.6
_MOST_TRIED, _STEPS = 4, 5


def with_twins(fit: Fit, linear: Linearisation, needed: float, noise: float) -> Fit:
    """Split each path whose twin explains more energy than `needed`."""
    scores = (linear.twinning**2).sum(axis=1)
    for index in np.argsort(-scores)[:_MOST_TRIED]:
        if scores[index] < needed / 2:
            break
        path = fit.paths[np.array([index])]
        freed = fit.residual_without(path)
        alone = Fit(fit.waves, freed, path, fit.residual)
        best = min((_pair(alone, move) for move in _moves(fit, linear.twinning[index])), key=lambda pair: pair.cost)
        best = refine(best, noise, _STEPS) if best.cost < fit.cost - needed / 3 else best
        if best.cost < fit.cost - needed:
            order = np.r_[np.arange(index), len(fit.paths), np.arange(index + 1, len(fit.paths)), len(fit.paths) + 1]
            fit = replace(fit, paths=(fit.paths + best.paths)[order], residual=best.residual)
    return fit


def _moves(fit: Fit, twinning: RealArray) -> list[RealArray]:
    """The tilts say along which line the twin lies, but not on which side."""
    along = twinning[:-1].copy()
    along[DELAY] = np.copysign(np.hypot(along[DELAY], twinning[-1]), along[DELAY])
    along *= _APART / np.linalg.norm(along) / fit.waves.resolutions
    return [along, -along]


def _pair(alone: Fit, move: RealArray) -> Fit:
    rows = alone.waves.clip(alone.paths.rows * alone.waves.essential + move)
    both = replace(alone, paths=alone.paths + PathSet(rows, alone.waves.essential[None], np.zeros(1, complex)))
    of_gains = linearise(both, np.zeros_like(both.paths.free))
    gains = both.paths.gains + of_gains.unpack(of_gains.inverse @ of_gains.gradient)[0]
    return both.moved(replace(both.paths, gains=gains))

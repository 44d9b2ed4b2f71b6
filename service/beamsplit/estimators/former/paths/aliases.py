"""Directions that look the same in mid-band, such as the two endfires of a line. Only the beam split parts them."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.paths.fit import Fit, with_gain
from beamsplit.estimators.former.paths.polish import polished
from beamsplit.physics.geometry import alias_shifts, resolving_lines

_MAX_ALIASES = 64
# Resolution cells by which a peak at the grid's edge may be out, which can put its true alias just out of view.
_PEAK_ERROR = 0.35
# An alias that drifts through this many resolution cells over the band is unlike the wave even in a quarter of it.
_PARTED = 24
# A fit just beyond endfire gives way to an alias within view that is up to this many margins worse.
_OUT_OF_VIEW = 3.0
_STEPS = 3


def aliases(waves: Waves, row: RealArray) -> RealArray:
    """The row itself, then its aliases in view, nearest first."""
    rows, ratio = row[None], waves.observer.band.ratios_at(np.array(waves.middle_hz))
    for end in waves.ends:
        shifts = alias_shifts(end.array) / ratio
        farthest = max(end.max_direction, 1 + _PEAK_ERROR / waves.resolutions[end.direction].min())
        shifts = shifts[np.linalg.norm(row[end.direction] + shifts, axis=1) <= farthest]
        if len(shifts):
            moves = np.zeros((1 + len(shifts), len(row)))
            moves[1:, end.direction] = shifts[np.argsort(np.linalg.norm(shifts, axis=1))]
            rows = (rows[:, None] + moves).reshape(-1, len(row))
    return waves.clip(rows[:_MAX_ALIASES])


def on_best_aliases(fit: Fit, margin: float) -> Fit:
    """Move each plane wave to an alias that explains `margin` more energy. `fit` itself if none does.

    A path's alias was first chosen with the weaker paths still in the data, and no step can cross to another.
    """
    for index in with_aliases(fit):
        freed, choices, energies = contest(fit, index)
        if energies.max() > energies[0] + margin:
            best = with_gain(fit.waves, freed, choices[energies.argmax()])
            if best.cost < fit.cost + _OUT_OF_VIEW * margin:
                rows, gains = fit.paths.rows.copy(), fit.paths.gains.copy()
                rows[index], gains[index] = best.paths.rows[0], best.paths.gains[0]
                fit = replace(fit, paths=replace(fit.paths, rows=rows, gains=gains), residual=best.residual)
    return fit


def with_aliases(fit: Fit) -> list[int]:
    """The plane waves that have an alias which the beam split may not part from them."""
    waves = fit.waves
    shortest = min(line.num_antennas for end in waves.ends for line in resolving_lines(end.array))
    if shortest * np.ptp(waves.observer.band.ratios) > _PARTED:
        return []
    plane = np.flatnonzero((fit.paths.free == waves.essential).all(axis=1)).tolist()
    return [index for index in plane if len(aliases(waves, fit.paths.rows[index])) > 1]


def contest(fit: Fit, index: int) -> tuple[ComplexArray, RealArray, RealArray]:
    """The residual without one path; that path and its aliases, each at its best within view; and their energies."""
    waves, path = fit.waves, fit.paths[np.array([index])]
    freed = fit.residual_without(path)
    real = replace(waves, ends=tuple(replace(end, max_direction=1) for end in waves.ends))
    return freed, *polished(real, freed, real.clip(aliases(waves, path.rows[0])), _STEPS)

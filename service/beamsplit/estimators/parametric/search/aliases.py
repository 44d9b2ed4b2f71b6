"""Directions that look the same in mid-band, such as the two endfires of a line. Only the beam split parts them."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model import Fit, Problem, Steering
from beamsplit.estimators.parametric.refinement.single_paths import refine_each
from beamsplit.physics.geometry import alias_shifts, resolving_lines

_MAX_ALIASES = 64


def aliases(steering: Steering, theta: RealArray) -> RealArray:
    """One path's parameters, and then those of its aliases in view, nearest first.

    A peak at the grid's edge may be a third of a cell out, which can put its true alias just out of view.
    """
    found, layout = theta[None], steering.layout
    ratio = steering.band.ratios_at(np.array(steering.band.middle_hz))
    for end in steering.ends:
        shifts = alias_shifts(end.array) / ratio
        farthest = 1 + max(0.35 / max(layout.cells[end.direction].min(), 1e-9), 0.01)
        shifts = shifts[np.linalg.norm(theta[end.direction] + shifts, axis=1) <= farthest]
        if len(shifts):
            moves = np.zeros((1 + len(shifts), len(theta)))
            moves[1:, end.direction] = shifts[np.argsort(np.linalg.norm(shifts, axis=1))]
            found = (found[:, None] + moves).reshape(-1, len(theta))
    return layout.clip(found[:_MAX_ALIASES])


def paths_with_aliases(fit: Fit) -> list[int]:
    """The plane waves that have an alias which the beam split may not part from them.

    One that drifts through 24 resolution cells over the band is parted beyond doubt.
    """
    steering, paths = fit.steering, fit.paths
    shortest = min(line.num_antennas for end in steering.ends for line in resolving_lines(end.array))
    if shortest * np.ptp(steering.band.ratios) > 24:
        return []
    plane = ~paths.free[:, [end.curvature for end in steering.ends]].any(axis=1)
    searched = (paths.free >= fit.layout.required).all(axis=1) & ~paths.prior.precisions.any(axis=1)
    return [
        index for index in np.flatnonzero(plane & searched).tolist() if len(aliases(steering, paths.theta[index])) > 1
    ]


def compare_aliases(fit: Fit, index: int) -> tuple[Problem, RealArray, RealArray]:
    """The data without the other paths; this path and its aliases, each at its best within view; and their energies."""
    alone, layout = fit.remainder(fit.paths[[index]]), fit.layout
    limited = (replace(each, limit=1) if each.name.endswith("_direction") else each for each in layout.parameters)
    steering = replace(fit.steering, layout=replace(layout, parameters=tuple(limited)))
    starts = steering.layout.clip(aliases(fit.steering, fit.paths.theta[index]))
    return alone, *refine_each(alone.with_data(alone.data, steering), starts, steps=3)

"""A few strong paths from the middle of a wide band, at a fraction of what a first round would cost."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import phasor
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.grid import num_cells
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.aliases import on_best_aliases
from beamsplit.estimators.former.paths.fit import Fit, PathSet
from beamsplit.estimators.former.paths.found import Plan
from beamsplit.estimators.former.paths.growth import Growth
from beamsplit.estimators.former.paths.newton import refine
from beamsplit.estimators.former.survey import survey_of

# One part in this many of the band is used, where the map is large enough for that to pay.
_PARTS, _FEWEST_SUBCARRIERS, _FEWEST_CELLS = 4, 128, 2**17
# In a band with a hole in the middle a part's delays say little about the whole. It may differ from its share by this.
_UNEVEN = 1.25
# The paths must be few, and this many times over the threshold, for their delays to hold over the whole band.
_MOST_PATHS, _MARGIN = 5, 4.0


def head_start(problem: Problem, plan: Plan) -> Fit | None:
    count, waves = len(problem.data), problem.waves
    if count < _FEWEST_SUBCARRIERS or num_cells(problem.measurement.ends, waves.observer.band) < _FEWEST_CELLS:
        return None
    first = count * (_PARTS - 1) // (2 * _PARTS)
    part = problem.part(slice(first, count - first))
    if max(part.waves.span_hz * _PARTS / waves.span_hz, problem.samples / (part.samples * _PARTS)) > _UNEVEN:
        return None
    growth, empty = Growth(part, plan), Fit.of(part.waves, part.data, PathSet.empty(waves))
    survey = survey_of(part, part.waves, part.data)
    peaks = [peak for peak in growth.peaks(empty, survey) if peak.energy > _MARGIN * growth.needed(empty)]
    fit = empty if len(peaks) > 2 * _MOST_PATHS or survey.is_even() else growth.grown(empty, peaks)
    if not 0 < len(fit.paths) <= _MOST_PATHS:
        return None
    paths = refine(fit, growth.noise(fit), steps=1).paths
    delays_s = paths.rows[:, DELAY] / part.waves.span_hz
    paths.rows[:, DELAY] = delays_s * waves.span_hz
    gains = paths.gains * phasor(2 * np.pi * (part.waves.middle_hz - waves.middle_hz) * delays_s)
    # A part of the band has too little beam split to tell aliases apart.
    return on_best_aliases(Fit.of(waves, problem.data, replace(paths, gains=gains)), 0)

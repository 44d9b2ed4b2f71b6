"""Where the strongest known paths are, and where they will be: what a data beam is aimed by."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model.parameters import layout_of
from beamsplit.estimators.types import Measurement
from beamsplit.tracking.predictor import in_layout, places_at
from beamsplit.tracking.state import State

# A beam chooses among so many paths, and only those with this share of the strongest one's power.
_PATHS, _SHARE = 3, 0.25


def outlook(state: State, last: Measurement, ahead_s: float) -> tuple[RealArray, RealArray]:
    """Their directions at the `last` capture and `ahead_s` later, strongest first. Each is (paths, all ends' axes)."""
    layout, memory = layout_of(last.band, last.ends), state.memory
    if memory is None or not len(memory.tracks):
        return (np.zeros((0, layout.directions.sum())),) * 2
    memory = replace(memory, tracks=in_layout(memory.tracks, layout))
    powers = memory.tracks.powers * memory.tracks.existence
    strongest = np.argsort(-powers)[: min(_PATHS, np.count_nonzero(powers >= _SHARE * powers.max()))]
    now, then = (places_at(memory, layout, state.time_s + each)[strongest] for each in (0, ahead_s))
    return now[:, layout.directions], then[:, layout.directions]

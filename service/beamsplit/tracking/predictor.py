"""The predictor: where the known paths should be at the time of the next capture."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.tracking.motion import Motion
from beamsplit.tracking.state import Memory, Tracks
from beamsplit.tracking.tuned import DELAY_RATE, LEVEL_RATE, OTHER_RATE, RETURN, SURVIVAL

# A prediction is of no use once its standard deviation is this many times a path's usual move in an interval.
_USELESS = 10.0


def predict(memory: Memory, time_s: float) -> Memory:
    """The interval is a running geometric mean of the gaps, so that the captures need not be evenly spaced.

    After a gap that its rates cannot bridge, a path is looked for near its last place, as a new one would be. If that
    holds for all the paths, the gap becomes the interval.
    """
    gap_s, tracks = time_s - memory.time_s, memory.tracks
    steps, usual = gap_s / (memory.interval_s or gap_s), usual_rates(tracks.free.shape[1])
    motion, levels = (each.predicted(steps).in_intervals(steps**0.2) for each in (tracks.motion, tracks.levels))
    stale = np.asarray(((motion.variance[..., 0] > (_USELESS * usual) ** 2) & tracks.free).any(axis=1))
    if stale.any():
        motion, levels = (
            motion.but(stale, _at_rest(tracks.motion, usual)),
            levels.but(stale, _at_rest(tracks.levels, LEVEL_RATE)),
        )
    existence = SURVIVAL * tracks.existence + RETURN * (1 - tracks.existence)
    tracks = replace(tracks, motion=motion, levels=levels, existence=existence)
    return replace(memory, time_s=time_s, interval_s=gap_s / (1 if stale.all() else steps**0.8), tracks=tracks)


def usual_rates(width: int) -> RealArray:
    """In cells an interval. The delay is the first parameter of every layout."""
    return np.where(np.arange(width) == 0, DELAY_RATE, OTHER_RATE)


def _at_rest(motion: Motion, usual: RealArray | float) -> Motion:
    variances = np.minimum(motion.variance * [1, 0], 1) + np.square(usual)[..., None] * [0, 1]
    return Motion.starting(motion.mean * [1, 0], variances).predicted(1)


def cells_of(layout: Layout) -> RealArray:
    """The resolution cells in a unit of each parameter. A single antenna resolves nothing, and still needs a scale."""
    return np.maximum(layout.cells, 1e-3)


def in_layout(tracks: Tracks, layout: Layout) -> Tracks:
    """A layout ends with a Doppler only if the capture has slot times, so the tracks may have one too many or few."""
    if tracks.free.shape[1] == layout.width or not len(tracks):
        return tracks if len(tracks) else Tracks.empty(layout.width)
    columns = np.minimum(np.arange(layout.width), tracks.free.shape[1] - 1)
    free = tracks.free[:, columns] & (columns == np.arange(layout.width))
    return replace(tracks, motion=Motion(*(each[:, columns] for each in tracks.motion.arrays)), free=free)


def places_at(memory: Memory, layout: Layout, time_s: float) -> RealArray:
    """The tracks' `theta` at this time, if they keep their rates."""
    tracks, steps = memory.tracks, (time_s - memory.time_s) / (memory.interval_s or np.inf)
    return layout.clip(tracks.motion.mean @ np.array([1, steps]) / cells_of(layout) * tracks.free)


def places(tracks: Tracks, layout: Layout) -> RealArray:
    """The tracks' `theta`, on their own clock."""
    return layout.clip(tracks.motion.mean[..., 0] / cells_of(layout) * tracks.free)

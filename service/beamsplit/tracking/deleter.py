"""The deleter: which tracks to report, and which to give up."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray
from beamsplit.tracking.state import Tracks

# A track is first reported once it is this likely, and is given up once it is this unlikely.
CONFIRMED, UNLIKELY = 0.995, 0.02
# A path that has been reported keeps its id through a fade of up to this many captures.
_COASTING = 3
# Two tracks within this many cells of each other, on every axis, follow one path.
_SAME_PLACE = 0.05


def with_ids(tracks: Tracks, next_id: int) -> tuple[Tracks, int]:
    """With an id for each track that is newly confirmed, the strongest first; and the next id that is unused."""
    confirmed = np.flatnonzero((tracks.ids < 0) & (tracks.existence > CONFIRMED))
    ids = tracks.ids.copy()
    ids[confirmed[np.argsort(-tracks.powers[confirmed])]] = next_id + np.arange(len(confirmed))
    return replace(tracks, ids=ids), next_id + len(confirmed)


def is_reported(tracks: Tracks) -> BoolArray:
    return ((tracks.ids >= 0) & (tracks.misses == 0)) | (tracks.existence > CONFIRMED)


def surviving(tracks: Tracks) -> Tracks:
    """Those that may be real or are coasting. Of two that have run together, the older stays."""
    alive = np.flatnonzero((tracks.existence > UNLIKELY) | ((tracks.ids >= 0) & (tracks.misses <= _COASTING)))
    alive = alive[np.argsort(-tracks.ages[alive], kind="stable")]
    places = (tracks.motion.mean[..., 0] * tracks.free)[alive]
    same = (np.abs(places[:, None] - places) < _SAME_PLACE).all(axis=2)
    return tracks[alive[~np.tril(same, -1).any(axis=1)]]

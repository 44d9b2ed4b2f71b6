"""What the tracker remembers. These are plain values, and each step returns new ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from beamsplit.estimators.parametric.model.faults import Kind
from beamsplit.tracking.motion import Motion

# The memory that an estimate drew on.
Source = Literal["paths", "covariance", "none"]


@dataclass(frozen=True, eq=False)
class Tracks:
    """L paths, each with a `motion` filter for every one of the W parameters of a `Layout`, of which some are `free`.

    Delays are on the tracks' own clock, from which each capture's may be off. `powers` are the mean of |gain|^2 over
    the noise power, which a gain control leaves alone, and `levels` follow the root of that ratio in nepers. A path is
    there with the probability `existence`. It has been in `ages` captures, and was not found in the last `misses` of
    them. Its id is -1 until it is first reported.
    """

    ids: IndexArray
    motion: Motion
    levels: Motion
    free: BoolArray
    powers: RealArray
    existence: RealArray
    ages: IndexArray
    misses: IndexArray

    @classmethod
    def empty(cls, width: int = 0) -> Self:
        none, whole = np.zeros((0, width, 2)), np.zeros(0, np.intp)
        return cls(
            whole,
            Motion.starting(none, none),
            Motion.starting(*np.zeros((2, 0, 2))),
            np.zeros((0, width), bool),
            np.zeros(0),
            np.zeros(0),
            whole,
            whole,
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: IndexArray | BoolArray | slice) -> "Tracks":
        return _each(lambda values: values[which], self)

    def __add__(self, other: "Tracks") -> "Tracks":
        return _each(lambda *values: np.concatenate(values), self, other) if len(self) else other


def _each(change: Callable[..., np.ndarray], *tracks: Tracks) -> Tracks:
    """With `change` applied to each array, all of which have the paths on their first axis."""
    motion = Motion(*map(change, *(each.motion.arrays for each in tracks)))
    levels = Motion(*map(change, *(each.levels.arrays for each in tracks)))
    names = "ids", "free", "powers", "existence", "ages", "misses"
    return Tracks(
        motion=motion, levels=levels, **{name: change(*(getattr(each, name) for each in tracks)) for name in names}
    )


@dataclass(frozen=True, eq=False)
class Belief:
    """Independent Gaussians on one kind of a receiver's faults, such as the antennas' phases.

    The passband's steps also have their places, as indices of subcarriers.
    """

    means: RealArray
    variances: RealArray
    steps: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Look:
    """All that a capture says of the spatial covariance.

    `covariance` (Q, Q) is that of the data behind the `rows` (Q, N), over the band. It includes white `noise`, and has
    a mean of 1 on its diagonal.
    """

    rows: ComplexArray
    covariance: ComplexArray
    noise: float


@dataclass(frozen=True, eq=False)
class Memory:
    """What is known of one channel at `time_s`. The tracks' rates are for an interval of `interval_s`.

    `source`, `noise_power` and `snr` are the last capture's. The `looks` are kept only while paths do not explain the
    channel. Their covariance is `trusted_for` so many captures, if its error stays well under `rival_nmse`.
    """

    time_s: float
    interval_s: float = 0.0
    tracks: Tracks = field(default_factory=Tracks.empty)
    receiver: dict[Kind, Belief] = field(default_factory=dict)
    looks: tuple[Look, ...] = ()
    source: Source = "none"
    noise_power: float = 0.0
    snr: float = 0.0
    trusted_for: int = 0
    rival_nmse: float = 1.0


@dataclass(frozen=True, eq=False)
class State:
    """After so many `captures`, the last of them at `time_s`.

    When the track is lost, the old memory is kept as `dormant` for one capture, in case the fault was that capture's.
    """

    captures: int = 0
    time_s: float = -np.inf
    next_id: int = 0
    memory: Memory | None = None
    dormant: Memory | None = None

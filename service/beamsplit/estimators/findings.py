"""What an estimator may notice besides the channel. `requests.replies.wording` gives each a code and its words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Base of the findings. They hold numbers, and know nothing of a request's field names."""


@dataclass(frozen=True)
class NoSignal(Finding):
    """Y is all zero."""


@dataclass(frozen=True)
class NoPath(Finding):
    """Nothing stands out of the noise."""


@dataclass(frozen=True)
class UnseenPower(Finding):
    """Power was found where the combiner has only sidelobes."""


@dataclass(frozen=True)
class DeficientSupport(Finding):
    """A support of `size` bins is seen through `rank` independent rows."""

    size: int
    rank: int


@dataclass(frozen=True)
class SlotDrift(Finding):
    """The residual looks like a phase for each slot, which was not fitted."""

    slots_known: bool


@dataclass(frozen=True)
class NoiseMismatch(Finding):
    """The residual is `ratio` times the noise power that was given."""

    ratio: float


@dataclass(frozen=True)
class LittleExplained(Finding):
    """The estimate explains under a tenth of Y."""


@dataclass(frozen=True)
class PathsLeavePower(Finding):
    """What a model of paths alone leaves is not noise."""


@dataclass(frozen=True)
class Unstructured(Finding):
    """Y holds signal that follows no direction and delay."""


@dataclass(frozen=True)
class PoorPrediction(Finding):
    """The predicted `nmse`, a ratio, is too high for the estimate to be of much use."""

    nmse: float


@dataclass(frozen=True)
class FewRows(Finding):
    """One delay may hold more directions than the rows can tell apart."""

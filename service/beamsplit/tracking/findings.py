"""What the tracker may notice besides an estimator's findings."""

from dataclasses import dataclass

from beamsplit.estimators.findings import Finding


@dataclass(frozen=True)
class TrackLost(Finding):
    """The earlier captures did not predict this one, so it was estimated alone."""


@dataclass(frozen=True)
class PassedOver(Finding):
    """The capture was left out of the memory: it was `empty`, or else it was swamped by noise."""

    empty: bool

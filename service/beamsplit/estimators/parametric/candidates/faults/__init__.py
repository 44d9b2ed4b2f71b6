"""Candidate: the receiver has faults. `signs` is the cheap test, `start` finds a first path, and `fit` the rest."""

from beamsplit.estimators.parametric.candidates.faults.fit import hardware_faults, with_drift

__all__ = ["hardware_faults", "with_drift"]

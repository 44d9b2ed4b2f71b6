"""Candidate: the receiver has faults. `signs` is the cheap test, `trials` the brief searches, `fit` the choice."""

from beamsplit.estimators.parametric.candidates.faults.fit import hardware_faults, with_drift

__all__ = ["hardware_faults", "with_drift"]

"""The estimators. Each takes one frozen `Measurement` and `Options`, and gives a frozen `Estimate`."""

from beamsplit.estimators.registry import ALGORITHMS, Algorithm
from beamsplit.estimators.types import Estimate, Measurement, Options, PathErrors

__all__ = ["ALGORITHMS", "Algorithm", "Estimate", "Measurement", "Options", "PathErrors"]

"""The best estimate with no tuning: paths, any faults and dense multipath that the data call for, and a check."""

from beamsplit.estimators.parametric import pipeline
from beamsplit.estimators.types import Estimate, Measurement, Options


def auto(measurement: Measurement, options: Options) -> Estimate:
    """The posterior mean of the channel, with its NMSE predicted without the truth."""
    return pipeline.estimate(measurement, options, paths_only=False)

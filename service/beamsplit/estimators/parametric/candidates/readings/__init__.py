"""Candidate: the capture was misdescribed. Other readings are ranked by their focus, and the best few are fitted."""

from beamsplit.estimators.parametric.candidates.readings.fit import other_readings

__all__ = ["other_readings"]

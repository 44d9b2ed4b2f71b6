"""From a fit and its assessment to an `Estimate` in the user's terms."""

from beamsplit.estimators.parametric.report.estimate import report

__all__ = ["report"]

"""Newtonised orthogonal matching pursuit (NOMP): how many paths there are, and where."""

from beamsplit.estimators.parametric.search.nomp import search
from beamsplit.estimators.parametric.search.solution import MAX_PATHS, Plan, Solution

__all__ = ["MAX_PATHS", "Plan", "Solution", "search"]

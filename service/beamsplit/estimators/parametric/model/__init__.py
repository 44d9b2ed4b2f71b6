"""The signal model: a path's parameters, its response behind the combiner, the receiver's faults, and a fit.

Arrays have the subcarriers first. The sizes are M subcarriers, K frequency nodes, Q rows, N antennas and L paths.
"""

from beamsplit.estimators.parametric.model.faults import Faults
from beamsplit.estimators.parametric.model.fit import Fit, fit_one_path
from beamsplit.estimators.parametric.model.paths import PathPrior, PathSet
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.sensing import Sensing
from beamsplit.estimators.parametric.model.steering import Steering

__all__ = ["Faults", "Fit", "PathPrior", "PathSet", "Problem", "Sensing", "Steering", "fit_one_path"]

"""The doubt in the parameters that were set to zero for want of evidence, such as a Doppler or a curvature.

Such a parameter has an estimate x of variance v, with all that was fitted free to follow it. Its true size is unknown
even in order of magnitude, so its prior is a mixture of Gaussians whose widths s are evenly spread on a log scale. The
paths share that width. Then

    P(s) ~ product over the paths of N(x; 0, v + s^2)
    E[parameter^2] = sum over s of P(s) (k v + k^2 x^2),        k = s^2 / (v + s^2)

That is next to nothing if the data pin it near 0. It is large if it cannot be told from something that was fitted, as
behind switches a Doppler cannot from a direction.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, Unknowns, linearise
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.tuned import SET_ASIDE_CELLS


class SetAside(NamedTuple):
    """Each row of `changes` is one parameter's RMS size and how the rest follow it, in the unknowns of `linear`.

    Together they would put `energy` into the data.
    """

    linear: Linearisation
    changes: RealArray
    energy: float

    @property
    def doubts(self) -> RealArray:
        """As in an `Assessment`."""
        gains, theta, _ = self.linear.unpack((self.changes**2).sum(axis=0))
        return np.c_[gains.real, gains.imag, theta]


def set_aside(solution: Solution) -> SetAside:
    fit, linear = solution.fit, solution.tested
    if linear is None:
        linear = linearise(fit, fit.layout.testable(fit.paths.free), fit.faults.active).with_priors(fit, fit.noise)
    aside, equations = linear.free & ~fit.paths.free, linear.equations
    chosen = linear.pack(Unknowns(0 * fit.paths.gains, 1.0 * aside, 0 * fit.faults.values)) > 0
    following = -equations.only(~chosen).inverse @ equations.normal[~chosen][:, chosen]
    changes = np.zeros((chosen.sum(), len(chosen)))
    changes[:, chosen], changes[:, ~chosen] = np.eye(len(changes)), following.T
    stiffness = np.vecdot(changes @ equations.normal, changes).clip(min=1e-12)
    estimates, variances = changes @ equations.gradient / stiffness, fit.noise / 2 / stiffness
    if solution.tested is not None and (estimates**2 > 2 * OPTION_NATS * variances).any():
        # That would have been kept. The search's own test is a step old, and at a high SNR the step shows in it.
        return set_aside(replace(solution, tested=None))
    columns, squares = np.nonzero(aside)[1], np.zeros(len(changes))
    for column in np.unique(columns):
        own, widths = columns == column, SET_ASIDE_CELLS[:, None] / max(fit.layout.cells[column], 1)
        totals = variances[own] + widths**2
        shares, odds = widths**2 / totals, softmax(-(estimates[own] ** 2 / totals + np.log(totals)).sum(axis=1) / 2)
        squares[own] = odds @ (shares * variances[own] + (shares * estimates[own]) ** 2)
    return SetAside(linear, changes * np.sqrt(squares)[:, None], float(squares @ stiffness))

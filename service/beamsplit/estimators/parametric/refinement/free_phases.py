"""Slots whose phases may be anything have them in closed form: that of c = model^H data over the slot.

A Gauss-Newton step cannot turn a phase that is half a cycle out. That happens when a new path brings the first signal
to a slot, as it does to the turns of a horn.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import IndexArray
from beamsplit.estimators.parametric.model import Faults, Fit
from beamsplit.estimators.parametric.refinement.evidence import MAX_VARIANCE, OPTION_NATS


def free_phases(faults: Faults) -> IndexArray:
    """Their places among the unknowns, unless any is known. The slots' last member is all the others together."""
    if faults.model.basis("slots") is None:
        return np.zeros(0, np.intp)
    phases = np.flatnonzero(faults.model.select("slots", quantity="phase"))[:-1]
    return phases if (faults.variances[phases] >= MAX_VARIANCE["phase"]).all() else phases[:0]


def with_free_phases(fit: Fit) -> Fit:
    """With each such phase turned, if the 2 (|c| - Re c) that this gains is more than noise would give."""
    faults, basis = fit.faults, fit.faults.model.basis("slots")
    if basis is None or not len(phases := free_phases(faults)):
        return fit
    overlaps = basis.members[:-1] @ np.vecdot(fit.model.T, fit.problem.data.T)
    if not (far := 2 * (np.abs(overlaps) - overlaps.real) > OPTION_NATS * fit.noise).any():
        return fit
    values = faults.values.copy()
    values[phases[far]] = np.angle(np.exp(1j * values[phases[far]]) * overlaps[far])
    return fit.with_faults(replace(faults, values=values))

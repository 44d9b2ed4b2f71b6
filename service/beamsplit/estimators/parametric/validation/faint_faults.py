"""The error from faults of the slots and the chains that were too faint to be fitted.

H is the channel as chain 0 sees it in slot 0, and a fit with no faults gives their mean. So the whole fault of that one
chain or slot is an error in H. Each member's gain, phase and delay has an estimate x of variance v, from the residual.
A family of them is as likely absent as present, with an RMS size s of any order of magnitude. Then

    P(s) ~ prior(s) product over the members of N(x; 0, v + s^2)
    error / |H|^2 = sum over s of P(s) (k x[0])^2,        k = s^2 / (v[0] + s^2)

Only the posterior's mean counts, and not its variance: a receiver that shows nothing of a fault is taken to have none.
"""

from collections.abc import Collection

import numpy as np
from scipy.special import softmax

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.candidates.faults.signs import row_tables
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.tuned import FAULT_SIZES
from beamsplit.physics.receiver import Part

_WIDTHS = np.append(0, FAULT_SIZES)[:, None]
_LOG_PRIOR = np.log(np.append(len(FAULT_SIZES), np.ones_like(FAULT_SIZES)))


def faint_fault_share(fit: Fit, parts: Collection[Part]) -> float:
    """Of the channel's energy. Of the receiver's parts, only these `parts` may be faulty."""
    axes = [axis for axis, part in enumerate(("chains", "slots")) if part in parts]
    if not (axes and len(fit.paths)):
        return 0.0
    (flat, sloped), share = row_tables(fit), 0.0
    families = (
        (flat.overlaps.real, flat.energies),
        (flat.overlaps.imag, flat.energies),
        (sloped.overlaps.imag, sloped.energies),
    )
    for overlaps, energies in families:
        share += sum(_of_first(overlaps.sum(axis), energies.sum(axis, float), fit.noise) for axis in axes)
    return share


def _of_first(overlaps: RealArray, energies: RealArray, noise: float) -> float:
    """The paths' gains have taken up what the members share, so each has lost its own share of its variance."""
    live = energies > np.finfo(np.float32).eps * energies.sum()
    if live.sum() < 2:
        return 0.0
    estimates, variances = overlaps[live] / energies[live], noise / 2 * (1 / energies[live] - 1 / energies.sum())
    totals = variances + _WIDTHS**2
    odds = softmax(_LOG_PRIOR - (estimates**2 / totals + np.log(totals)).sum(axis=1) / 2)
    return float(odds @ (_WIDTHS**2 / totals * estimates)[:, 0] ** 2)

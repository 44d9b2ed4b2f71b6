"""Paths that may only patch a stronger one."""

import numpy as np

from beamsplit.arrays import power
from beamsplit.estimators.parametric.model import Fit


def patched_share(fit: Fit) -> float:
    """The share of the paths' power that lies at a stronger path's delay, but in another resolution cell."""
    layout, energies = fit.layout, power(fit.paths.gains)
    offsets = np.abs(layout.offsets(fit.paths.theta, fit.paths.theta))
    beside = offsets[..., layout.delay] < 2 + fit.steering.excursion / np.pi
    beside &= offsets[..., layout.required].max(axis=2) > 0.5
    return float(energies[(beside & (energies[:, None] < energies)).any(axis=1)].sum() / max(energies.sum(), 1e-30))

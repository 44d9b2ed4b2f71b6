"""Finds steps in gain and phase across the band, as stitched sweeps and bonded channels have."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from beamsplit.arrays import ComplexArray, power
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_SUSPICION

# Each step's subcarrier, and the log of the ratio of the passband after it to that before it.
Steps = dict[int, complex]
# A stretch between two steps has at least this many subcarriers. A shorter one is damage, and not a passband.
_SHORTEST = 3


def find_steps(fits: Iterable[Fit]) -> Steps:
    """The steps that any of these fits has or shows. Where two disagree, the later one is believed."""
    found: Steps = {}
    for fit in fits:
        new = _steps_of(fit)
        found = {
            place: size for place, size in found.items() if all(abs(place - each) >= _SHORTEST for each in new)
        } | new
    return dict(sorted(found.items()))


def _steps_of(fit: Fit) -> Steps:
    """The least-squares passband is c[m] = model[m]^H data[m] / |model[m]|^2, times any that has been fitted.

    A step is a difference c[m] - c[m - 1] that neither the noise nor the median of its neighbours accounts for.
    """
    powers, fitted = power(fit.model).sum(axis=1, dtype=float), fit.faults.hardware.passband
    live = np.flatnonzero(powers > 0)
    if len(live) < 4 * _SHORTEST:
        return {}
    known: ComplexArray = np.ones(len(live), complex) if fitted is None else fitted[live]
    passband = known * np.vecdot(fit.model, fit.problem.data)[live] / powers[live]
    variances = power(known) / powers[live]
    jumps = power(np.diff(passband)) / (variances[1:] + variances[:-1])
    usual = np.maximum(median_filter(jumps, 15, mode="mirror") / np.log(2), fit.noise)
    places = np.flatnonzero(jumps > usual * np.log(len(jumps) / FALSE_SUSPICION)) + 1
    gaps = np.diff(places, prepend=0, append=len(live))
    places = np.union1d(places[np.minimum(gaps[:-1], gaps[1:]) >= _SHORTEST], np.searchsorted(live, fit.faults.steps))
    places = places[(places > 0) & (places < len(live))].astype(np.intp)
    sizes = np.log((passband[places] + 1e-30) / (passband[places - 1] + 1e-30))
    return dict(zip(live[places].tolist(), sizes.tolist(), strict=True))

"""A cheap look at the residual, which spares most captures of a few strong paths the full angle-delay spectrum.

The residual's power by delay, summed over the rows, shows a new path from any direction. It needs that path to be up
to about 10 dB stronger than the full spectrum does, so the full one is still made for every eighth capture.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.spectrum import Spectrum
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold, mean_level
from beamsplit.estimators.parametric.spectrum.peaks import Peak
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms import OVERSAMPLING
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.tracking.updater import Update

# A budget: one capture in so many gets the full spectrum. It costs only time if noise asks for it in a few more.
_FULL_EVERY, _FALSE_ALARM = 8, 0.02
# Paths this far over the detection threshold say that there are no others near it.
_STRONG = 100


@dataclass(frozen=True, eq=False)
class _Quiet:
    """What the core reads of a `Spectrum`, for one that is taken to hold only noise."""

    by_delay: RealArray
    floor: float
    top: float = 0.0
    patchiness: float = 0.0

    def peaks(self, least: float, count: int, sidelobes: bool = False) -> list[Peak]:
        return []


def quiet_spectrum(update: Update) -> Spectrum | None:
    """A stand-in for the spectrum of the update's residual, or None if the full one is needed."""
    fit, problem = update.fit, update.fit.problem
    if update.tracks.ages.max() % _FULL_EVERY == 1 or update.heights.min() < _STRONG * detection_threshold(problem):
        return None
    by_delay = power(delay_transform(fit.steering.band).correlate(fit.residual)).sum(axis=1) / problem.samples
    for width in (1, min(fit.steering.delay_spread, len(by_delay)) | 1):
        level = mean_level(problem.rows * max(width / OVERSAMPLING, 1), _FALSE_ALARM / len(by_delay))
        if np.max(moving_mean(by_delay, width, 0)) > level * fit.noise:
            return None
    return cast(Spectrum, _Quiet(by_delay, fit.noise))

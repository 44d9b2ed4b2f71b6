"""Warns of times that do not look like seconds. Their unit matters only to the Dopplers."""

from typing import NamedTuple

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators import Estimate
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.requests.notice import Notice

# Above a satellite in low orbit, and the equal of two oscillators that differ by 30 parts in a million.
_FASTEST_M_S = 1e4


class Clock(NamedTuple):
    """What has the times, and the steps between which they are usual."""

    name: str
    shortest_s: float
    longest_s: float


CAPTURES, SLOTS = Clock("captures (times_s)", 1e-6, 2.0), Clock("slots (slot_period_s or slot_times_s)", 1e-8, 0.05)


def speeds_m_s(estimate: Estimate, carrier_hz: float) -> RealArray:
    """Of the paths that have a Doppler, less three standard errors."""
    if estimate.paths is None or estimate.paths.dopplers_hz is None or estimate.path_errors is None:
        return np.zeros(0)
    assert estimate.path_errors.dopplers_hz is not None
    sure_hz = np.abs(estimate.paths.dopplers_hz) - 3 * estimate.path_errors.dopplers_hz
    return sure_hz[~np.isnan(sure_hz)] * SPEED_OF_LIGHT_M_S / carrier_hz


def time_warnings(clock: Clock, steps_s: RealArray, speeds_m_s: RealArray) -> list[Notice]:
    """One pause or one burst is ordinary, so it takes every step to be odd."""
    if not (len(steps_s) and len(speeds_m_s)):
        return []
    apart = f"The {clock.name} are {np.median(steps_s):.3g} apart"
    if steps_s.min() > clock.longest_s:
        cause = f"{apart}. If that is in ms or us and not in seconds, the Dopplers are too low by that factor"
    elif steps_s.max() < clock.shortest_s:
        cause = f"{apart}. If that is in days or hours and not in seconds, the Dopplers are too high by that factor"
    elif speeds_m_s.max() > _FASTEST_M_S:
        cause = f"{apart}. If that is in seconds, a path moves at {speeds_m_s.max():.3g} m/s"
    else:
        return []
    return [Notice("times", f"{cause}. H does not depend on the unit.")]

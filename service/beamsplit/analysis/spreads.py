"""The figures by which measurement papers sum up a table of paths. Each weights a path by its power p."""

import numpy as np

from beamsplit.arrays import RealArray


def rms_delay_spread(delays_s: RealArray, powers: RealArray, period_s: float | None) -> float:
    """sqrt(sum of p (delay - mean)^2 / sum of p).

    Delays are known modulo the period, so the circle is cut at the gap that gives the least spread. Subcarriers on no
    lattice have no period, and None stands for that.
    """
    cuts = delays_s[None] if period_s is None else (delays_s - delays_s[:, None]) % period_s
    centred = cuts - np.average(cuts, axis=1, weights=powers, keepdims=True)
    return float(np.sqrt(np.average(centred**2, axis=1, weights=powers).min()))


def circular_spread(angles_rad: RealArray, powers: RealArray) -> float:
    """sqrt(-2 ln |sum of p exp(1j angle) / sum of p|) in radians, as in annex A of 3GPP TR 38.901."""
    length = abs(np.average(np.exp(1j * (angles_rad - angles_rad[0])), weights=powers))
    return float(np.sqrt(2 * np.log(1 / np.clip(length, 1e-300, 1))))


def k_factor(powers: RealArray) -> float:
    """The strongest path's power over the sum of the others'."""
    others = float(np.sort(powers)[:-1].sum())
    return float(powers.max()) / others if others else np.inf

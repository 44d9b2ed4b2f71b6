"""Paths that arrive as steeply as they left.

Upright walls and level ground keep the size of a ray's vertical part, and a corridor's walls that of the part along it.
If both arrays have an axis that way, the two ends measure one number, up to its sign. Whether they do, and how
closely, is read from the known paths.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.former.model.waves import Waves

# RMS differences in the sines, from a ray tracer's to those of arrays that were levelled by eye.
_TOLERANCES = (1e-4, 3e-3, 2e-2)
# The shares of paths that are free, that keep the sign and that turn it, before any is known, counted in paths.
_FIRST_COUNTS, _PASSES = np.array([1.5, 0.5, 0.5]), 4
# Nats by which the known paths must favour a mirror. Up to twelve are tried.
_EVIDENCE = 5.0


class Reading(NamedTuple):
    """Measured places (n, axes), in cells, as they stand under one hypothesis, whose `odds` are over a flat prior's.

    The `implied` axes follow from another. `slope` is that of the log of the odds along each measured axis, and
    `chain`, shape (n, axes, axes), the derivative of the places by each.
    """

    places: RealArray
    variances: RealArray
    odds: RealArray
    slope: RealArray
    chain: RealArray
    implied: list[int]


def as_measured(places: RealArray, variances: RealArray, share: float = 1.0) -> Reading:
    chain = np.tile(np.eye(places.shape[1]), (len(places), 1, 1))
    return Reading(places, variances, np.full(len(places), share), np.zeros(places.shape), chain, [])


@dataclass(frozen=True, eq=False)
class Mirror:
    """The axes of `arrival` and `departure` that agree to `tolerance`, and the `cells` to a unit of every axis."""

    arrival: int
    departure: int
    tolerance: float
    cells: RealArray
    shares: RealArray

    @classmethod
    def of(cls, waves: Waves, places: RealArray, variances: RealArray) -> Self | None:
        if len(waves.ends) == 1:
            return None
        cells, second = waves.resolutions[waves.essential], 1 + waves.ends[0].positions.shape[1]
        best, most = None, _EVIDENCE
        for arrival, departure, tolerance in product(range(1, second), range(second, len(cells)), _TOLERANCES):
            trial = cls(arrival, departure, tolerance, cells, np.ones(3))
            odds, shares = np.array([each.odds for each in trial.readings(places, variances)]).T, _FIRST_COUNTS
            for _ in range(_PASSES):
                shares = shares * (odds / (odds @ shares)[:, None]).sum(axis=0) + _FIRST_COUNTS
                shares = shares / shares.sum()
            if (evidence := float(np.log(odds @ shares).sum())) > most:
                best, most = cls(arrival, departure, tolerance, cells, shares), evidence
        return best

    def readings(self, places: RealArray, variances: RealArray) -> list[Reading]:
        """As free, and with the two measurements merged under each sign."""
        found, a, d = [as_measured(places, variances, self.shares[0])], self.arrival, self.departure
        for sign, share in zip((1, -1), self.shares[1:], strict=True):
            ratio = sign * self.cells[a] / self.cells[d]
            gap = places[:, a] - ratio * places[:, d]
            spread = variances[:, a] + ratio**2 * variances[:, d] + (self.tolerance * self.cells[a]) ** 2
            tied, taken = as_measured(places.copy(), variances.copy(), share), variances[:, a] / spread
            tied.places[:, a] -= taken * gap
            tied.variances[:, a] *= 1 - taken
            tied.odds[:] *= 2 * self.cells[a] * np.exp(-(gap**2) / (2 * spread)) / np.sqrt(2 * np.pi * spread)
            tied.slope[:, a], tied.slope[:, d] = -gap / spread, ratio * gap / spread
            tied.chain[:, a, a], tied.chain[:, d, a] = 1 - taken, ratio * taken
            found.append(tied._replace(implied=[d]))
        return found


def readings(mirror: Mirror | None, places: RealArray, variances: RealArray) -> list[Reading]:
    return [as_measured(places, variances)] if mirror is None else mirror.readings(places, variances)

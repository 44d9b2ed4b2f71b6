"""Where a path is likely to be, judged from the others.

The paths of a real channel come in families: they share a street, a floor or a wall. So each is taken to lie around one
of the others. Along each axis the offset is a mixture of Gaussians, from very narrow to flat, in the shares that best
foretell each known path from the rest. A scattered channel thus gets a nearly flat prior.

Places are in resolution cells, and come with the variances of their errors.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import erf

from beamsplit.arrays import RealArray, blocks
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.survey.mirror import Reading

# Standard deviations in cells, the last as good as flat, and their shares before any path is known.
_WIDTHS = np.array([0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 1e5])
_FIRST_SHARES = np.array([0.1, 0.1, 0.1, 0.1, 0.07, 0.07, 0.46])
# Those shares count for this many paths.
_FIRST_WEIGHT, _PASSES = 4.0, 3
# The share of paths that may be anywhere.
_ANYWHERE = 0.03
# How far a cell of the twice oversampled grid may be from the peak in it, as a variance.
_GRID_VARIANCE = 0.04


class Belief(NamedTuple):
    """The prior's `density` at each place, over a flat one's, and the `slope` of its log along each axis.

    The place's posterior mean is its covariance times that slope away (Tweedie's formula).
    """

    density: RealArray
    slope: RealArray


@dataclass(frozen=True, eq=False)
class Nearness:
    """`known` places (L, axes), the `cells` to a unit of each parameter, their `extents`, and the widths' `shares`."""

    known: RealArray
    variances: RealArray
    cells: RealArray
    extents: RealArray
    shares: RealArray

    @classmethod
    def of(cls, waves: Waves, rows: RealArray, variances: RealArray | None = None) -> Self:
        """Learns the shares by expectation-maximisation, with each path left out of its own prior."""
        cells = waves.resolutions[waves.essential]
        extents, known = 2 * cells, rows[:, waves.essential] * cells
        extents[DELAY] = np.nan_to_num(waves.observer.band.delay_period_s * waves.span_hz, nan=1)
        variances = np.full(known.shape, _GRID_VARIANCE / 4) if variances is None else variances
        prior = cls(known, variances, cells, extents, np.tile(_FIRST_SHARES, (len(cells), 1)))
        kernels, shares = prior._kernels(known, variances, slice(None))[0], prior.shares
        for _ in range(_PASSES):
            along = np.vecdot(kernels, shares)
            parents = along.prod(axis=2) * prior._parents(own=True)
            parents /= parents.sum(axis=1, keepdims=True) + _ANYWHERE
            counts = np.einsum("nla,nlaw->aw", parents[:, :, None] / along, kernels) * shares
            counts += _FIRST_WEIGHT * _FIRST_SHARES
            shares = counts / counts.sum(axis=1, keepdims=True)
        return replace(prior, shares=shares)

    def on_grid(self, values: RealArray, axes: slice) -> RealArray:
        """Each known path's density at parameters (n, these axes), over a flat one's: shape (n, L)."""
        places, densities = values * self.cells[axes], np.empty((len(values), len(self.known)), np.float32)
        for block in blocks(len(places), self.known.size * len(_WIDTHS)):
            kernels = self._kernels(places[block], np.full(places[block].shape, _GRID_VARIANCE), axes)[0]
            densities[block] = np.vecdot(kernels, self.shares[axes]).prod(axis=2)
        return densities

    def at(self, choices: list[Reading], own: bool = False) -> Belief:
        """For places that may be read in several ways. Their `own` are the known ones, each judged by the rest."""
        density, slope = np.full(len(choices[0].places), _ANYWHERE), np.zeros(choices[0].places.shape)
        for reading in choices:
            kernels, slopes = self._kernels(reading.places, reading.variances, slice(None))
            kernels[:, :, reading.implied], slopes[:, :, reading.implied] = 1, 0
            along = np.vecdot(kernels, self.shares)
            parents = along.prod(axis=2) * self._parents(own) * reading.odds[:, None]
            pull = np.einsum("nl,nla->na", parents, np.vecdot(kernels * slopes, self.shares) / along)
            density += parents.sum(axis=1)
            slope += parents.sum(axis=1, keepdims=True) * reading.slope + (reading.chain @ pull[:, :, None])[:, :, 0]
        return Belief(density, slope / density[:, None])

    def _parents(self, own: bool) -> RealArray:
        weights = 1 - np.eye(len(self.known)) if own else np.ones((1, len(self.known)))
        return (1 - _ANYWHERE) * weights / max(len(self.known) - own, 1)

    def _kernels(self, places: RealArray, variances: RealArray, axes: slice) -> tuple[RealArray, RealArray]:
        """Each Gaussian's density over a flat one's, and the slope of its log: shape (n, L, axes, widths)."""
        extents = self.extents[axes, None]
        gaps = ((places[:, None] - self.known[:, axes])[..., None] + extents / 2) % extents - extents / 2
        spreads = (variances[:, None] + self.variances[:, axes])[..., None] + _WIDTHS**2
        inside = erf(extents / np.sqrt(8 * (_WIDTHS**2 + _GRID_VARIANCE)))
        slopes = -gaps / spreads
        return np.exp(np.maximum(gaps * slopes / 2, -50)) * (extents / inside) / np.sqrt(2 * np.pi * spreads), slopes

"""A prior on where a further path lies, learned from the known ones: a kernel density estimate.

The paths of a real channel come in families, which share a street, a floor or a wall. Over a flat prior the density is

    p(x) = e + (1 - e) mean over the known paths l of the product over the axes a of k_a(x[a] - known[l, a])

Each kernel k_a is a mixture of Gaussians, from very narrow to flat. Its weights maximise the leave-one-out likelihood
of the known paths, by expectation-maximisation, so a scattered channel gets a nearly flat prior.

Places are the required parameters in resolution cells, and come with the variances of their errors.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import erf

from beamsplit.arrays import RealArray, blocks
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.estimators.parametric.tuned import KERNEL_PSEUDO_COUNTS, KERNEL_WIDTHS, SHARE_ANYWHERE

# How far a point of the twice oversampled grid may be from the peak beside it, as a variance in cells.
_GRID_VARIANCE = 0.04
_KERNEL_VARIANCES = KERNEL_WIDTHS**2


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """The `known` places (L, axes), the `cells` in a unit of each axis, its `extents`, and the kernels' `weights`.

    `scales`, (axes, widths) like the weights, give each Gaussian a mean of 1 over the extent of its axis.
    """

    known: RealArray
    variances: RealArray
    cells: RealArray
    extents: RealArray
    weights: RealArray
    scales: RealArray

    @classmethod
    def of(cls, layout: Layout, theta: RealArray, variances: RealArray | None = None) -> Self:
        cells = layout.cells[layout.required]
        periods = [each.period for each in layout.parameters if each.required for _ in each.cells]
        known, extents = theta[:, layout.required] * cells, np.where(np.isfinite(periods), periods, 2) * cells
        variances = np.full(known.shape, _GRID_VARIANCE / 4) if variances is None else variances
        weights = np.tile(KERNEL_PSEUDO_COUNTS / KERNEL_PSEUDO_COUNTS.sum(), (len(cells), 1))
        inside = erf(extents[:, None] / np.sqrt(8 * (_KERNEL_VARIANCES + _GRID_VARIANCE)))
        prior = cls(known, variances, cells, extents, weights, extents[:, None] / (inside * np.sqrt(2 * np.pi)))
        gaussians = prior._gaussians(known, variances, slice(None))
        others = (1 - np.eye(len(known))) * ((1 - SHARE_ANYWHERE) / max(len(known) - 1, 1))
        for _ in range(3):
            kernels = np.vecdot(gaussians, weights)
            parents = kernels.prod(axis=2) * others
            parents /= parents.sum(axis=1, keepdims=True) + SHARE_ANYWHERE
            counts = np.einsum("nla,nlaw->aw", parents[:, :, None] / kernels, gaussians) * weights
            counts += KERNEL_PSEUDO_COUNTS
            weights = counts / counts.sum(axis=1, keepdims=True)
        return replace(prior, weights=weights)

    def density(self, values: RealArray, variances: RealArray) -> RealArray:
        """p at these values of the required parameters, shape (n, axes), whose errors have these variances in cells."""
        kernels = np.vecdot(self._gaussians(values * self.cells, variances, slice(None)), self.weights)
        return SHARE_ANYWHERE + (1 - SHARE_ANYWHERE) * kernels.prod(axis=2).mean(axis=1)

    def on_grid(self, values: RealArray, axes: slice) -> RealArray:
        """Each known path's kernels along some of the axes, at grid points (n, these axes): shape (n, L)."""
        places, densities = values * self.cells[axes], np.empty((len(values), len(self.known)), np.float32)
        for block in blocks(len(places), self.known.size * len(KERNEL_WIDTHS)):
            gaussians = self._gaussians(places[block], np.full(places[block].shape, _GRID_VARIANCE), axes)
            densities[block] = np.vecdot(gaussians, self.weights[axes]).prod(axis=2)
        return densities

    def _gaussians(self, places: RealArray, variances: RealArray, axes: slice) -> RealArray:
        """Each one's density over a flat one's, shape (n, L, axes, widths)."""
        extents, gaps = self.extents[axes], places[:, None] - self.known[:, axes]
        gaps -= extents * np.rint(gaps / extents)
        precisions = 1 / ((variances[:, None] + self.variances[:, axes])[..., None] + _KERNEL_VARIANCES)
        exponents = (-0.5 * gaps**2)[..., None] * precisions
        return np.exp(exponents.clip(-50, 0)) * np.sqrt(precisions) * self.scales[axes]

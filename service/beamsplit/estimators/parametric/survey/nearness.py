"""Where further paths are likely, judged from those already found.

The weak paths of a real channel lie near its strong ones: they share a street, a floor or a wall. Along each axis the
kernel takes the width that best foretells each found path from the others, so a scattered channel gets a flat prior.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model.end import DELAY
from beamsplit.estimators.parametric.model.waves import Waves

# Half-widths in resolution cells. The last is as good as flat.
_WIDTHS = (1e4, 16.0, 4.0, 1.2, 0.4, 0.12)
# The share of paths that may be anywhere.
_ANYWHERE = 0.1
# Nats by which a narrower kernel must be better.
_EVIDENCE = 0.5


@dataclass(frozen=True, eq=False)
class Nearness:
    """`known` are the essential parameters, `cells` the resolution cells to a unit of each, `extents` their ranges."""

    known: RealArray
    cells: RealArray
    extents: RealArray
    widths: RealArray

    @classmethod
    def of(cls, waves: Waves, rows: RealArray) -> Self:
        cells = waves.resolutions[waves.essential]
        extents = 2 * cells
        extents[DELAY] = np.nan_to_num(waves.observer.band.delay_period_s * waves.span_hz, nan=1)
        known, axes = rows[:, waves.essential], range(len(cells))
        trials = [cls(known, cells, extents, np.full(len(cells), width)) for width in _WIDTHS]
        kernels = np.array([[trial.kernels(known[:, [axis]], [axis]) for trial in trials] for axis in axes])
        chosen, others = np.zeros(len(cells), np.intp), (1 - np.eye(len(known))) / max(len(known) - 1, 1)
        for axis in [*axes, *axes]:
            rest = np.prod([kernels[other, chosen[other]] for other in axes if other != axis], axis=0)
            evidence = np.log(_ANYWHERE + (1 - _ANYWHERE) * (kernels[axis] * rest * others).sum(axis=2)).sum(axis=1)
            chosen[axis] = (evidence - _EVIDENCE * np.arange(len(_WIDTHS))).argmax()
        return cls(known, cells, extents, np.array(_WIDTHS)[chosen])

    def kernels(self, values: RealArray, axes: list[int]) -> RealArray:
        """Each known path's density at `values` along these axes, over a flat one's: shape (values, known)."""
        extents, widths = self.extents[axes], self.widths[axes]
        gaps = (values[:, None] - self.known[:, axes]) * self.cells[axes]
        gaps = (gaps + extents / 2) % extents - extents / 2
        return np.prod(extents / (2 * widths * np.arctan(extents / (2 * widths))) / (1 + (gaps / widths) ** 2), axis=2)

    def at(self, values: RealArray) -> RealArray:
        """The density of paths at rows of essential parameters, over a flat one's."""
        return _ANYWHERE + (1 - _ANYWHERE) * self.kernels(values, list(range(len(self.cells)))).mean(axis=1)

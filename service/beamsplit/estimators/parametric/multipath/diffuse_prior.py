"""The prior of the dense multipath: a variance for each atom of the direction-delay dictionary.

    variances = sum over four shapes of patch of (that patch convolved with its own non-negative map)

The shapes are a ray, a cluster spread in angle, one spread in delay, and one spread in both.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.spectrum.cfar import patch_level
from beamsplit.estimators.parametric.spectrum.dictionary import PATCH_DELAYS, Dictionary
from beamsplit.estimators.parametric.spectrum.smoothing import moving_mean
from beamsplit.estimators.transforms import OVERSAMPLING

# The probability that noise makes a given patch grow.
_FALSE_PATCH = 3e-4


@dataclass(frozen=True, eq=False)
class DiffusePrior:
    """The `maps` (delays, directions) of the four shapes, and the mean `levels` over each that noise can reach."""

    dictionary: Dictionary
    maps: tuple[RealArray, ...]
    levels: tuple[float, ...]

    @classmethod
    def of(cls, dictionary: Dictionary, rows: int, axes: int, spectrum: RealArray, clutter: RealArray) -> Self:
        """A first guess: the power by which each patch of the `spectrum` exceeds what the `clutter` could put there."""
        long = min(PATCH_DELAYS, len(spectrum))
        levels = [patch_level(rows, n, wide, _FALSE_PATCH) for n in (1, long) for wide in ((), dictionary.patch)]
        share, means = 1 / (OVERSAMPLING**axes * len(levels)), _patch_means(dictionary, spectrum)
        maps = (np.maximum(mean - level * clutter, 0) * share for mean, level in zip(means, levels, strict=True))
        return cls(dictionary, tuple(maps), tuple(levels))

    def variances(self) -> RealArray:
        rays, wide, long, both = self.maps
        total = rays + _lengthen(long) + self.dictionary.widen(wide + _lengthen(both))
        total[:, ~self.dictionary.seen] = 0
        return total

    def updated(self, observed: RealArray, expected: RealArray, clutter: RealArray, most: float) -> "DiffusePrior":
        """MacKay's multiplicative update, with the noise's level as a penalty so that only real patches grow:

            map <- map * mean(|s^H C^-1 data|^2) / (level * mean(s^H C^-1 s))

        C is the data's covariance under this prior, and the means are over the patch. An empty patch that should
        grow starts from 5% of the `clutter`. No variance may pass `most`.
        """
        maps, means = [], (_patch_means(self.dictionary, each) for each in (observed, expected))
        for old, level, seen, due in zip(self.maps, self.levels, *means, strict=True):
            growth = seen / (level * due)
            new = np.maximum(old, (growth > 1) * (0.05 * clutter))
            new *= growth.clip(0, 1e3, out=growth)
            maps.append(new.clip(1e-20, most, out=new))  # The floor keeps out subnormal numbers, which are slow.
        return DiffusePrior(self.dictionary, tuple(maps), self.levels)


def _lengthen(values: RealArray) -> RealArray:
    return moving_mean(values, PATCH_DELAYS, 0)


def _patch_means(dictionary: Dictionary, values: RealArray) -> list[RealArray]:
    """Over each shape of patch around each atom."""
    wide = dictionary.widen(values)
    return [values, wide, _lengthen(values), _lengthen(wide)]

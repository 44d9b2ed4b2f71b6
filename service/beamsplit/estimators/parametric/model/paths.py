"""A set of paths, with what was known of them beforehand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, power
from beamsplit.estimators.parametric.model.parameters import Layout


class PathPrior(NamedTuple):
    """Independent Gaussians: theta ~ N(means, 1 / precisions), each (L, width), and gain ~ CN(0, 1 / gain_precisions).

    A precision of 0 says that nothing is known.
    """

    means: RealArray
    precisions: RealArray
    gain_precisions: RealArray


@dataclass(frozen=True, eq=False)
class PathSet:
    """The parameters `theta` (L, width) in a `Layout`, which of them are `free`, the `gains` (L,), and their `prior`.

    A search keeps its paths in the order in which it found them.
    """

    theta: RealArray
    free: BoolArray
    gains: ComplexArray
    prior: PathPrior

    @classmethod
    def of(cls, layout: Layout, theta: RealArray, gains: ComplexArray, prior: PathPrior | None = None) -> Self:
        """The required parameters are free, and any other that is not 0 or has a `prior`."""
        prior = prior or PathPrior(np.zeros(theta.shape), np.zeros(theta.shape), np.zeros(len(theta)))
        return cls(theta, layout.required | (theta != 0) | (prior.precisions > 0), np.asarray(gains, complex), prior)

    @classmethod
    def empty(cls, layout: Layout) -> Self:
        return cls.of(layout, np.zeros((0, layout.width)), np.zeros(0, complex))

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, which: IndexArray | BoolArray | slice | list[int]) -> "PathSet":
        prior = PathPrior(*(each[which] for each in self.prior))
        return PathSet(self.theta[which], self.free[which], self.gains[which], prior)

    def __add__(self, other: "PathSet") -> "PathSet":
        prior = PathPrior(*map(np.concatenate, zip(self.prior, other.prior, strict=True)))
        theta, free = np.concatenate([self.theta, other.theta]), np.concatenate([self.free, other.free])
        return PathSet(theta, free, np.concatenate([self.gains, other.gains]), prior)

    def without(self, index: int) -> "PathSet":
        return self[np.arange(len(self)) != index]

    def times(self, factors: complex | ComplexArray | RealArray) -> "PathSet":
        return replace(self, gains=self.gains * factors)

    @property
    def unknowns(self) -> float:
        """Complex degrees of freedom."""
        return len(self) + int(np.count_nonzero(self.free)) / 2

    @cached_property
    def prior_nats(self) -> float:
        """Minus the log of the prior, apart from a constant."""
        means, precisions, gain_precisions = self.prior
        return float(np.vdot(precisions, np.square(self.theta - means)) / 2 + gain_precisions @ power(self.gains))

"""Cheap checks of Y, for every algorithm: subcarriers and rows that are empty, or swamped by something else.

A channel fades, pilots are boosted and a beam sweep's rows differ, so being weak or strong is not enough. Data are left
out only if they also fail to look like the signal. The cost is in proportion to the size of Y.
"""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import BoolArray
from beamsplit.estimators.findings import Pattern
from beamsplit.estimators.screen.rows import odd_rows
from beamsplit.estimators.screen.subcarriers import odd_subcarriers
from beamsplit.estimators.types import Measurement


@dataclass(frozen=True, eq=False)
class Damage:
    """`uneven` rows are far weaker or stronger than the rest, but do carry signal."""

    empty_subcarriers: BoolArray
    swamped_subcarriers: BoolArray
    empty_rows: BoolArray
    swamped_rows: BoolArray
    uneven_rows: BoolArray

    @property
    def subcarriers(self) -> BoolArray:
        return self.empty_subcarriers | self.swamped_subcarriers

    @property
    def pattern(self) -> Pattern | None:
        """A comb if the empty subcarriers or the others lie at even steps, and blocks if most empty ones adjoin."""
        empty = np.flatnonzero(self.empty_subcarriers)
        for steps in np.diff(empty), np.diff(np.flatnonzero(~self.empty_subcarriers)):
            if len(steps) > 1 and np.gcd.reduce(steps) > 1 and 2 * (steps == steps.min()).sum() > len(steps):
                return "comb"
        return "blocks" if len(empty) > 1 and 2 * (np.diff(empty) == 1).sum() >= len(empty) else None


def screen(measurement: Measurement) -> Damage:
    empty, swamped = odd_subcarriers(measurement)
    odd = empty | swamped
    return Damage(empty, swamped, *odd_rows(measurement, ~odd))

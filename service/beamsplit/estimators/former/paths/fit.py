"""A set of paths, and how well it fits."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, energy
from beamsplit.estimators.former.model.faults import Faults
from beamsplit.estimators.former.model.waves import Waves


@dataclass(frozen=True, eq=False)
class PathSet:
    """Parameter `rows` as `model.end` defines them, which of them are `free`, and the `gains` (L,)."""

    rows: RealArray
    free: BoolArray
    gains: ComplexArray

    @classmethod
    def empty(cls, waves: Waves) -> Self:
        width = len(waves.essential)
        return cls(np.zeros((0, width)), np.zeros((0, width), bool), np.zeros(0, complex))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: IndexArray | BoolArray | slice) -> "PathSet":
        return PathSet(self.rows[which], self.free[which], self.gains[which])

    def __add__(self, other: "PathSet") -> "PathSet":
        return PathSet(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def unknowns(self) -> float:
        """Complex degrees of freedom."""
        return len(self) + int(self.free.sum()) / 2


@dataclass(frozen=True, eq=False)
class Fit:
    """Paths and any faults, and the residual (M, Q) that they leave of `data`. `waves` are those under the faults."""

    waves: Waves
    data: ComplexArray = field(repr=False)
    paths: PathSet
    residual: ComplexArray = field(repr=False)
    faults: Faults | None = None

    @classmethod
    def of(cls, waves: Waves, data: ComplexArray, paths: PathSet, faults: Faults | None = None) -> Self:
        waves = waves if faults is None else faults.waves
        return cls(waves, data, paths, data - waves.received(paths.rows, paths.gains) if len(paths) else data, faults)

    def moved(self, paths: PathSet | None = None, faults: Faults | None = None) -> "Fit":
        return Fit.of(self.waves, self.data, self.paths if paths is None else paths, faults or self.faults)

    def residual_without(self, paths: PathSet) -> ComplexArray:
        """What would be left if these of its paths were taken out of the model."""
        return self.residual + self.waves.received(paths.rows, paths.gains)

    @cached_property
    def cost(self) -> float:
        return energy(self.residual)

    @property
    def objective(self) -> float:
        """What a step must lower: the cost, and the faults' distance from their prior."""
        return self.cost + (0 if self.faults is None else self.faults.penalty)

    @property
    def unknowns(self) -> float:
        return self.paths.unknowns + (0 if self.faults is None else self.faults.unknowns)

    @property
    def model(self) -> ComplexArray:
        return self.data - self.residual

    @cached_property
    def channel(self) -> ComplexArray:
        """Of the paths behind the antennas, shape (M, N) or (M, N N_t)."""
        return self.waves.channel(self.paths.rows, self.paths.gains)


def with_gain(waves: Waves, residual: ComplexArray, row: RealArray) -> Fit:
    """The least-squares fit of one wave."""
    rows = row.reshape(1, -1)
    wave = waves.received(rows, np.ones(1, complex))
    gain = np.vdot(wave, residual) / np.float32(max(energy(wave), 1e-30))
    wave *= -gain
    wave += residual
    return Fit(waves, residual, PathSet(rows, waves.essential | (rows != 0), np.array([gain], complex)), wave)

"""Paths and faults, and the residual that they leave."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray
from beamsplit.estimators.parametric.model.faults import Faults
from beamsplit.estimators.parametric.model.parameters import Layout
from beamsplit.estimators.parametric.model.paths import PathSet
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.steering import Steering

_IDEAL = Faults.absent()


@dataclass(frozen=True, eq=False)
class Fit:
    """residual = data - model, shape (M, Q). `steering` is the problem's, with the faults applied."""

    problem: Problem
    paths: PathSet
    faults: Faults
    steering: Steering
    residual: ComplexArray = field(repr=False)

    @classmethod
    def of(cls, problem: Problem, paths: PathSet | None = None, faults: Faults = _IDEAL) -> Self:
        """By default no paths, and an ideal receiver."""
        steering = problem.steering.behind(faults.apply(problem.sensing))
        empty = cls(problem, PathSet.empty(problem.layout), faults, steering, problem.data)
        return empty if paths is None else empty.with_paths(paths)

    def with_paths(self, paths: PathSet) -> Self:
        data = self.problem.data
        residual = data - self.steering.received(paths.theta, paths.gains) if len(paths) else data
        return type(self)(self.problem, paths, self.faults, self.steering, residual)

    def with_faults(self, faults: Faults) -> "Fit":
        if np.array_equal(faults.values, self.faults.values):
            return replace(self, faults=faults)
        return Fit.of(self.problem, self.paths, faults)

    def on(self, problem: Problem) -> "Fit":
        """The same paths and faults on the same capture, whitened or weighted in another way."""
        return Fit.of(problem, self.paths.times(self.problem.scale / problem.scale), self.faults)

    def separations(self) -> RealArray:
        """How many resolution cells lie between each pair of paths, in each parameter: shape (L, L, width)."""
        return np.abs(self.layout.offsets(self.paths.theta, self.paths.theta))

    def remainder(self, freed: PathSet | None = None) -> Problem:
        """The problem of fitting the residual, with any `freed` paths put back into it and all else held."""
        data = self.residual if freed is None else self.residual + self.steering.received(freed.theta, freed.gains)
        return self.problem.with_data(data, self.steering)

    @property
    def layout(self) -> Layout:
        return self.steering.layout

    @property
    def delays(self) -> RealArray:
        return self.paths.theta[:, self.layout.delay]

    @cached_property
    def delay_cells(self) -> IndexArray:
        """A label for each path. Paths share one if a chain of gaps under a resolution cell joins their delays."""
        period = self.layout.period("delay")
        order = np.argsort(delays := self.delays % period)
        parted = np.diff(delays[order], prepend=delays[order[-1:]] - period) > 1
        labels = np.empty(len(order), np.intp)
        labels[order] = parted.cumsum() % max(parted.sum(), 1)
        return labels

    @property
    def is_moving(self) -> bool:
        return "doppler" in self.layout and bool(self.paths.free[:, self.layout["doppler"]].any())

    @cached_property
    def cost(self) -> float:
        """|residual|^2"""
        return _energy(self.residual)

    def objective(self, noise: float) -> float:
        """cost - noise log(prior), whose minimum is the maximum a posteriori fit."""
        return self.cost + noise * (self.paths.prior_nats + self.faults.prior_nats)

    @property
    def unknowns(self) -> float:
        return self.paths.unknowns + self.faults.unknowns

    @cached_property
    def noise(self) -> float:
        return self.problem.noise_level(self.cost, self.unknowns)

    @cached_property
    def model(self) -> ComplexArray:
        return self.problem.data - self.residual

    @cached_property
    def channel(self) -> ComplexArray:
        """Of the paths, behind the antennas and before the passband: shape (M, N) or (M, N N_t)."""
        return self.steering.channel(self.paths.theta, self.paths.gains)


def fit_one_path(problem: Problem, theta: RealArray) -> Fit:
    """The path with these parameters, response s and the least-squares gain s^H data / |s|^2."""
    theta = theta.reshape(1, -1)
    response = problem.steering.received(theta, np.ones(1, complex))
    gain = np.vdot(response, problem.data) / np.float32(max(_energy(response), 1e-30))
    response *= -gain
    response += problem.data
    return Fit(problem, PathSet.of(problem.layout, theta, np.array([gain])), _IDEAL, problem.steering, response)


def _energy(data: ComplexArray) -> float:
    """Of an (M, Q) array near unit scale. Single precision serves on each subcarrier, and their sum is in double."""
    return float(np.vecdot(data, data).real.sum(dtype=float))

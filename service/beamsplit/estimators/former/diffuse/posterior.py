"""The posterior mean of the grid's cells under a prior that changes from pass to pass."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, energy
from beamsplit.estimators.former.faults.learn import update
from beamsplit.estimators.former.faults.system import FaultSystem
from beamsplit.estimators.former.model.grid import Grid
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.interrupt import checkpoint


class _Move(NamedTuple):
    """A change of the active cells, what it does to the data, and to the correlation of every cell."""

    cells: ComplexArray
    received: ComplexArray
    correlation: ComplexArray


class Posterior:
    """`cells`, the `residual` that they and the `fit`'s paths leave, and its `correlation` with every cell."""

    def __init__(self, grid: Grid, fit: Fit) -> None:
        self.grid, self.fit, self.residual = grid, fit, fit.residual
        self.cells, self.correlation = np.zeros(grid.shape, np.complex64), grid.adjoint(fit.residual)
        self._last: tuple[IndexArray, _Move] | None = None

    def improve(
        self, active: IndexArray, variance: RealArray, density: RealArray, clutter: RealArray, steps: int
    ) -> None:
        """Conjugate-gradient steps on |residual|^2 + clutter |cells|^2 / variance, over the `active` cells.

        The first direction is the whole of the last pass's move, whose images are known already.
        """
        penalty, preconditioner = clutter / variance, variance / (clutter + density)
        start = _Move(self.cells.take(active), self.residual, self.correlation)
        values, full, move = start.cells.copy(), np.zeros(self.cells.size, np.complex64), None
        self.correlation = self.correlation.copy()
        if self._last is not None:
            full[self._last[0]] = self._last[1].cells
            move = self._last[1]._replace(cells=full[active])
        for step in range(steps + 1):
            checkpoint()
            downhill = self.correlation.take(active) - penalty * values
            if step:
                direction = preconditioner * downhill
                if move is not None:
                    bent = move.correlation.take(active) + penalty * move.cells
                    direction -= move.cells * _ratio(_dot(bent, direction), _dot(bent, move.cells))
                full[active] = direction
                received = self.grid.forward(full.reshape(self.cells.shape))
                move = _Move(direction, received, self.grid.adjoint(received))
            if move is not None:
                length = _ratio(
                    _dot(move.cells, downhill), energy(move.received) + _dot(move.cells, penalty * move.cells)
                )
                values += length * move.cells
                self.residual = self.residual - length * move.received
                self.correlation -= length * move.correlation
        self.cells.put(active, values)
        self._last = (
            active,
            _Move(values - start.cells, start.received - self.residual, start.correlation - self.correlation),
        )

    def follow_faults(self, noise: float) -> None:
        """Refit the slots' and the chains' faults, which the paths had to find with the clutter still in the data."""
        fit, faults = self.fit, self.fit.faults
        if faults is None or not faults.parts & {"slots", "chains"}:
            return
        bare = self.grid.under(replace(fit.waves.observer, factors=None))
        ideal = fit.waves.ideal(fit.paths.rows, fit.paths.gains) + bare.forward(self.cells)
        system = FaultSystem.at(faults, ideal, None, self.residual)
        held = faults.layout.of_kind("antennas") | faults.layout.of_kind("passband") | ~faults.active
        learned = update(
            replace(faults, variances=faults.variances * ~held, barred=held), system.normal, system.gradient, noise
        )
        # A family that was dropped has left its share in the residual.
        system = replace(system, gradient=system.gradient + system.normal @ (faults.values - learned.values))
        learned = system.eliminate(learned).follow(learned, np.zeros(0))
        variances = np.where(held, faults.variances, learned.variances)
        self.fit = fit.moved(faults=replace(faults, values=learned.values, variances=variances))
        self.grid = self.grid.under(self.fit.waves.observer)
        self.residual = fit.data - self.fit.waves.observer.shape(ideal)
        self.correlation, self._last = self.grid.adjoint(self.residual), None


def _dot(left: ComplexArray, right: ComplexArray) -> float:
    return float(np.vdot(left, right).real)


def _ratio(above: float, below: float) -> float:
    return above / below if below > 1e-30 else 0.0

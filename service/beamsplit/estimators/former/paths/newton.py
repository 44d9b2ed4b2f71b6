"""Damped Gauss-Newton steps on a given set of paths, with any faults following along."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks
from beamsplit.estimators.former.faults.system import Elimination, FaultSystem
from beamsplit.estimators.former.inverse import RIDGE, damped_inverse
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.paths.fit import Fit

_DAMPINGS = (RIDGE, 1e-3, 3e-2, 1.0, 30.0)
# A full step that promised less than this many times the tolerance, and did as promised, has reached the minimum.
_LANDED = 1e3
_MAX_LOG_STEP = 5.0


@dataclass(frozen=True, eq=False)
class Linearisation:
    """J^T J and J^T residual. The unknowns are the gains' real parts, their imaginary parts, then `rows[free]`.

    With faults, `system` holds their blocks. Once they are `eliminated`, the normal matrix and the gradient
    allow for them. `twinning` holds, for each path, the root of the energy in a tilt of its amplitude along each free
    parameter, and last in a bend over the band.
    """

    free: BoolArray
    normal: RealArray
    gradient: RealArray
    twinning: RealArray
    system: FaultSystem | None = None
    eliminated: Elimination | None = None

    def allowing_for_faults(self, fit: Fit) -> "Linearisation":
        if self.system is None or fit.faults is None:
            return self
        done = self.system.eliminate(fit.faults)
        cross = self.system.cross[done.active].T
        return Linearisation(
            self.free, self.normal - cross @ done.coupling, self.gradient - cross @ done.step, self.twinning, None, done
        )

    def restricted(self, free: BoolArray) -> "Linearisation":
        keep = np.concatenate([np.ones(2 * len(free), bool), free[self.free]])
        done = self.eliminated and replace(self.eliminated, coupling=self.eliminated.coupling[:, keep])
        return Linearisation(free, self.normal[keep][:, keep], self.gradient[keep], self.twinning, None, done)

    @cached_property
    def inverse(self) -> RealArray:
        """(J^T J)^-1. Times half the noise power, it is the covariance."""
        return damped_inverse(self.normal)

    def gain(self, step: RealArray) -> float:
        """The energy that this step promises."""
        own = 0 if self.eliminated is None else self.eliminated.gain
        return float(step @ (2 * self.gradient - self.normal @ step)) + own

    def unpack(self, values: RealArray) -> tuple[ComplexArray, RealArray]:
        """One value an unknown, as gains (L,) and rows."""
        count = len(self.free)
        rows = np.zeros(self.free.shape)
        rows[self.free] = values[2 * count :]
        return values[:count] + 1j * values[count : 2 * count], rows


def linearise(fit: Fit, free: BoolArray) -> Linearisation:
    """Linearise the model in its gains, the `free` parameters and any faults.

    Each unknown's derivative is a complex coefficient times a column: a path's wave, or a derivative of it.
    """
    waves, paths, each = fit.waves, fit.paths, np.arange(len(fit.paths))
    responses, spectra = waves.responses(paths.rows, free), waves.spectra(paths.rows)
    owners = np.concatenate([each, np.nonzero(free)[0]])
    columns = np.concatenate([each, np.arange(len(owners))])
    coefficients = np.concatenate([np.ones(len(each)), np.full(len(each), 1j), paths.gains[owners[len(each) :]]])
    gathered = waves.gather(waves.observer.unshape(fit.residual), spectra)
    at_nodes = np.vecdot(responses, gathered[:, owners])
    gradient = coefficients.conj() * at_nodes.sum(axis=0, dtype=complex)[columns]
    normal = _gram(waves, responses, spectra, owners)[columns][:, columns] * np.outer(coefficients.conj(), coefficients)
    sizes, twinning = np.sqrt(np.maximum(normal.diagonal().real, 1e-30)), np.zeros((len(each), free.shape[1] + 1))
    twinning[:, :-1][free] = (gradient.imag / sizes)[2 * len(each) :]
    twinning[:, :-1] *= waves.essential
    twinning[:, -1] = np.abs(waves.bend @ at_nodes[:, each]) / sizes[each]
    system = None
    if fit.faults is not None:
        system = FaultSystem.of(fit.faults, paths.rows, paths.gains, fit.residual, (responses, spectra, owners))
        system = system.by_unknowns(columns, coefficients)
    return Linearisation(free, (normal.real + normal.real.T) / 2, gradient.real, twinning, system)


def _gram(waves: Waves, responses: ComplexArray, spectra: ComplexArray, owners: IndexArray) -> ComplexArray:
    """The columns' inner products: those at each node, weighted by what the two delays make of the band."""
    by_subcarrier, by_row = waves.observer.strengths
    count, weighted = spectra.shape[1], spectra.conj() * by_subcarrier[:, None]
    pairs = np.empty((len(responses), count, count), np.complex64)
    for block in blocks(count, 4 * spectra.size):
        pairs[:, block, block.start :] = waves.nodes.gather(weighted[:, block, None] * spectra[:, None, block.start :])
        pairs[:, block.stop :, block] = pairs[:, block, block.stop :].conj().swapaxes(1, 2)
    total = np.zeros((len(owners), len(owners)), complex)
    for block in blocks(len(responses), 8 * total.size):
        products = (responses[block].conj() * by_row) @ responses[block].swapaxes(1, 2)
        products *= pairs[block].take(owners, axis=2).take(owners, axis=1)
        total += products.sum(axis=0)
    return total


def step(fit: Fit, linear: Linearisation, enough: float) -> tuple[Fit, bool]:
    """Take one step, unless it would gain less energy than `enough`. Say whether the fit has converged."""
    for damping in _DAMPINGS:
        change = (linear.inverse if damping == RIDGE else damped_inverse(linear.normal, damping)) @ linear.gradient
        promised = linear.gain(change)
        if not promised > enough:
            return fit, True
        gains, rows = linear.unpack(change)
        paths = replace(fit.paths, rows=fit.waves.clip(fit.paths.rows + rows), gains=_stepped(fit, gains))
        faults, done = fit.faults, linear.eliminated
        faults = None if faults is None or done is None else done.follow(faults, change, 1 / (1 + damping))
        with np.errstate(over="ignore", invalid="ignore"):  # A wild step fails the test like any other.
            trial = fit.moved(paths, faults)
            gained = fit.objective - trial.objective
        if gained > 0:
            landed = damping == RIDGE and abs(promised - gained) < enough and promised < _LANDED * enough
            return trial, landed or gained < enough
    return fit, True


def _stepped(fit: Fit, changes: ComplexArray) -> ComplexArray:
    """The gains after a step. What they share is taken as a logarithm, as the faults that trade against it are."""
    gains = fit.paths.gains
    if fit.faults is None or not fit.faults.parts & {"slots", "chains"} or not gains.any():
        return gains + changes
    shared = complex(np.vdot(gains, changes) / np.vdot(gains, gains))
    return np.exp(min(shared.real, _MAX_LOG_STEP) + 1j * shared.imag) * (gains + changes - shared * gains)


def refine(fit: Fit, enough: float, steps: int) -> Fit:
    """Improve `fit` by up to `steps` steps, until one would gain less energy than `enough`."""
    for _ in range(steps if len(fit.paths) else 0):
        fit, converged = step(fit, linearise(fit, fit.paths.free).allowing_for_faults(fit), enough)
        if converged:
            break
    return fit

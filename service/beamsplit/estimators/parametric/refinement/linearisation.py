"""The Gauss-Newton normal equations of a fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks
from beamsplit.estimators.parametric.model import Fit, Steering
from beamsplit.estimators.parametric.model.steering import column_owners
from beamsplit.estimators.parametric.refinement.fault_equations import fault_equations
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic


class Unknowns(NamedTuple):
    """One value for each unknown, in the shapes of a fit's `gains`, `theta` and faults' values."""

    gains: ComplexArray
    theta: RealArray
    faults: RealArray


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The unknowns are, in order: the gains' real parts, their imaginary parts, `theta[free]`, the chosen `faults`.

    `misfit`, shape (K, L, 1 + width), is the residual's correlation at each node with each path's response and with its
    derivatives, scaled to unit energy and turned by the gain's phase.
    """

    equations: Quadratic
    free: BoolArray
    faults: BoolArray
    misfit: ComplexArray

    def pack(self, values: Unknowns) -> RealArray:
        return np.concatenate(
            [values.gains.real, values.gains.imag, values.theta[self.free], values.faults[self.faults]]
        )

    def unpack(self, values: RealArray) -> Unknowns:
        """The inverse of `pack`, with zeros for what is not an unknown. The faults may be left off."""
        count, theta, faults = len(self.free), np.zeros(self.free.shape), np.zeros(len(self.faults))
        stop = 2 * count + np.count_nonzero(self.free)
        theta[self.free] = values[2 * count : stop]
        faults[self.faults] = values[stop:] if len(values) > stop else 0
        return Unknowns(values[:count] + 1j * values[count : 2 * count], theta, faults)

    def only(self, free: BoolArray, faults: BoolArray) -> "Linearisation":
        """With the other parameters and faults held."""
        kept = np.concatenate([np.ones(2 * len(free), bool), free[self.free], faults[self.faults]])
        return Linearisation(self.equations.only(kept), free, faults, self.misfit)

    def with_priors(self, fit: Fit, noise: float) -> "Linearisation":
        """The equations of `fit.objective`. A prior precision p adds noise p / 2 to the diagonal."""
        paths, variances = fit.paths, fit.faults.variances
        of_faults = np.divide(1, variances, out=np.zeros(len(variances)), where=variances > 0)
        precisions = Unknowns((2 + 2j) * paths.prior.gain_precisions, paths.prior.precisions, of_faults)
        offsets = Unknowns(paths.gains, paths.theta - paths.prior.means, fit.faults.values)
        equations = self.equations.with_prior(noise / 2 * self.pack(precisions), self.pack(offsets))
        return Linearisation(equations, self.free, self.faults, self.misfit)

    @cached_property
    def is_of_paths(self) -> BoolArray:
        return np.arange(len(self.equations)) < 2 * len(self.free) + np.count_nonzero(self.free)

    @cached_property
    def of_paths(self) -> Quadratic:
        """The paths' equations, with the faults free to follow."""
        return self.equations.marginal(self.is_of_paths)


def linearise(fit: Fit, free: BoolArray, faults: BoolArray) -> Linearisation:
    """Re(J^H J) and Re(J^H residual), where J holds the model's derivatives by the gains, `free` and `faults`.

    A path's column of J is a coefficient times one of `Steering.responses`: 1 or 1j times the response for its gain,
    and the gain times a derivative for a parameter.
    """
    steering, paths, count = fit.steering, fit.paths, len(fit.paths)
    responses, spectra = steering.responses(paths.theta, free), steering.spectra(fit.delays)
    owners, parameters = column_owners(free)
    residual = steering.to_nodes(steering.sensing.scaled_adjoint(fit.residual), spectra)
    along, gram = np.vecdot(responses, residual.take(owners, axis=1)), _gram(steering, responses, spectra, owners)
    gains, misfit = paths.gains[owners], np.zeros((len(along), count, 1 + free.shape[1]), np.complex64)
    sizes = np.sqrt(np.maximum(gram.diagonal().real, 1e-30))
    misfit[:, owners, 1 + parameters] = along * (np.exp(-1j * np.angle(gains)) / sizes)

    columns = np.concatenate([owners[:count], np.arange(len(owners))])
    coefficients = np.concatenate([gains[:count], gains])
    coefficients[:count], coefficients[count : 2 * count] = 1, 1j
    gradient = (coefficients.conj() * along.sum(axis=0, dtype=complex)[columns]).real
    normal = (gram.take(columns, 0).take(columns, 1) * coefficients * coefficients.conj()[:, None]).real
    normal = (normal + normal.T) / 2
    # Each entry of a steering vector or of the Gram matrix is a sum over the rows, and costs as much as 64 more.
    sensing, unknowns = steering.sensing, len(gradient) + int(np.count_nonzero(faults))
    entries = len(responses) * len(owners) * (len(owners) + sensing.num_antennas)
    fit.problem.budget.charge(0.75 * entries * (sensing.num_rows + 64) + unknowns**3 / 2)
    if unknowns > len(gradient):
        fit.problem.budget.charge(0, rounds=1 / 2)  # For the faults' equations and their evidence.

        def on_subcarriers(part: slice) -> ComplexArray:
            return steering.nodes.interpolate(responses, part) * spectra[part, owners, None]

        of_faults, products = fault_equations(fit, faults, on_subcarriers, len(owners))
        cross = (products[faults][:, columns] * coefficients).real
        normal = np.block([[normal, cross.T], [cross, of_faults[faults][:, faults]]])
        gradient = np.concatenate([gradient, products[faults, -1].real])
    return Linearisation(Quadratic(normal, gradient), free, faults, misfit)


def posterior_of(fit: Fit) -> Linearisation:
    """The Laplace approximation to the posterior of everything that is fitted."""
    return linearise(fit, fit.paths.free, fit.faults.active).with_priors(fit, fit.noise)


def _gram(steering: Steering, responses: ComplexArray, spectra: ComplexArray, owners: IndexArray) -> ComplexArray:
    """The columns' inner products: sum over the nodes k of (r_i[k]^H r_j[k]) w[k, owner i, owner j].

    w is the product of the two paths' spectra, taken to the nodes.
    """
    by_subcarrier, by_row = steering.sensing.strengths
    count, weighted = spectra.shape[1], spectra.conj() * by_subcarrier[:, None]
    w = np.empty((len(responses), count, count), np.complex64)
    for block in blocks(count, 4 * spectra.size):
        w[:, block, block.start :] = steering.nodes.adjoint(weighted[:, block, None] * spectra[:, None, block.start :])
        if block.start:
            w[:, block, : block.start] = w[:, : block.start, block].conj().swapaxes(1, 2)
    total = np.zeros((len(owners), len(owners)), complex)
    for block in blocks(len(responses), 8 * total.size):
        products = (responses[block].conj() * by_row) @ responses[block].swapaxes(1, 2)
        products *= w[block].take(owners, axis=2).take(owners, axis=1)
        total += products.sum(axis=0)
    return total

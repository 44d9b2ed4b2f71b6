"""The faults' blocks of the normal equations, formed from their structure and never from their Jacobian J.

The column of a slot's, a chain's or the passband's amount z[a, b] is model[m, q] profile[a, m] member[b, q]. That of an
antenna's is profile[a, m] times the `AntennaJacobian`. Every block is a sum over the subcarriers.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, blocks
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.model.antenna_jacobian import AntennaJacobian
from beamsplit.estimators.parametric.model.faults import Basis
from beamsplit.physics import Response


def fault_equations(
    fit: Fit, wanted: BoolArray, path_columns: Callable[[slice], ComplexArray], count: int
) -> tuple[RealArray, ComplexArray]:
    """Re(J^H J), and J^H [the paths' columns, the residual], for the parts that have `wanted` unknowns.

    `path_columns` gives those `count` columns on some subcarriers, before the sensing's factors: shape (m, count, Q).
    The first L are the paths' responses.
    """
    model, sensing = fit.faults.model, fit.steering.sensing
    bases = [basis for basis in model.bases if (wanted & model.select(basis.part)).any()]
    antennas = next((basis for basis in bases if basis.part == "antennas"), None)
    of_rows, size = [basis for basis in bases if basis is not antennas], model.bases[-1].amounts.stop
    gram, cross = np.zeros((size, size), complex), np.zeros((size, count + 1), complex)
    residual, (by_subcarrier, by_row) = sensing.scaled_adjoint(fit.residual), sensing.strengths
    field = None if antennas is None else _field(fit)
    for part in blocks(len(residual), max(count, sensing.num_antennas // 8) * sensing.num_rows // 2):
        columns, weights = path_columns(part), by_subcarrier[part, None] * by_row
        combined = fit.paths.gains.astype(np.complex64) @ columns[:, : len(fit.paths)]
        columns = np.concatenate([columns * weights[:, None], residual[part, None]], axis=1)
        here = [basis._replace(profiles=basis.profiles[:, part].astype(np.float32)) for basis in of_rows]
        _add_rows(gram, cross, here, combined, weights, columns)
        if antennas is not None and field is not None:
            own = antennas._replace(profiles=antennas.profiles[:, part].astype(np.float32))
            strengths = by_subcarrier[part], by_row
            _add_antennas(
                gram, cross, own, here, sensing.antenna_jacobian(field(part), part), combined, strengths, columns
            )
    units = model.units.copy()
    if antennas is not None and (delays := model.select("antennas", quantity="delay")).any():
        units[delays] *= 1 + fit.faults.amounts(antennas)[0]
    normal = (gram[model.targets][:, model.targets] * units * units.conj()[:, None]).real
    return normal, units.conj()[:, None] * cross[model.targets]


def _field(fit: Fit) -> Callable[[slice], ComplexArray]:
    """The paths' field before the antennas' fitted gains, but behind their delays and their known response."""
    fitted = fit.faults.response("antennas")
    assert fitted is not None
    antennas = Response(np.ones(len(fitted), complex), fitted.delays_s).then(fit.problem.sensing.antennas)
    steering = fit.steering.behind(replace(fit.steering.sensing, antennas=antennas))
    return steering.incident(fit.paths.theta, fit.paths.gains)


def _add_rows(
    gram: ComplexArray,
    cross: ComplexArray,
    bases: list[Basis],
    combined: ComplexArray,
    weights: RealArray,
    columns: ComplexArray,
) -> None:
    """The slots, the chains and the passband: against each other, and against the weighted `columns`."""
    powers, products = (combined * combined.conj()).real * weights, columns * combined.conj()[:, None]
    for index, one in enumerate(bases):
        by_member = products.reshape(-1, products.shape[2]) @ one.members.T.astype(np.complex64)
        summed = (one.profiles @ by_member.reshape(len(products), -1)).reshape(len(one.profiles), -1, len(one.members))
        cross[one.amounts] += summed.swapaxes(1, 2).reshape(-1, columns.shape[1])
        for other in bases[: index + 1]:
            by_row = (one.profiles[:, None] * other.profiles) @ powers
            block = ((one.members * by_row[:, :, None]) @ other.members.T).swapaxes(1, 2)
            _add_block(gram, one.amounts, other.amounts, block.reshape(one.amounts.stop - one.first, -1))


def _add_antennas(
    gram: ComplexArray,
    cross: ComplexArray,
    antennas: Basis,
    of_rows: list[Basis],
    jacobian: AntennaJacobian,
    combined: ComplexArray,
    strengths: tuple[RealArray, RealArray],
    columns: ComplexArray,
) -> None:
    """The antennas: against each other, against the other parts, and against the weighted `columns`."""
    count, (by_subcarrier, by_row) = len(antennas.members), strengths
    places = [slice(start, start + count) for start in range(antennas.first, antennas.amounts.stop, count)]
    weighted, of_columns = combined * by_subcarrier[:, None] * by_row, jacobian.over_rows(columns)
    for index, (place, profile) in enumerate(zip(places, antennas.profiles, strict=True)):
        cross[place] += np.tensordot(profile, of_columns, 1).T
        for earlier, other in zip(places[: index + 1], antennas.profiles, strict=False):
            _add_block(gram, place, earlier, jacobian.gram(by_subcarrier * profile * other, by_row))
        for one in of_rows:
            if one.part == "passband":
                block = (one.profiles * profile) @ jacobian.over_rows(weighted[:, None])[:, 0]
            else:
                sums = (jacobian.over_band(weighted * (each * profile)[:, None]) for each in one.profiles)
                block = np.vstack([one.members @ each for each in sums])
            _add_block(gram, place, one.amounts, block.T)


def _add_block(gram: ComplexArray, rows: slice, columns: slice, block: np.ndarray) -> None:
    """With its mirror image, unless it lies on the diagonal."""
    gram[rows, columns] += block
    if rows != columns:
        gram[columns, rows] += block.conj().T

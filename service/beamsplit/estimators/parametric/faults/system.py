"""The faults' blocks of the normal equations, formed from their structure and never from a Jacobian.

A slot's, a chain's or the passband's column is the model times a profile and a member, so its blocks are sums over
rows. The antennas' own block is the elementwise product of A^H A and the channel's Gram matrix.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks
from beamsplit.estimators.parametric.model.faults import Bundle, Faults
from beamsplit.estimators.parametric.model.waves import Waves
from beamsplit.interrupt import checkpoint
from beamsplit.physics import Response

# The normal matrix is summed in single precision, so smaller eigenvalues than this are rounding.
RIDGE = 1e-6
# The antennas' prior no longer fixes their common scale once their variance passes this.
WILD_VARIANCE = 0.15

# The paths' columns at the nodes (K, C, Q), the paths' spectra (M, L), and the path that owns each column.
PathColumns = tuple[ComplexArray, ComplexArray, IndexArray]


def factorise(normal: RealArray, damping: float = RIDGE) -> tuple[RealArray, float]:
    """The inverse with Marquardt's damping, and the log of the determinant.

    The damping rises if rounding has left the matrix indefinite.
    """
    checkpoint()
    if not len(normal):
        return normal, 0.0
    scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-30))
    scaled = np.nan_to_num(normal * scale * scale[:, None], copy=False).clip(-1, 1)
    while True:
        np.fill_diagonal(scaled, 1 + damping)
        root, failed = lapack.dpotrf(scaled.T, lower=1)
        if not failed:
            break
        damping = 10 * max(damping, RIDGE)
    logarithm = 2 * float(np.log(root.diagonal() / scale).sum())
    half = lapack.dpotri(root, lower=1, overwrite_c=1)[0]
    inverse = half + half.T
    np.fill_diagonal(inverse, half.diagonal())
    return inverse * scale * scale[:, None], logarithm


def damped_inverse(normal: RealArray, damping: float = RIDGE) -> RealArray:
    return factorise(normal, damping)[0]


@dataclass(frozen=True, eq=False)
class Elimination:
    """The `active` faults' best `step` with the paths held, which gains `gain`, and how it changes as they move.

    `inverse` times half the noise power is the faults' covariance with the paths held.
    """

    active: BoolArray
    inverse: RealArray
    step: RealArray
    coupling: RealArray
    gain: float

    def follow(self, faults: Faults, change: RealArray, share: float = 1.0) -> Faults:
        values = faults.values.copy()
        values[self.active] += share * self.step - self.coupling @ change
        return replace(faults, values=values)


@dataclass(frozen=True, eq=False)
class FaultSystem:
    """J^T J and J^T residual for every unknown of the layout, and the `cross` block with the paths' unknowns."""

    normal: RealArray
    gradient: RealArray
    cross: np.ndarray

    @classmethod
    def of(
        cls, faults: Faults, rows: RealArray, gains: ComplexArray, residual: ComplexArray, paths: PathColumns
    ) -> Self:
        """`cross` is complex and by the paths' columns until `by_unknowns`."""
        channel, bundle = None, faults.layout.bundle("antennas")
        if bundle is not None and not faults.barred[faults.layout.of_kind("antennas")].all():
            fitted, known = faults.response("antennas"), faults.layout.nominal.observer.antennas
            assert fitted is not None
            bare = Response(np.ones(len(fitted), complex), fitted.delays_s).then(known)
            channel = replace(faults.waves, observer=replace(faults.waves.observer, antennas=bare)).channel(rows, gains)
        return cls.at(faults, faults.waves.ideal(rows, gains), channel, residual, paths)

    @classmethod
    def at(
        cls,
        faults: Faults,
        ideal: ComplexArray,
        channel: ComplexArray | None,
        residual: ComplexArray,
        paths: PathColumns | None = None,
    ) -> Self:
        """`ideal` is the model before the factors, and `channel` its channel before the antennas' fitted gains.

        Without that the antennas' blocks are zero.
        """
        layout, waves = faults.layout, faults.waves
        size = layout.bundles[-1].amounts.stop if layout.bundles else 0
        gram, gradient = np.zeros((size, size), complex), np.zeros(size, complex)
        cross = np.zeros((size, 0 if paths is None else len(paths[2])), complex)
        sums = gram, gradient, cross
        of_rows = [bundle for bundle in layout.bundles if bundle.part != "antennas"]
        weighted = ideal.conj() * np.outer(*waves.observer.strengths)
        _row_blocks(sums, of_rows, waves, ideal, weighted, waves.observer.unshape(residual), paths)
        coefficients, antennas = layout.coefficients.copy(), layout.bundle("antennas")
        if antennas is not None and channel is not None:
            _antenna_blocks(sums, antennas, of_rows, waves, channel, weighted, waves.observer.unshape(residual), paths)
            if (delays := layout.of_kind("antennas", "delay")).any():
                coefficients[delays] *= 1 + faults.amounts(antennas)[0]
        left = coefficients.conj()
        products = gram[layout.targets][:, layout.targets] * coefficients * left[:, None]
        normal = _with_scale_held(faults, np.ascontiguousarray(products.real))
        return cls(normal, (left * gradient[layout.targets]).real, left[:, None] * cross[layout.targets])

    def by_unknowns(self, columns: IndexArray, coefficients: ComplexArray) -> "FaultSystem":
        return replace(self, cross=(self.cross[:, columns] * coefficients).real)

    def eliminate(self, faults: Faults) -> Elimination:
        active = faults.active
        prior = faults.noise / 2 / faults.variances[active]
        inverse = damped_inverse(self.normal[active][:, active] + np.diag(prior))
        gradient = self.gradient[active] - prior * faults.values[active]
        step = inverse @ gradient
        return Elimination(active, inverse, step, inverse @ self.cross[active].real, float(step @ gradient))


def _with_scale_held(faults: Faults, normal: RealArray) -> RealArray:
    """Wild antennas would all shrink toward their prior while the paths' gains grew. Make that move stiff."""
    gains, phases = (faults.layout.of_kind("antennas", quantity) for quantity in ("gain", "phase"))
    if gains.any() and np.median(faults.variances[gains] + faults.variances[phases]) > WILD_VARIANCE:
        outward = (faults.values + gains) * (gains | phases)
        normal += np.outer(outward, outward * normal.diagonal()[gains].mean() / (outward @ outward))
    return normal


_Sums = tuple[ComplexArray, ComplexArray, ComplexArray]


def _row_blocks(
    sums: _Sums,
    bundles: list[Bundle],
    waves: Waves,
    ideal: ComplexArray,
    weighted: ComplexArray,
    residual: ComplexArray,
    paths: PathColumns | None,
) -> None:
    gram, gradient, cross = sums
    powers, overlaps = (weighted * ideal).real.astype(float), ideal.conj() * residual
    for index, one in enumerate(bundles):
        gradient[one.amounts] = (one.profiles @ overlaps @ one.members.T).ravel()
        for other in bundles[: index + 1]:
            if one.part == other.part == "passband":
                block = (one.profiles * powers.sum(axis=1)) @ one.profiles.T
            else:
                by_row = (one.profiles[:, None] * other.profiles) @ powers
                block = ((one.members * by_row[:, :, None]) @ other.members.T).swapaxes(1, 2)
            gram[one.amounts, other.amounts] = block.reshape(gram[one.amounts, other.amounts].shape)
            gram[other.amounts, one.amounts] = gram[one.amounts, other.amounts].T
    if paths is None or not bundles:
        return
    responses, spectra, owners = paths
    for chosen in blocks(len(owners), 4 * ideal.size):
        products = waves.nodes.spread(responses[:, chosen])
        products *= weighted[:, None]
        for one in bundles:
            shaped = one.profiles.astype(np.float32) * spectra.T[owners[chosen], None]
            members = one.members.T.astype(np.complex64)
            by_member = (products.reshape(-1, len(members)) @ members).reshape(len(products), -1, members.shape[1])
            cross[one.amounts, chosen] = (shaped @ by_member.swapaxes(0, 1)).reshape(len(shaped), -1).T


def _antenna_blocks(
    sums: _Sums,
    antennas: Bundle,
    of_rows: list[Bundle],
    waves: Waves,
    channel: ComplexArray,
    weighted: ComplexArray,
    residual: ComplexArray,
    paths: PathColumns | None,
) -> None:
    gram, gradient, cross = sums
    observer, count = waves.observer, len(antennas.members)
    (by_subcarrier, by_row), joint = observer.strengths, observer.joint

    def by_antenna(values: ComplexArray) -> ComplexArray:
        return values.reshape(*values.shape[:-1], count, -1).sum(axis=-1)

    profiles = antennas.profiles.astype(np.float32)
    places = [slice(start, start + count) for start in range(antennas.first, antennas.amounts.stop, count)]
    gradient[antennas.amounts] = (profiles @ by_antenna(channel.conj() * (residual @ joint.conj()))).ravel()
    for index, (place, profile) in enumerate(zip(places, profiles, strict=True)):
        shaped = channel * profile[:, None]
        for earlier, other in zip(places[: index + 1], profiles, strict=False):
            gram[place, earlier] = _antenna_gram(waves, channel, by_subcarrier * profile * other)
            gram[earlier, place] = gram[place, earlier].conj().T
        for one in of_rows:
            if one.part == "passband":
                block = one.profiles @ by_antenna((weighted @ joint) * shaped)
            else:
                each = (by_antenna(((weighted * row[:, None]).T @ shaped) * joint) for row in one.profiles.astype("f4"))
                block = np.vstack([one.members @ by_rows for by_rows in each])
            gram[one.amounts, place], gram[place, one.amounts] = block, block.conj().T
        if paths is not None:
            responses, spectra, owners = paths
            for path in range(spectra.shape[1]):
                gathered = waves.gather(shaped, spectra[:, [path]] * by_subcarrier[:, None]).conj()
                own = responses[:, owners == path] * by_row
                back = (own.reshape(-1, len(joint)) @ joint.conj()).reshape(*own.shape[:2], -1)
                cross[place, owners == path] = by_antenna((back * gathered).sum(axis=0)).T


def _antenna_gram(waves: Waves, channel: ComplexArray, weights: RealArray) -> ComplexArray:
    A, precoder, by_row = waves.observer.A, waves.observer.precoder, waves.observer.strengths[1]
    if precoder is None:
        return ((A.conj().T * by_row) @ A) * ((channel.conj().T * weights) @ channel)
    total = np.zeros((A.shape[1], A.shape[1]), complex)
    for block in blocks(len(channel), A.size):
        columns = A * (precoder @ channel[block].reshape(-1, A.shape[1], precoder.shape[1]).swapaxes(1, 2))
        left = columns.conj() * np.outer(weights[block], by_row)[:, :, None]
        total += left.reshape(-1, A.shape[1]).T @ columns.reshape(-1, A.shape[1])
    return total

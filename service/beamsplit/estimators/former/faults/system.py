"""The faults' normal equations, and their elimination from the paths'."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from beamsplit.estimators.former.faults.blocks import PathColumns, add_antenna_blocks, add_row_blocks
from beamsplit.estimators.former.inverse import damped_inverse
from beamsplit.estimators.former.model.faults import Faults
from beamsplit.physics import Response

# The antennas' prior no longer fixes their common scale once their variance passes this.
WILD_VARIANCE = 0.15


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
        add_row_blocks(sums, of_rows, waves, ideal, weighted, waves.observer.unshape(residual), paths)
        coefficients, antennas = layout.coefficients.copy(), layout.bundle("antennas")
        if antennas is not None and channel is not None:
            add_antenna_blocks(
                sums, antennas, of_rows, waves, channel, weighted, waves.observer.unshape(residual), paths
            )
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

"""Maximum-likelihood fit of a given set of paths, by damped Gauss-Newton steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, blocks, energy
from beamsplit.estimators.parametric.model.waves import DELAY, NUM_PARAMETERS, Waves

# The normal matrix is summed in single precision, so smaller eigenvalues than this are rounding.
_RIDGE = 1e-6
_DAMPINGS = (_RIDGE, 1e-3, 3e-2, 1.0, 30.0)


@dataclass(frozen=True, eq=False)
class PathSet:
    """Parameter `rows` (L, 5) as `waves` defines them, which of them are `free`, and the `gains` (L,)."""

    rows: RealArray
    free: BoolArray
    gains: ComplexArray

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros((0, NUM_PARAMETERS)), np.zeros((0, NUM_PARAMETERS), bool), np.zeros(0, complex))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: IndexArray | BoolArray) -> "PathSet":
        return PathSet(self.rows[which], self.free[which], self.gains[which])

    def __add__(self, other: "PathSet") -> "PathSet":
        return PathSet(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def unknowns(self) -> float:
        """Complex degrees of freedom."""
        return len(self) + int(self.free.sum()) / 2


@dataclass(frozen=True, eq=False)
class Fit:
    """Paths, and the residual (M, Q) that they leave of the data."""

    paths: PathSet
    residual: ComplexArray

    @classmethod
    def of(cls, waves: Waves, data: ComplexArray, paths: PathSet) -> Self:
        return cls(paths, data - waves.received(paths.rows, paths.gains))

    @cached_property
    def cost(self) -> float:
        return energy(self.residual)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """J^T J and J^T residual. The unknowns are the gains' real parts, their imaginary parts, then `rows[free]`."""

    free: BoolArray
    normal: RealArray
    gradient: RealArray

    def restricted(self, free: BoolArray) -> "Linearisation":
        keep = np.r_[np.ones(2 * len(free), bool), free[self.free]]
        return Linearisation(free, self.normal[np.ix_(keep, keep)], self.gradient[keep])

    def inverse(self, damping: float = _RIDGE) -> RealArray:
        """(J^T J)^-1, with Marquardt's damping. Times half the noise power, it is the covariance."""
        scale = 1 / np.sqrt(np.maximum(self.normal.diagonal(), 1e-30))
        scales = np.outer(scale, scale)
        return np.linalg.inv(self.normal * scales + damping * np.eye(len(scale))) * scales

    def unpack(self, values: RealArray) -> tuple[ComplexArray, RealArray]:
        """One value an unknown, as gains (L,) and rows (L, 5)."""
        count = len(self.free)
        rows = np.zeros(self.free.shape)
        rows[self.free] = values[2 * count :]
        return values[:count] + 1j * values[count : 2 * count], rows


def linearise(waves: Waves, fit: Fit, free: BoolArray) -> Linearisation:
    """Linearise the model in its gains and the `free` parameters, which must include every delay."""
    paths, count = fit.paths, len(fit.paths)
    responses = [waves.responses(row, wanted) for row, wanted in zip(paths.rows, free, strict=True)]
    spectra = waves.spectra(paths.rows)[:, :, None]
    scaled = spectra * paths.gains.astype(np.complex64)[:, None, None]
    by_delay = scaled * (1j * waves.delay_rates[:, None]).astype(np.complex64)
    size = 2 * count + int(free.sum())
    products = np.zeros((size + 1, size + 1))
    subcarriers, chains = fit.residual.shape
    for block in blocks(subcarriers, chains * (size + 1) // (1 + count // 8)):
        jacobian = np.empty((size + 1, block.stop - block.start, chains), np.complex64)
        jacobian[-1] = fit.residual[block]
        column = 2 * count
        for path, response in enumerate(responses):
            wave, *derivatives = waves.spread(response, block)
            np.multiply(wave, spectra[path, block], out=jacobian[path])
            np.multiply(jacobian[path], 1j, out=jacobian[count + path])
            for parameter in np.flatnonzero(free[path]):
                if parameter == DELAY:
                    np.multiply(wave, by_delay[path, block], out=jacobian[column])
                else:
                    np.multiply(derivatives.pop(0), scaled[path, block], out=jacobian[column])
                column += 1
        parts = jacobian.reshape(size + 1, -1).view(np.float32)
        products += parts @ parts.T
    return Linearisation(free, products[:-1, :-1], products[-1, :-1])


def refine(
    waves: Waves, data: ComplexArray, fit: Fit, enough: float, steps: int, start: Linearisation | None = None
) -> Fit:
    """Improve `fit` by up to `steps` steps, until one would gain less energy than `enough`.

    `start` is the linearisation at `fit`, for a caller that has it already.
    """
    for _ in range(steps if len(fit.paths) else 0):
        linear, start = start or linearise(waves, fit, fit.paths.free), None
        for damping in _DAMPINGS:
            step = linear.inverse(damping) @ linear.gradient
            promised = float(step @ (2 * linear.gradient - linear.normal @ step))
            if not promised > enough:
                return fit
            gains, rows = linear.unpack(step)
            moved = replace(fit.paths, rows=waves.clip(fit.paths.rows + rows), gains=fit.paths.gains + gains)
            trial = Fit.of(waves, data, moved)
            if trial.cost < fit.cost:
                break
        else:
            return fit
        gained, fit = fit.cost - trial.cost, trial
        # A full step that did as promised has landed where the model is linear: at the minimum.
        landed = damping == _RIDGE and abs(promised - gained) < enough and promised < 1e3 * enough
        if landed or gained < enough:
            break
    return fit

"""A channel estimate with what is known of its quality."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, energy
from beamsplit.estimators.findings import Finding
from beamsplit.estimators.parametric.model import Fit, PathSet
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.spectrum.full import FullSpectrum
from beamsplit.estimators.transforms.steering import grid_directions
from beamsplit.physics.geometry import wrapped


@dataclass(frozen=True, eq=False)
class Assessment:
    """The `channel` (M, N) in the units of Y, and the `residual` and `noise` power that it leaves in those of the data.

    `doubts`, shape (L, 2 + width), are variances beyond the noise's of each path's gain, in its real and imaginary
    parts, and of its parameters. `error` is the predicted |channel - truth|^2, if there is a prediction. The
    part of it that is `guessed` is of parameters that were set to zero. The model `stands` unless the verdict called
    for a check.
    """

    channel: ComplexArray
    residual: ComplexArray
    noise: float
    doubts: RealArray
    error: float | None = None
    findings: tuple[Finding, ...] = ()
    stands: bool = True
    guessed: float = 0.0

    @cached_property
    def nmse(self) -> float | None:
        """error / (error + |channel|^2), since a posterior mean is orthogonal to its error."""
        size = energy(self.channel)
        return None if self.error is None else self.error / (self.error + size) if size else 1.0

    def noting(self, *found: Finding) -> "Assessment":
        return replace(self, findings=(*self.findings, *found))


def of_paths(solution: Solution, paths: PathSet) -> Assessment:
    """The channel of these `paths`, with all that the solution leaves taken for noise.

    Paths out of the combiner's sight stay out of the channel.
    """
    fit = solution.fit
    channel = channel_of(replace(fit, paths=paths[in_sight(solution, paths)]))
    noise, doubts = fit.problem.residual_power(fit.cost, fit.unknowns), np.zeros((len(fit.paths), 2 + fit.layout.width))
    return Assessment(channel, fit.residual, noise, doubts)


def channel_of(fit: Fit, behind_antennas: ComplexArray | None = None) -> ComplexArray:
    """The paths' channel, or another, as chain 0 sees it in slot 0: through the passband, and in the units of Y."""
    channel, passband = fit.channel if behind_antennas is None else behind_antennas, fit.faults.hardware.passband
    return channel * (
        fit.problem.scale if passband is None else (fit.problem.scale * passband[:, None]).astype(np.complex64)
    )


def in_sight(solution: Solution, paths: PathSet) -> BoolArray:
    """The paths from directions that the combiner sees with more than a sidelobe."""
    theta, end = paths.theta, solution.fit.steering.ends[0]
    if not isinstance(solution.spectrum, FullSpectrum):
        return np.ones(len(theta), bool)
    nearest = np.abs(wrapped(end.array, theta[:, None, end.direction] - grid_directions(end.array))).sum(2).argmin(1)
    return solution.spectrum.dictionary.seen[nearest]

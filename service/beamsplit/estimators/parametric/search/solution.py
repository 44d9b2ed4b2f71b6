"""What a search for paths is asked for, and what it gives."""

from dataclasses import dataclass
from functools import cached_property

from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, posterior_of
from beamsplit.estimators.parametric.spectrum import Spectrum
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold
from beamsplit.estimators.parametric.spectrum.structure import has_structure

MAX_PATHS = 64


@dataclass(frozen=True)
class Plan:
    """Fit `num_paths` paths, or else as many as are significant, up to `most`.

    A caller that will fit a diffuse part searches only `until_dense`. Unless paths may be `fast`, each starts still,
    and gets only a Doppler that refinement can reach from there.
    """

    num_paths: int | None = None
    until_dense: bool = True
    most: int = MAX_PATHS
    fast: bool = True

    def room(self, problem: Problem) -> int:
        """The most paths that may be fitted. Each must have four samples, and four more if they must show the noise."""
        each = 8 if problem.given_noise is None else 4
        return self.num_paths or min(self.most, max(1, problem.samples // each))

    def threshold(self, problem: Problem) -> float:
        """The noise powers that a path must explain."""
        return 0 if self.num_paths else detection_threshold(problem)


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit, and the spectrum of its residual. `linearised` is its `posterior`, if that is known already.

    `tested` is as a `Refined` fit's.
    """

    fit: Fit
    spectrum: Spectrum
    linearised: Linearisation | None = None
    tested: Linearisation | None = None

    @cached_property
    def posterior(self) -> Linearisation:
        return self.linearised or posterior_of(self.fit)

    @cached_property
    def has_structure(self) -> bool:
        return has_structure(self.fit.problem, self.fit.residual)

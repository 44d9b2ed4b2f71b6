"""What a search for paths is asked for, and what it gives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from beamsplit.arrays import RealArray
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.newton import Linearisation, linearise
from beamsplit.estimators.former.survey import Survey

MAX_FOUND_PATHS, _HANDFUL = 64, 4


class Round(NamedTuple):
    """A fit on the way, with its residual's highest peak and mean level at each delay.

    It is `even` if the strongest delay's power is spread evenly over the directions.
    """

    fit: Fit
    top: float
    by_delay: RealArray
    even: bool


@dataclass(frozen=True, eq=False)
class Found:
    """A fit and the survey of its residual.

    `crowded` says that significant peaks were left over, and `dense` that the search gave up on them.
    """

    problem: Problem
    fit: Fit
    survey: Survey
    crowded: bool
    dense: bool
    rounds: tuple[Round, ...]
    last_linear: Linearisation | None

    @cached_property
    def linear(self) -> Linearisation:
        return self.last_linear or linearise(self.fit, self.fit.paths.free).allowing_for_faults(self.fit)

    @property
    def noise(self) -> float:
        return self.problem.noise_level(self.fit.cost, self.fit.unknowns)

    @cached_property
    def leaves_signal(self) -> bool:
        """Whether the residual's map holds power that noise would not make."""
        return self.crowded or self.dense or self.survey.is_patchy(self.noise)

    @cached_property
    def is_structured(self) -> bool:
        return self.problem.is_structured(self.fit.residual)

    @property
    def is_simple(self) -> bool:
        """A handful of paths that leave only noise. No fault or misreading can have passed for those."""
        return len(self.fit.paths) <= _HANDFUL and not self.leaves_signal

    def with_fit(self, fit: Fit) -> "Found":
        """The same paths under faults that have been refitted."""
        same = fit.faults is None or self.fit.faults is None or (fit.faults.active == self.fit.faults.active).all()
        return replace(self, fit=fit, crowded=self.leaves_signal, last_linear=self.last_linear if same else None)


@dataclass(frozen=True)
class Plan:
    """Fit `num_paths` paths, or as many as are significant, up to `most`.

    `stop_if_dense` is for a caller that fits a diffuse part to what is left. A peak is taken only if it is
    `contrast` times the mean level at its delay. A `rough` search is only to be compared with another.
    """

    num_paths: int | None = None
    stop_if_dense: bool = False
    most: int = MAX_FOUND_PATHS
    contrast: float = 0.0
    rough: bool = False

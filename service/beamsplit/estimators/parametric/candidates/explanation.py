"""An explanation of a capture, and the loop that looks for the shortest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from beamsplit.arrays import ComplexArray
from beamsplit.estimators.findings import Misread
from beamsplit.estimators.parametric.candidates.score import description_length, price_of_faults
from beamsplit.estimators.parametric.candidates.steps import Steps, find_steps
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.leading import Leading, leading_fits


@dataclass(frozen=True, eq=False)
class Explanation:
    """Paths and faults, and the `other_nats` of its further assumptions, such as data that were left out.

    With a `misread` the solution is of that reading, and `as_sent` is the best one of the capture as it was described.
    A `leak` is what was taken out of the chains, shape (chains, M), summed over the slots at unit norm.
    """

    solution: Solution
    other_nats: float = 0.0
    misread: Misread | None = None
    as_sent: "Explanation | None" = None
    leak: ComplexArray | None = None

    @property
    def fit(self) -> Fit:
        return self.solution.fit

    @cached_property
    def nats(self) -> float:
        return description_length(self.fit) + price_of_faults(self.solution) + self.other_nats

    @cached_property
    def leading(self) -> list[Leading]:
        return leading_fits(self.solution)

    @cached_property
    def steps(self) -> Steps:
        """The steps across the band that the fit has, or that its residuals show."""
        return find_steps(each.fit for each in self.leading)

    @property
    def has_new_steps(self) -> bool:
        return bool(set(self.steps) - set(self.fit.faults.model.steps))


Candidate = Callable[[Explanation, Task], Explanation | None]


def shortest(best: Explanation, candidates: Sequence[Candidate], task: Task) -> Explanation:
    """Take the first rival that is shorter than the `best` so far, and begin again, until there is none.

    Another reading counts only if it leaves noise, so there is nothing to add to it.
    """
    for candidate in () if best.misread else candidates:
        with best.fit.problem.budget.reserving(1 / 3):
            rival = candidate(best, task)
        if rival is not None and rival.nats < best.nats:
            return shortest(rival, candidates, task)
    return best

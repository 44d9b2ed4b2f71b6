"""A study in full, as it is stored and sent to workers: plain data that needs no defaults to be read."""

import itertools
import math
from dataclasses import dataclass

from beamsplit.estimators import ALGORITHMS
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.physics import Scenario
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.scenario import read_scenario
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.fields.simulation import SimulationSpec

BOUNDS = ("crb", "lemma3")
OPTION_PREFIX = "options."


@dataclass(frozen=True)
class Point:
    """One combination of the varied values: what to draw, and how to ask each estimator."""

    scenario: Scenario
    ends: tuple[End, ...]
    requests: dict[str, EstimateRequest]


@dataclass(frozen=True)
class Study:
    """`vary` maps a field to its values. A name is the simulation's if it has such a field, else an option."""

    simulation: Fields
    options: Fields
    vary: dict[str, list[float]]
    algorithms: list[str]
    trials: int
    seed: int
    metric: str
    preset: str | None = None

    @property
    def num_points(self) -> int:
        return math.prod(map(len, self.vary.values()))

    @property
    def total(self) -> int:
        return self.num_points * self.trials

    def coordinates(self) -> list[dict[str, float]]:
        """The varied values at each point; the last field changes fastest."""
        return [dict(zip(self.vary, values, strict=True)) for values in itertools.product(*self.vary.values())]

    def point(self, index: int, limits: Limits) -> Point:
        simulation, options = dict(self.simulation), dict(self.options)
        for name, value in self.coordinates()[index].items():
            (simulation if name in SimulationSpec.model_fields else options)[name.removeprefix(OPTION_PREFIX)] = value
        scenario, ends = read_scenario(SimulationSpec.parse(simulation, "simulation"), limits)
        requests = {}
        for name in self.algorithms:
            if name not in BOUNDS:
                # As in the paper, an estimator that cannot find L is told it.
                told = {} if ALGORITHMS[name].finds_paths else {"num_paths": scenario.num_paths}
                requests[name] = EstimateRequest.parse(told | options | {"algorithm": name, "domain": "none"})
        return Point(scenario, ends, requests)

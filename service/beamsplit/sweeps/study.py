"""A study in full, as it is stored and sent to workers: plain data that needs no defaults to be read."""

import itertools
import math
from dataclasses import dataclass

from beamsplit.beams.network import Network
from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.physics import Scenario
from beamsplit.requests.beamforming.fields import BeamOptions
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.network import read_network
from beamsplit.requests.conventions.scenario import read_scenario
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.fields.patterns import PATTERN_FIELDS
from beamsplit.requests.fields.simulation import SimulationSpec

BOUNDS = ("crb", "lemma3")
# The curve of beams that are designed on the truth.
TRUE_CHANNEL = "true_channel"
OPTION_PREFIX, BEAM_PREFIX = "options.", "beams."
# What a trial records for each curve, in the order stored. NaN marks what a curve does not have.
_MEASURES = ("nmse", "squared_direction_error", "detected", "elapsed_ms")


@dataclass(frozen=True)
class Point:
    """One combination of the varied values: what to draw, how to ask each estimator, and any beams to design."""

    scenario: Scenario
    ends: tuple[End, ...]
    requests: dict[str, EstimateRequest]
    network: Network | None = None
    beam_snr_db: float = 0.0


@dataclass(frozen=True)
class Study:
    """`vary` maps a field to its values. A name is the simulation's if it has such a field, else an option.

    `beams` holds the options of the beams whose rate is measured, and is None if there are none.
    """

    simulation: Fields
    options: Fields
    vary: dict[str, list[float]]
    algorithms: list[str]
    trials: int
    seed: int
    metric: str
    preset: str | None = None
    beams: Fields | None = None

    @property
    def measures(self) -> tuple[str, ...]:
        return _MEASURES if self.beams is None else (*_MEASURES, "rate")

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
        simulation, options, beams = dict(self.simulation), dict(self.options), dict(self.beams or {})
        for name, value in self.coordinates()[index].items():
            group = simulation if name in SimulationSpec.model_fields else options
            (beams if name.startswith(BEAM_PREFIX) else group)[name.rpartition(".")[2]] = value
        spec = SimulationSpec.parse(simulation, "simulation")
        for name in filter(spec.is_changed, PATTERN_FIELDS):
            raise InputError(f"A sweep takes no table of patterns ({name}). /v1/simulate and /v1/estimate do.")
        scenario, ends = read_scenario(spec, limits)
        requests, domain = {}, "none" if self.beams is None else "antenna"
        for name in self.algorithms:
            if name in ALGORITHMS:
                # As in the paper, an estimator that cannot find L is told it.
                told = {} if ALGORITHMS[name].finds_paths else {"num_paths": scenario.num_paths}
                requests[name] = EstimateRequest.parse(told | options | {"algorithm": name, "domain": domain})
        if self.beams is None:
            return Point(scenario, ends, requests)
        asked = BeamOptions.parse({"snr_db": spec.snr_db} | beams, "beams")
        assert asked.snr_db is not None
        if scenario.num_users > ends[0].array.num_antennas:
            raise InputError(f"num_users is {scenario.num_users}; beams cannot separate more users than antennas.")
        network = read_network(asked, ends[0], scenario.num_users, scenario.band.num_subcarriers, limits)
        return Point(scenario, ends, requests, network, asked.snr_db)

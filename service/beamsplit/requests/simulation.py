"""One simulation request, from its checked spec to its reply."""

from dataclasses import dataclass

import numpy as np

from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import Scenario, draw_scene
from beamsplit.requests.fields.simulation import SimulationSpec, draw_seed
from beamsplit.requests.replies.results import Simulation


@dataclass(frozen=True)
class SimulationJob:
    """A checked spec, ready to run."""

    scenario: Scenario
    bandwidth_hz: float
    seed: int

    @classmethod
    def of(cls, spec: SimulationSpec, limits: Limits) -> "SimulationJob":
        return cls(spec.scenario(limits), spec.bandwidth_hz, draw_seed() if spec.seed is None else spec.seed)

    @property
    def held_bytes(self) -> int:
        return sum(value.nbytes for value in vars(self.scenario).values() if isinstance(value, np.ndarray))

    @property
    def reply_elements(self) -> int:
        scenario = self.scenario
        rows, antennas = scenario.rf_chains * scenario.pilot_slots, scenario.array.num_antennas
        return scenario.num_users * (rows + antennas) * scenario.band.num_subcarriers + rows * antennas

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes."""
        scenario = self.scenario
        waves = scenario.num_paths * scenario.rays_per_path * (1 if scenario.distances_m is None else 200)
        size = scenario.num_users * scenario.array.num_antennas * scenario.band.num_subcarriers
        return size * (waves + scenario.rf_chains * scenario.pilot_slots + 50)

    @one_blas_thread()
    def run(self) -> Simulation:
        scenario = self.scenario
        scene = draw_scene(scenario, self.seed)

        def by_user(stacked: np.ndarray) -> np.ndarray:
            return stacked if scenario.num_users > 1 else stacked[0]

        def of_paths(name: str) -> np.ndarray:
            return by_user(np.stack([getattr(paths, name) for paths in scene.paths]))

        return Simulation(
            Y=by_user(scene.Y),
            A=scene.combiner.A,
            H_true=by_user(scene.h),
            carrier_hz=scenario.band.carrier_hz,
            bandwidth_hz=self.bandwidth_hz,
            rf_chains=scenario.rf_chains,
            noise_power=scenario.noise_power,
            seed=self.seed,
            true_directions=of_paths("directions"),
            true_delays_s=of_paths("delays_s"),
            true_gains=of_paths("gains"),
            true_distances_m=None if scenario.distances_m is None else of_paths("distances_m"),
            true_slot_phases_rad=by_user(scene.slot_phases_rad) if scenario.slot_phase_std_rad else None,
            spacing_wavelengths=None if scenario.array.stretch == 1 else scenario.array.spacing_wavelengths,
        )

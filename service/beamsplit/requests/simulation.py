"""One simulation request, from its checked spec to its reply."""

from dataclasses import dataclass, replace

import numpy as np

from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import LinearArray, Response, Scenario, Scene, draw_scene
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.patterns import as_given
from beamsplit.requests.conventions.scenario import read_scenario
from beamsplit.requests.fields.simulation import SimulationSpec, draw_seed
from beamsplit.requests.replies.hardware import response_fields
from beamsplit.requests.replies.results import Simulation


@dataclass(frozen=True)
class SimulationJob:
    """A checked spec, ready to run. Its reply repeats any `tables`."""

    scenario: Scenario
    ends: tuple[End, ...]
    bandwidth_hz: float
    seed: int
    tables: Fields

    @classmethod
    def of(cls, spec: SimulationSpec, limits: Limits, in_series: bool = False) -> "SimulationJob":
        seed = draw_seed() if spec.seed is None else spec.seed
        return cls(*read_scenario(spec, limits, in_series), spec.bandwidth_hz, seed, as_given(spec))

    @property
    def held_bytes(self) -> int:
        held = *vars(self.scenario).values(), *self.tables.values()
        return sum(value.nbytes for value in held if isinstance(value, np.ndarray))

    @property
    def reply_elements(self) -> int:
        scenario = self.scenario
        rows, weights = scenario.num_rows, sum(end.array.num_antennas for end in self.ends)
        weights += scenario.codebook.varies * scenario.array.num_antennas
        drawn = scenario.num_users * (rows + scenario.num_elements) * scenario.band.num_subcarriers + rows * weights
        return drawn + sum(map(np.size, self.tables.values()))

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes."""
        scenario = self.scenario
        by_products = scenario.distances_m is None and isinstance(scenario.array, LinearArray) and len(self.ends) == 1
        waves = scenario.num_paths * scenario.rays_per_path * (1 if by_products else 200)
        size = scenario.num_users * scenario.num_elements * scenario.band.num_subcarriers
        channels = scenario.pilot_slots + 1 if scenario.moves else 1
        # Delay lines take a phasor and a slot's Gram matrix for each weight on each subcarrier.
        combining = scenario.num_rows * (150 + 20 * scenario.rf_chains if scenario.codebook.varies else 1)
        return size * (channels * (waves + 50) + combining)

    @one_blas_thread()
    def run(self) -> Simulation:
        return self.reply(draw_scene(self.scenario, self.seed))

    def reply(self, scene: Scene) -> Simulation:
        scenario = self.scenario
        by_user = {"Y": scene.Y, **self._truth(scene)}
        return Simulation(
            A=scene.combiner.A,
            precoder=scene.combiner.precoder,
            combiner_delays_s=scene.combiner.delays_s,
            slot_times_s=scene.combiner.slot_times_s,
            carrier_hz=scenario.band.carrier_hz,
            bandwidth_hz=self.bandwidth_hz,
            rf_chains=scenario.rf_chains,
            noise_power=scenario.noise_power,
            seed=self.seed,
            **self._geometry(),
            **self.tables,
            **_shared_faults(scene),
            **{name: values if scenario.num_users > 1 else values[0] for name, values in by_user.items()},
        )

    def _geometry(self) -> Fields:
        """The fields that an estimate needs, where they are not the defaults."""
        fields: Fields = {} if self.scenario.band.squint else {"beam_squint": False}
        for end in self.ends:
            fields |= end.named(end.described)
            if not end.by_positions:
                spacing = None if end.spacing_wavelengths == 0.5 else end.spacing_wavelengths
                sign = None if end.steering_sign == -1 else end.steering_sign
                fields |= end.named({"spacing_wavelengths": spacing, "steering_sign": sign})
        return fields

    def _truth(self, scene: Scene) -> Fields:
        """What differs by user, with the users on the first axis."""
        scenario, vectors = self.scenario, np.stack(scene.vectors)
        fields: Fields = {"H_true": scene.h.reshape(len(scene.h), *(end.array.num_antennas for end in self.ends), -1)}
        for index, end in enumerate(self.ends):
            fields[f"true_{end.prefix}directions"] = vectors[:, index, :, 1]
            if end.described or vectors[:, index, :, 2].any():
                fields[f"true_{end.prefix}vertical_directions"] = vectors[:, index, :, 2]
        if isinstance(scenario.array, AzimuthArray):
            fields["true_angles_deg"] = np.degrees(
                scenario.array.azimuths(np.stack([each.directions for each in scene.paths]))
            )
        for name in ("delays_s", "gains", *["distances_m"] * (scenario.distances_m is not None)):
            fields[f"true_{name}"] = np.stack([getattr(paths, name) for paths in scene.paths])
        if scenario.moves:
            fields["true_doppler_hz"] = np.array([paths.dopplers_hz for paths in scene.paths])
        if scenario.slot_phase_std_rad:
            fields["true_slot_phases_rad"] = scene.slot_phases_rad
        sizes = scenario.impairments
        if sizes.slot_gain_std_db or sizes.slot_timing_s or sizes.num_lost_slots:
            slots = [each.hardware.slots or Response.ideal(scenario.pilot_slots) for each in scene.receivers]
            fields["true_slot_gains"] = np.stack([each.gains for each in slots])
            fields["true_slot_delays_s"] = np.stack([each.delays_s for each in slots])
        return fields


def _shared_faults(scene: Scene) -> Fields:
    receiver = scene.receivers[0]
    fields = response_fields(replace(receiver.hardware, slots=None))
    for name, marked in (("guard", ~receiver.carried), ("interfered", receiver.interference > 0)):
        if marked.any():
            fields[f"{name}_subcarriers"] = np.flatnonzero(marked)
    return {f"true_{name}": values for name, values in fields.items()}

"""Seeded draws of the paper's scene: K users, one combiner."""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, phasor
from beamsplit.physics.array import LinearArray
from beamsplit.physics.band import Band
from beamsplit.physics.channel import Paths, synthesize
from beamsplit.physics.combiner import Combiner
from beamsplit.physics.pilots import complex_normal, random_combiner, receive, with_unit_columns


@dataclass(frozen=True, eq=False)
class Scenario:
    """What to draw. Fixed path parameters have the shape (L,), or (K, L) to differ by user."""

    array: LinearArray
    band: Band
    rf_chains: int
    pilot_slots: int
    num_paths: int
    max_delay_s: float
    noise_power: float
    num_users: int = 1
    directions: RealArray | None = None
    delays_s: RealArray | None = None
    gains: ComplexArray | None = None
    distances_m: RealArray | None = None
    rays_per_path: int = 1
    angle_spread_deg: float = 0.0
    delay_spread_s: float = 0.0
    slot_phase_std_rad: float = 0.0
    lemma_model: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """One draw. Y is (K, Q, M), h is (K, N, M) at the antennas, and the slot phases are (K, P)."""

    scenario: Scenario
    combiner: Combiner
    paths: tuple[Paths, ...]
    h: ComplexArray
    Y: ComplexArray
    slot_phases_rad: RealArray


def draw_scene(scenario: Scenario, seed: int) -> Scene:
    """Draw a scene. Each ingredient has a stream of its own, so changing one leaves the others as they were."""

    def stream(*purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))

    users, slots, array = scenario.num_users, scenario.pilot_slots, scenario.array
    combiner = random_combiner(stream(0), array.num_antennas, scenario.rf_chains, slots)
    if scenario.lemma_model:
        combiner = with_unit_columns(combiner)
    paths = tuple(_draw_paths(stream(1, user), scenario, user) for user in range(users))
    h = np.empty((users, array.num_antennas, scenario.band.num_subcarriers), complex)
    Y = np.empty((users, combiner.num_rows, scenario.band.num_subcarriers), complex)
    phases = np.zeros((users, slots))
    for user in range(users):
        phases[user, 1:] = stream(2, user).normal(0, scenario.slot_phase_std_rad, slots - 1).cumsum()
        h[user] = synthesize(array, scenario.band, paths[user])
        Y[user] = receive(stream(3, user), combiner, h[user], scenario.noise_power, phases[user], scenario.lemma_model)
    return Scene(scenario, combiner, paths, h, Y, phases)


def _draw_paths(rng: np.random.Generator, scenario: Scenario, user: int) -> Paths:
    count = scenario.num_paths

    def fixed_or(fixed: np.ndarray | None, drawn: np.ndarray) -> np.ndarray:
        return drawn if fixed is None else np.broadcast_to(fixed, (scenario.num_users, count))[user]

    paths = Paths(
        directions=fixed_or(scenario.directions, np.sin(rng.uniform(-np.pi / 2, np.pi / 2, count))),
        delays_s=fixed_or(scenario.delays_s, rng.uniform(0, scenario.max_delay_s, count)),
        gains=fixed_or(scenario.gains, complex_normal(rng, count) / np.sqrt(count)),
        distances_m=fixed_or(scenario.distances_m, np.full(count, np.inf)),
    )
    return paths if scenario.rays_per_path == 1 else _scatter(rng, scenario, paths)


def _scatter(rng: np.random.Generator, scenario: Scenario, centres: Paths) -> Paths:
    """Split each path into equal rays of random phase: Laplacian in angle, exponential in delay."""
    shape = (len(centres), scenario.rays_per_path)
    spread_rad = np.radians(scenario.angle_spread_deg)
    angles_rad = np.arcsin(centres.directions)[:, None] + rng.laplace(0, spread_rad / np.sqrt(2), shape)
    delays_s = centres.delays_s[:, None] + rng.exponential(scenario.delay_spread_s, shape)
    gains = centres.gains[:, None] * phasor(rng.uniform(0, 2 * np.pi, shape)) / np.sqrt(shape[1])
    return Paths(np.sin(angles_rad).ravel(), delays_s.ravel(), gains.ravel(), centres.distances_m.repeat(shape[1]))

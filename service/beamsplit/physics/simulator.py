"""Seeded draws of the paper's scene: K users, one combiner."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, phasor
from beamsplit.physics.band import Band
from beamsplit.physics.channel import Paths, synthesize
from beamsplit.physics.codebooks import RANDOM_PHASES, Codebook, draw_combiner
from beamsplit.physics.combiner import Combiner
from beamsplit.physics.frame import LEFT_TO_RIGHT, Frame, unit_vectors
from beamsplit.physics.geometry import Array
from beamsplit.physics.impairments import NO_IMPAIRMENTS, Impairments, Receiver, draw_receiver
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.physics.pilots import complex_normal, random_combiner, receive, with_unit_columns

_Streams = Callable[..., np.random.Generator]
_Move = Callable[[Paths, RealArray], tuple[Paths, RealArray]]


@dataclass(frozen=True, eq=False)
class Scenario:
    """What to draw. Fixed path parameters have the shape (L,), or (K, L) to differ by user.

    Directions are the y and z parts of the paths' unit vectors, and a frame says how an array lies. With a
    `transmitter` each slot has a precoder of random phases. Dopplers act only where there are `slot_times_s`. An
    `AzimuthArray` takes `azimuths_rad` in place of the directions.
    """

    array: Array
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
    frame: Frame = LEFT_TO_RIGHT
    vertical_directions: RealArray | None = None
    transmitter: Array | None = None
    tx_frame: Frame = LEFT_TO_RIGHT
    tx_directions: RealArray | None = None
    tx_vertical_directions: RealArray | None = None
    impairments: Impairments = NO_IMPAIRMENTS
    codebook: Codebook = RANDOM_PHASES
    slot_times_s: RealArray | None = None
    dopplers_hz: RealArray | None = None
    max_doppler_hz: float = 0.0
    azimuths_rad: RealArray | None = None

    @property
    def moves(self) -> bool:
        """Whether the paths have Dopplers."""
        return self.slot_times_s is not None and (self.dopplers_hz is not None or self.max_doppler_hz > 0)

    @property
    def num_rows(self) -> int:
        return self.rf_chains * self.pilot_slots

    @property
    def num_elements(self) -> int:
        """N, or N N_t."""
        return self.array.num_antennas * (self.transmitter.num_antennas if self.transmitter else 1)


@dataclass(frozen=True, eq=False)
class Scene:
    """One draw. Y is (K, Q, M), h is (K, N, M) or (K, N N_t, M) at the antennas, and the slot phases are (K, P).

    h holds the antennas' and the passband's faults, and the `paths` do not. Both are those of slot 0. For each user
    `vectors` has the paths' unit vectors at each end, shape (ends, L, 3).
    """

    scenario: Scenario
    combiner: Combiner
    paths: tuple[Paths, ...]
    h: ComplexArray
    Y: ComplexArray
    slot_phases_rad: RealArray
    vectors: tuple[RealArray, ...] = ()
    receivers: tuple[Receiver, ...] = ()


def draw_scene(scenario: Scenario, seed: int) -> Scene:
    """Draw a scene. Each ingredient has a stream of its own, so changing one leaves the others as they were."""
    return scene_of(scenario, partial(seeded_stream, seed))


def seeded_stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def scene_of(scenario: Scenario, stream: _Streams, move: _Move = lambda paths, vectors: (paths, vectors)) -> Scene:
    """`move` may change each user's paths and their unit vectors, once they have been drawn."""
    users, slots, array, band = scenario.num_users, scenario.pilot_slots, scenario.array, scenario.band
    combiner = _draw_combiner(stream, scenario)
    paths, vectors = zip(*(move(*_draw_paths(stream, scenario, user)) for user in range(users)), strict=True)
    h = np.empty((users, scenario.num_elements, band.num_subcarriers), complex)
    Y = np.empty((users, combiner.num_rows, band.num_subcarriers), complex)
    phases, receivers = np.zeros((users, slots)), []
    shape = array.num_antennas, scenario.rf_chains, slots
    for user in range(users):
        phases[user, 1:] = stream(2, user).normal(0, scenario.slot_phase_std_rad, slots - 1).cumsum()
        receiver = draw_receiver(partial(stream, 4), scenario.impairments, band, shape, phases[user], user)
        h[user] = _channel(scenario, receiver, paths[user])
        Y[user] = _receive(stream(3, user), scenario, combiner, receiver, paths[user], h[user])
        receivers.append(receiver)
    return Scene(scenario, combiner, paths, h, Y, phases, vectors, tuple(receivers))


def _draw_combiner(stream: _Streams, scenario: Scenario) -> Combiner:
    array, transmitter = scenario.array, scenario.transmitter
    shape = scenario.rf_chains, scenario.pilot_slots
    combiner = draw_combiner(stream(0), stream(0, 2), scenario.codebook, array, scenario.frame, scenario.band, shape)
    combiner = replace(combiner, slot_times_s=scenario.slot_times_s)
    if len(array.shape) > 1:
        combiner = replace(combiner, bins=array.shape)
    if transmitter is not None:
        precoder = random_combiner(stream(0, 1), transmitter.num_antennas, 1, scenario.pilot_slots).A
        combiner = replace(combiner, precoder=precoder.repeat(scenario.rf_chains, axis=0))
    return with_unit_columns(combiner) if scenario.lemma_model else combiner


def _channel(scenario: Scenario, receiver: Receiver, paths: Paths) -> ComplexArray:
    band = scenario.band
    return receiver.hardware.distort(synthesize(scenario.array, band, paths, scenario.transmitter), band)


def _receive(
    rng: np.random.Generator, scenario: Scenario, combiner: Combiner, receiver: Receiver, paths: Paths, h: ComplexArray
) -> ComplexArray:
    """`h` is the channel in slot 0. Paths that turn give each slot its own, and meet the noise that still ones do."""
    hardware, factors, band = receiver.hardware, None, scenario.band
    if hardware.chains or hardware.slots or not receiver.carried.all():
        factors = hardware.rows(combiner.num_rows).at(band.offsets_hz) * receiver.carried
    through = partial(
        receive, rng, noise_power=scenario.noise_power, white=scenario.lemma_model, noise_shape=receiver.noise_shape
    )
    if paths.dopplers_hz is None or combiner.slot_times_s is None:
        Y = through(combiner, h, factors=factors, band=band)
    else:
        Y = np.empty((combiner.num_rows, band.num_subcarriers), complex)
        for slot, time_s in enumerate(combiner.slot_times_s - combiner.slot_times_s[0]):
            rows = slice(slot * scenario.rf_chains, (slot + 1) * scenario.rf_chains)
            turned = _channel(scenario, receiver, paths.after(time_s))
            Y[rows] = through(
                combiner.of_slot(slot), turned, factors=None if factors is None else factors[rows], band=band
            )
    if receiver.leak is not None:
        Y += np.outer(np.tile(receiver.leak, scenario.pilot_slots), receiver.carried)
    hit = receiver.interference > 0
    Y[:, hit] += np.sqrt(receiver.interference[hit]) * complex_normal(rng, len(Y), int(hit.sum()))
    return Y


def _draw_paths(stream: _Streams, scenario: Scenario, user: int) -> tuple[Paths, RealArray]:
    """One user's paths, and their unit vectors. What only a plane or a second end needs has streams of its own."""
    count, rng = scenario.num_paths, stream(1, user)

    def fixed_or(fixed: np.ndarray | None, drawn: np.ndarray) -> np.ndarray:
        return drawn if fixed is None else np.broadcast_to(fixed, (scenario.num_users, count))[user]

    def parts(sines: RealArray, frame: Frame, fixed: tuple[RealArray | None, ...], end: int) -> RealArray:
        """The y and z parts, shape (2, L). An array that senses elevation has paths within 45 degrees of level."""
        rise = np.sin(stream(1, user, end, 0).uniform(-np.pi / 4, np.pi / 4, count)) * frame.axes[:, 2].any()
        vertical = fixed_or(fixed[1], rise * np.sqrt(1 - fixed_or(fixed[0], 0 * sines) ** 2))
        return np.array([fixed_or(fixed[0], sines * np.sqrt(1 - vertical**2)), vertical])

    sines = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, count))
    ends = [parts(sines, scenario.frame, (scenario.directions, scenario.vertical_directions), 0)]
    if scenario.transmitter is not None:
        sines = np.sin(stream(1, user, 1, 1).uniform(-np.pi / 2, np.pi / 2, count))
        ends.append(parts(sines, scenario.tx_frame, (scenario.tx_directions, scenario.tx_vertical_directions), 1))
    delays_s = fixed_or(scenario.delays_s, rng.uniform(0, scenario.max_delay_s, count))
    gains = fixed_or(scenario.gains, complex_normal(rng, count) / np.sqrt(count))
    distances_m = fixed_or(scenario.distances_m, np.full(count, np.inf))
    frames = scenario.frame, scenario.tx_frame
    if scenario.rays_per_path > 1:
        # Equal rays of random phase: Laplacian in angle, exponential in delay.
        shape = count, scenario.rays_per_path
        ends = [
            _scatter(stream(1, user, end, 2) if end else rng, stream(1, user, end, 3), scenario, frames[end], centres)
            for end, centres in enumerate(ends)
        ]
        delays_s = (delays_s[:, None] + rng.exponential(scenario.delay_spread_s, shape)).ravel()
        gains = (gains[:, None] * phasor(rng.uniform(0, 2 * np.pi, shape)) / np.sqrt(shape[1])).ravel()
        distances_m = distances_m.repeat(shape[1])
    vectors = np.array([unit_vectors(*end) for end in ends])
    if isinstance(array := scenario.array, AzimuthArray):
        around = stream(1, user, 0, 4)
        centres = fixed_or(scenario.azimuths_rad, array.azimuths(around.uniform(-1, 1, count)))
        width_rad = np.radians(scenario.angle_spread_deg) / np.sqrt(2) * (scenario.rays_per_path > 1)
        azimuths = centres.repeat(scenario.rays_per_path) + around.laplace(0, width_rad, len(gains))
        vectors[0] = scenario.frame.to_space(array.directions(azimuths))
    arrivals, *departures = (frame.from_space(end) for frame, end in zip(frames, vectors, strict=False))
    paths = Paths(arrivals, delays_s, gains, distances_m, *departures)
    if scenario.moves:
        dopplers_hz = fixed_or(scenario.dopplers_hz, scenario.max_doppler_hz * stream(5, user).uniform(-1, 1, count))
        paths = replace(paths, dopplers_hz=dopplers_hz.repeat(scenario.rays_per_path))
    return paths, vectors


def _scatter(
    across: np.random.Generator, upward: np.random.Generator, scenario: Scenario, frame: Frame, centres: RealArray
) -> RealArray:
    """The y and z parts of the rays around each centre."""
    shape = centres.shape[1], scenario.rays_per_path
    width_rad = np.radians(scenario.angle_spread_deg) / np.sqrt(2)
    level = np.sqrt(1 - centres[1] ** 2).clip(min=1e-12)
    azimuths = np.arcsin((centres[0] / level).clip(-1, 1))[:, None] + across.laplace(0, width_rad, shape)
    elevations = np.arcsin(centres[1])[:, None] + upward.laplace(0, width_rad, shape) * frame.axes[:, 2].any()
    return np.array([np.sin(azimuths) * np.cos(elevations), np.sin(elevations)]).reshape(2, -1)

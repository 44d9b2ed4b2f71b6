"""Seeded draws of hardware faults and disturbances, for the simulator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray, phasor
from beamsplit.physics.band import Band
from beamsplit.physics.receiver import Hardware, Part, Response, Term

NEPERS_PER_DB = np.log(10) / 20
_RIPPLE_CYCLES = (2.0, 5.0)


@dataclass(frozen=True)
class Impairments:
    """How large each fault is. `docs/api.md` defines them; 0 means none."""

    antenna_gain_std_db: float = 0.0
    antenna_phase_std_deg: float = 0.0
    antenna_delay_std_s: float = 0.0
    num_dead_antennas: int = 0
    chain_gain_std_db: float = 0.0
    chain_phase_std_deg: float = 0.0
    chain_delay_std_s: float = 0.0
    num_dead_chains: int = 0
    slot_gain_std_db: float = 0.0
    slot_timing_s: float = 0.0
    num_lost_slots: int = 0
    passband_droop_db: float = 0.0
    passband_ripple_db: float = 0.0
    passband_bend_rad: float = 0.0
    num_guard_subcarriers: int = 0
    num_interfered_subcarriers: int = 0
    interference_db: float = 20.0
    noise_tilt_db: float = 0.0
    leak_db: float | None = None


NO_IMPAIRMENTS = Impairments()


@dataclass(frozen=True, eq=False)
class Receiver:
    """One draw of the faults, as one user meets them.

    `unknowns` are what an estimator would have to find out. On each subcarrier `carried` says whether a pilot
    was sent, `noise_shape` scales the antennas' noise power, and `interference` is a power added behind A. A `leak`
    is added to each chain in every slot, shape (N_RF,).
    """

    hardware: Hardware
    unknowns: tuple[Term, ...]
    carried: BoolArray
    noise_shape: RealArray
    interference: RealArray
    leak: ComplexArray | None = None


def draw_receiver(
    stream: Callable[..., np.random.Generator],
    sizes: Impairments,
    band: Band,
    shape: tuple[int, int, int],
    slot_phases_rad: RealArray,
    user: int,
) -> Receiver:
    """`shape` is (N, N_RF, P). The users share all but the slots' faults."""
    count, places = band.num_subcarriers, _places(band)
    antennas = _response(
        stream(0), shape[0], sizes.antenna_gain_std_db, sizes.antenna_phase_std_deg, sizes.antenna_delay_std_s
    )
    chains = _response(stream(1), shape[1], sizes.chain_gain_std_db, sizes.chain_phase_std_deg, sizes.chain_delay_std_s)
    rng = stream(2, user)
    timing_s = np.append(0, sizes.slot_timing_s * rng.uniform(-1, 1, shape[2] - 1))
    slots = _response(rng, shape[2], sizes.slot_gain_std_db, 0, 0).then(Response(phasor(slot_phases_rad), timing_s))
    passband, shapes = _passband(stream(3), sizes, places)
    hardware = Hardware(
        _with_dead(stream(4), antennas, sizes.num_dead_antennas, first=0),
        _with_dead(stream(5), chains.relative_to(0), sizes.num_dead_chains, first=1),
        _with_dead(stream(6, user), slots.relative_to(0), sizes.num_lost_slots, first=1),
        passband,
    )
    lower = sizes.num_guard_subcarriers // 2
    carried = (np.arange(count) >= lower) & (np.arange(count) < count - (sizes.num_guard_subcarriers - lower))
    interference = np.zeros(count)
    interference[stream(7).permutation(count)[: sizes.num_interfered_subcarriers]] = 10 ** (sizes.interference_db / 10)
    tilt = 10 ** (sizes.noise_tilt_db * places / 20)
    unknowns = (*_unknowns(sizes, band, bool(slot_phases_rad.any())), *shapes)
    leak = None
    if sizes.leak_db is not None:
        leak = 10 ** (sizes.leak_db / 20) * phasor(stream(8).uniform(0, 2 * np.pi, shape[1]))
    return Receiver(hardware, unknowns, carried, tilt / tilt.mean(), interference, leak)


def _places(band: Band) -> RealArray:
    """Each subcarrier's place in the band, from -1 to 1."""
    return 2 * (band.frequencies_hz - band.frequencies_hz[0]) / (np.ptp(band.frequencies_hz) or np.inf) - 1


def _response(rng: np.random.Generator, count: int, gain_db: float, phase_deg: float, delay_s: float) -> Response:
    draws = rng.standard_normal((3, count))
    gains = np.exp(gain_db * NEPERS_PER_DB * draws[0] + 1j * np.radians(phase_deg) * draws[1])
    return Response(gains, delay_s * draws[2])


def _with_dead(rng: np.random.Generator, response: Response, count: int, first: int) -> Response | None:
    """None for a part with no fault. Members before `first` stay alive, since the others are referred to them."""
    gains = response.gains.copy()
    gains[first + rng.permutation(len(gains) - first)[:count]] = 0
    return None if (gains == 1).all() and not response.delays_s.any() else Response(gains, response.delays_s)


def _passband(rng: np.random.Generator, sizes: Impairments, t: RealArray) -> tuple[ComplexArray | None, list[Term]]:
    turn = np.pi * rng.uniform(*_RIPPLE_CYCLES) * t + rng.uniform(0, 2 * np.pi)
    log_gain = NEPERS_PER_DB * (sizes.passband_ripple_db * np.sin(turn) - sizes.passband_droop_db * t**2)
    shapes = [
        (sizes.passband_droop_db, Term("passband", "gain", np.array([t**2 + 0j]))),
        (sizes.passband_ripple_db, Term("passband", "gain", np.array([np.sin(turn), np.cos(turn)], complex))),
        (sizes.passband_bend_rad, Term("passband", "phase", np.array([1j * t**2]))),
    ]
    terms = [term for size, term in shapes if size]
    return np.exp(log_gain + 1j * sizes.passband_bend_rad * t**2) if terms else None, terms


def _unknowns(sizes: Impairments, band: Band, slot_phases: bool) -> list[Term]:
    """Only the antennas' spreads are given: without them a ramp over the antennas would leave no direction known."""
    flat, slope = np.ones((1, band.num_subcarriers), complex), -2j * np.pi * band.offsets_hz[None]
    by_part: dict[Part, tuple[float, float, float]] = {
        "antennas": (
            sizes.antenna_gain_std_db * NEPERS_PER_DB,
            np.radians(sizes.antenna_phase_std_deg),
            sizes.antenna_delay_std_s,
        ),
        "chains": (sizes.chain_gain_std_db, sizes.chain_phase_std_deg, sizes.chain_delay_std_s),
        "slots": (sizes.slot_gain_std_db, slot_phases, sizes.slot_timing_s),
    }
    kinds = [Term("antennas", "gain", flat), Term("antennas", "phase", 1j * flat), Term("antennas", "delay", slope)]
    return [
        Term(part, kind.quantity, kind.profiles, spread if part == "antennas" else np.inf)
        for part, spreads in by_part.items()
        for kind, spread in zip(kinds, spreads, strict=True)
        if spread
    ]

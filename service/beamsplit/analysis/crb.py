"""The Cramér-Rao bound for a channel of discrete paths, seen through a combiner and a receiver with faults."""

from dataclasses import dataclass, replace

import numpy as np

from beamsplit.analysis.derivatives import (
    channel_derivatives,
    derivatives_with_receiver,
    num_fault_unknowns,
    path_of_each_unknown,
)
from beamsplit.arrays import ComplexArray, RealArray, blocks, energy
from beamsplit.errors import InputError
from beamsplit.physics import Array, Band, Combiner, Hardware, Paths, Scenario
from beamsplit.physics.combiner import apply_by_slot, slot_modes_by_subcarrier, whitening
from beamsplit.physics.geometry import num_axes
from beamsplit.physics.impairments import Receiver

__all__ = ["Bound", "channel_derivatives", "cramer_rao_bound"]

_SINGULAR = 1e-13


@dataclass(frozen=True, eq=False)
class Bound:
    """The least NMSE of an unbiased estimator, as a ratio, and each parameter's least standard error.

    A gain's is the RMS distance in the complex plane. A plane wave's distance is taken as known,
    and has NaN; a parameter that the data cannot determine has infinity.
    """

    nmse: float
    directions: RealArray
    delays_s: RealArray
    gains: RealArray
    distances_m: RealArray
    tx_directions: RealArray | None = None
    dopplers_hz: RealArray | None = None


def cramer_rao_bound(
    array: Array,
    band: Band,
    combiner: Combiner,
    paths: Paths,
    noise_power: float,
    white: bool = False,
    transmitter: Array | None = None,
    receiver: Receiver | None = None,
) -> Bound:
    """The bound for noise of `noise_power` at each antenna, drawn anew in each slot, or `white` behind A.

    With D the derivatives of h by the real parameters and W the whitener, the Fisher information is
    J = 2 Re(D^H A^H W^H W A D) / noise_power, and the bound on |error|^2 is trace(J^-1 Re(D^H D)).

    A `receiver`'s unknowns are further parameters, and one with a spread adds 1 / spread^2 to J: the hybrid
    bound. Which antennas, chains, slots and subcarriers are dead or disturbed is taken as known.

    Where the weights vary over the band, each subcarrier has its own A and W. The paths' `dopplers_hz`, if they have
    any, are further parameters and need the combiner's `slot_times_s`. The NMSE is then that of the channel in slot 0.
    """
    count, dopplers = band.num_subcarriers, 0 if paths.dopplers_hz is None else len(paths)
    if dopplers and combiner.slot_times_s is None:
        raise InputError("The paths have dopplers_hz, so the combiner needs slot_times_s.")
    receiver = receiver or Receiver(Hardware(), (), np.ones(count, bool), np.ones(count), np.zeros(count))
    spreads = [np.full(num_fault_unknowns(term, combiner), term.spread) for term in receiver.unknowns]
    spread = np.concatenate([np.full(len(path_of_each_unknown(paths)) + dopplers, np.inf), *spreads])
    information, metric, total = np.diag(noise_power / spread**2), np.zeros((len(spread), len(spread))), 0.0
    elements = array.num_antennas * (transmitter.num_antennas if transmitter else 1)
    scratch = max(len(spread) * max(elements, combiner.num_rows) // 4, combiner.varies * combiner.A.size)
    for block in blocks(count, scratch):
        part, hardware = band.part(block), receiver.hardware
        if hardware.passband is not None:
            hardware = replace(hardware, passband=hardware.passband[block])
        applied = combiner.tabulated(band, block)
        of_H = np.array([hardware.distort(one, part) for one in channel_derivatives(array, part, paths, transmitter)])
        total += energy(np.tensordot(paths.gains, of_H[: len(paths)], 1))
        of_H, of_Y = derivatives_with_receiver(of_H, paths, receiver.unknowns, block, applied)
        of_Y *= hardware.rows(combiner.num_rows).at(part.offsets_hz) * receiver.carried[block]
        noise = receiver.noise_shape[block], receiver.interference[block] / (noise_power or np.inf)
        information += 2 * _real_gram(_whiten(applied, of_Y, white, *noise))
        metric += _real_gram(of_H)

    scale = np.sqrt(information.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    known = values > _SINGULAR * values.max()
    root = vectors[:, known] / np.sqrt(values[known]) / scale[:, None]
    covariance = noise_power * root @ root.T
    variances = np.where((vectors[:, ~known] ** 2).sum(axis=1) > 1e-6, np.inf, covariance.diagonal())
    return _bound(float((covariance * metric).sum()) / total if total else float("nan"), variances, paths)


def table_size(scenario: Scenario) -> int:
    """No fewer than the entries in the largest array that the bound of one of its scenes builds."""
    sizes, ends = scenario.impairments, (scenario.array, scenario.transmitter)
    each_ray = (
        3 + scenario.moves + (scenario.distances_m is not None) + sum(num_axes(end) for end in ends if end is not None)
    )
    faults = [
        (
            scenario.array.num_antennas,
            (sizes.antenna_gain_std_db, sizes.antenna_phase_std_deg, sizes.antenna_delay_std_s),
        ),
        (scenario.rf_chains, (sizes.chain_gain_std_db, sizes.chain_phase_std_deg, sizes.chain_delay_std_s)),
        (scenario.pilot_slots, (sizes.slot_gain_std_db, scenario.slot_phase_std_rad, sizes.slot_timing_s)),
        (2, (sizes.passband_droop_db, sizes.passband_ripple_db, sizes.passband_bend_rad)),
    ]
    unknowns = each_ray * scenario.num_paths * scenario.rays_per_path
    unknowns += sum(members for members, spreads in faults for spread in spreads if spread)
    return unknowns * max(unknowns, scenario.num_elements, scenario.num_rows)


def _whiten(combiner: Combiner, rows: ComplexArray, white: bool, shape: RealArray, added: RealArray) -> ComplexArray:
    """Whiten (..., Q, M) against the antennas' noise, scaled by `shape`, and a power `added` to every row."""
    if white:
        return rows / np.sqrt(shape + added)
    modes, gains = slot_modes_by_subcarrier(combiner)
    by_row = gains.reshape(len(gains), -1).T
    return apply_by_slot(whitening(modes, gains), rows) / np.sqrt(shape + added / np.where(by_row > 0, by_row, 1))


def _bound(nmse: float, variances: RealArray, paths: Paths) -> Bound:
    near, departures = np.isfinite(paths.distances_m), paths.tx_directions
    sizes = [len(paths), len(paths), paths.directions.size, len(paths), near.sum()]
    real, imag, directions, delays, finite, rest = np.split(variances, np.cumsum(sizes))
    distances = np.full(len(paths), np.nan)
    distances[near] = finite

    def like(given: RealArray, values: RealArray) -> RealArray:
        return np.sqrt(values[: given.size]).reshape(given.T.shape).T

    tx = None if departures is None else like(departures, rest)
    dopplers = None if paths.dopplers_hz is None else like(paths.dopplers_hz, rest[0 if tx is None else tx.size :])
    errors = like(paths.directions, directions), np.sqrt(delays), np.sqrt(real + imag), np.sqrt(distances)
    return Bound(nmse, *errors, tx, dopplers)


def _real_gram(vectors: ComplexArray) -> RealArray:
    parts = vectors.reshape(len(vectors), -1).view(float)
    return parts @ parts.T

"""Derivatives of the channel, and of what the chains deliver, written out in full for the bound."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, phasor
from beamsplit.physics import Array, Band, Combiner, Paths
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.channel import array_factors
from beamsplit.physics.receiver import Term, members_of_rows


def path_of_each_unknown(paths: Paths) -> IndexArray:
    """Which path each of the `channel_derivatives` belongs to."""
    each, departures = np.arange(len(paths)), 0 if paths.tx_directions is None else paths.tx_directions.size
    before = np.resize(each, 3 * len(paths) + paths.directions.size)
    return np.concatenate([before, each[np.isfinite(paths.distances_m)], np.resize(each, departures)])


def channel_derivatives(array: Array, band: Band, paths: Paths, transmitter: Array | None = None) -> ComplexArray:
    """Derivatives of h, shape (parameters, N, M), or (parameters, N N_t, M) with a `transmitter`.

    In order: every gain's real part, every imaginary part, the directions axis by axis, the delays, the finite
    distances, and the directions at the transmitter.
    """
    arriving, (*by_arrival, by_distance) = _factors_and_slopes(array, band, paths.directions, paths.distances_m)
    leaving, by_departure = np.ones((len(paths), 1, 1), complex), list[ComplexArray]()
    if transmitter is not None and paths.tx_directions is not None:
        leaving, (*by_departure, _) = _factors_and_slopes(transmitter, band, paths.tx_directions, paths.tx_distances_m)
    spectra, gains = phasor(-2 * np.pi * np.outer(paths.delays_s, band.offsets_hz)), paths.gains[:, None, None, None]

    def both(at_receiver: ComplexArray, at_transmitter: ComplexArray) -> ComplexArray:
        return at_receiver[:, :, None] * (at_transmitter * spectra[:, None])[:, None]

    waves = both(arriving, leaving)
    derivatives = [
        waves,
        1j * waves,
        *(gains * both(slope, leaving) for slope in by_arrival),
        gains * waves * (-2j * np.pi * band.offsets_hz),
        (gains * both(by_distance, leaving))[np.isfinite(paths.distances_m)],
        *(gains * both(arriving, slope) for slope in by_departure),
    ]
    return np.concatenate(derivatives).reshape(-1, waves.shape[1] * waves.shape[2], band.num_subcarriers)


def _factors_and_slopes(
    array: Array, band: Band, directions: RealArray, distances_m: RealArray | None
) -> tuple[ComplexArray, list[ComplexArray]]:
    """One end's factors, shape (L, N, M), and their derivatives by each axis's direction and by distance."""
    columns = array_factors(array, band, directions, distances_m, with_slopes=True).transpose(1, 2, 0)
    factors, slopes = np.split(columns, [len(directions)])
    slopes = slopes.reshape(len(directions), -1, *factors.shape[1:])
    if distances_m is not None:
        slopes[:, -1] *= -(SPEED_OF_LIGHT_M_S / band.carrier_hz / 2 / distances_m**2)[:, None, None]
    return factors, list(slopes.swapaxes(0, 1))


def num_fault_unknowns(term: Term, combiner: Combiner) -> int:
    """Slot 0 and chain 0 are the reference, and have none."""
    chains = combiner.rf_chains or 1
    members = {"antennas": combiner.num_antennas, "chains": chains - 1, "slots": combiner.num_rows // chains - 1}
    return len(term.profiles) * members.get(term.part, 1)


def fault_derivatives(
    term: Term, subcarriers: slice, H: ComplexArray, combiner: Combiner
) -> tuple[ComplexArray, ComplexArray]:
    """Derivatives by the term's unknowns of H, which covers these `subcarriers`, and of the combiner's output.

    The combiner is `tabulated` for the same subcarriers.
    """
    profiles, count = term.profiles[:, None, None, subcarriers], combiner.num_antennas
    if term.part == "antennas":
        by_antenna = H.reshape(count, -1, H.shape[1])
        of_H = (np.eye(count)[:, :, None, None] * by_antenna).reshape(count, *H.shape)
        sent = by_antenna if combiner.precoder is None else combiner.precoder @ by_antenna
        of_Y = (combiner.A[None] if combiner.by_subcarrier is None else combiner.by_subcarrier).T * sent
    else:
        members = members_of_rows(term.part, combiner.num_rows, combiner.rf_chains or 1)
        in_H = term.part == "passband"
        of_Y = members[0 if in_H else 1 :, :, None] * combiner.apply(H)
        of_H = np.broadcast_to(H * in_H, (len(of_Y), *H.shape))
    return (profiles * of_H).reshape(-1, *H.shape), (profiles * of_Y).reshape(-1, combiner.num_rows, H.shape[1])


def derivatives_with_receiver(
    of_H: ComplexArray, paths: Paths, terms: tuple[Term, ...], subcarriers: slice, combiner: Combiner
) -> tuple[ComplexArray, ComplexArray]:
    """Derivatives of H in slot 0, and of the combiner's output, by the paths' unknowns, any Dopplers, and the `terms`.

    `of_H` holds the `channel_derivatives` on these `subcarriers`, for which the combiner is `tabulated`. With Dopplers,
    path l's share of row q has the factor exp(2j pi doppler[l] t[q]).
    """
    count, of_Y = len(paths), combiner.apply(of_H)
    by_path, times_s = paths.gains[:, None, None] * of_H[:count], combiner.row_times_s
    if paths.dopplers_hz is None or times_s is None:
        changes = [
            (of_H, of_Y),
            *(fault_derivatives(term, subcarriers, by_path.sum(axis=0), combiner) for term in terms),
        ]
    else:
        turns = phasor(2 * np.pi * np.outer(paths.dopplers_hz, times_s))[:, :, None]
        of_Y = of_Y * turns[path_of_each_unknown(paths)]
        by_doppler = 2j * np.pi * times_s[:, None] * paths.gains[:, None, None] * of_Y[:count]
        changes = [(of_H, of_Y), (np.zeros_like(by_path), by_doppler)]
        for term in terms:
            in_H, in_Y = np.zeros((), complex), np.zeros((), complex)
            for H, turn in zip(by_path, turns, strict=True):
                share, received = fault_derivatives(term, subcarriers, H, combiner)
                in_H, in_Y = in_H + share, in_Y + turn * received
            changes.append((in_H, in_Y))
    return np.concatenate([each[0] for each in changes]), np.concatenate([each[1] for each in changes])

"""Derivatives of the channel, and of what the chains deliver, written out in full for the bound."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, phasor
from beamsplit.physics import Array, Band, Combiner, Paths
from beamsplit.physics.channel import array_factors, wavefront_at
from beamsplit.physics.receiver import Term, members_of_rows


def num_path_unknowns(paths: Paths) -> int:
    departures = 0 if paths.tx_directions is None else paths.tx_directions.size
    return 3 * len(paths) + paths.directions.size + int(np.isfinite(paths.distances_m).sum()) + departures


def channel_derivatives(array: Array, band: Band, paths: Paths, transmitter: Array | None = None) -> ComplexArray:
    """Derivatives of h, shape (parameters, N, M), or (parameters, N N_t, M) with a `transmitter`.

    In order: every gain's real part, every imaginary part, the directions axis by axis, the delays, the finite
    distances, and the directions at the transmitter.
    """
    factors, (*by_arrival, by_distance) = _factors_and_slopes(array, band, paths.directions, paths.distances_m)
    waves = factors[:, :, None] * phasor(-2 * np.pi * np.outer(paths.delays_s, band.offsets_hz))[:, None, None]
    by_departure: list[ComplexArray] = []
    if transmitter is not None and paths.tx_directions is not None:
        factors, slopes = _factors_and_slopes(transmitter, band, paths.tx_directions, paths.tx_distances_m)
        waves, by_departure = waves * factors[:, None], slopes[:-1]
    scaled = paths.gains[:, None, None, None] * waves
    derivatives = [
        waves,
        1j * waves,
        *(scaled * slope[:, :, None] for slope in by_arrival),
        scaled * (-2j * np.pi * band.offsets_hz),
        (scaled * by_distance[:, :, None])[np.isfinite(paths.distances_m)],
        *(scaled * slope[:, None] for slope in by_departure),
    ]
    return np.concatenate(derivatives).reshape(-1, waves.shape[1] * waves.shape[2], band.num_subcarriers)


def _factors_and_slopes(
    array: Array, band: Band, directions: RealArray, distances_m: RealArray | None
) -> tuple[ComplexArray, list[ComplexArray]]:
    """One end's factors, shape (L, N, M), and their logs' derivatives by each axis's direction and by distance."""
    front = wavefront_at(array, band, directions, distances_m)
    of_amplitude, of_extra = front.slopes()
    of_extra[:, :-1] -= array.coordinates[0, :, None]
    slopes = of_amplitude[..., None] - 1j * np.pi * of_extra[..., None] * band.ratios
    if distances_m is not None:
        slopes[:, -1] *= -(front.curvatures / distances_m[:, None])[..., None]
    return array_factors(array, band, directions, distances_m).transpose(1, 2, 0), list(slopes.swapaxes(0, 1))


def num_fault_unknowns(term: Term, combiner: Combiner) -> int:
    """Slot 0 and chain 0 are the reference, and have none."""
    chains = combiner.rf_chains or 1
    members = {"antennas": combiner.num_antennas, "chains": chains - 1, "slots": combiner.num_rows // chains - 1}
    return len(term.profiles) * members.get(term.part, 1)


def fault_derivatives(
    term: Term, subcarriers: slice, H: ComplexArray, combiner: Combiner
) -> tuple[ComplexArray, ComplexArray]:
    """Derivatives by the term's unknowns of H, which covers these `subcarriers`, and of the combiner's output."""
    profiles, count = term.profiles[:, None, None, subcarriers], combiner.num_antennas
    if term.part == "antennas":
        by_antenna = H.reshape(count, -1, H.shape[1])
        of_H = (np.eye(count)[:, :, None, None] * by_antenna).reshape(count, *H.shape)
        sent = by_antenna if combiner.precoder is None else combiner.precoder @ by_antenna
        of_Y = combiner.A.T[:, :, None] * sent
    else:
        members = members_of_rows(term.part, combiner.num_rows, combiner.rf_chains or 1)
        in_H = term.part == "passband"
        of_Y = members[0 if in_H else 1 :, :, None] * combiner.apply(H)
        of_H = np.broadcast_to(H * in_H, (len(of_Y), *H.shape))
    return (profiles * of_H).reshape(-1, *H.shape), (profiles * of_Y).reshape(-1, combiner.num_rows, H.shape[1])

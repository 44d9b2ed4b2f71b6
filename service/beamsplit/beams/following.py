"""One user's beam when the directions of the strongest paths are known, as they are to a tracker.

That spares the search for them and the trials of many starts. The closed-form beam toward the best path is already near
the optimum, and a few rounds of alternation take in what the other paths and the array's errors add.
"""

from itertools import accumulate

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, phasor
from beamsplit.beams.alternation import rephase
from beamsplit.beams.design import Beam, design, settable, unit_power
from beamsplit.beams.network import Network
from beamsplit.beams.rate import Link
from beamsplit.beams.starts import Aim
from beamsplit.physics import Array, Band

# The budget of rounds.
_ROUNDS = 2


def follow(
    h: ComplexArray, now: RealArray, then: RealArray, arrays: list[Array], band: Band, snr: float, network: Network
) -> tuple[Beam, float]:
    """The beam and its rate, for the channel h (N, N_t, M) once its paths have moved.

    `now` and `then` are their directions, shape (paths, the axes of all the `arrays`). The whole channel is turned as
    the best path is, since the others' phases cannot be foretold. If h is zero, that path alone stands for it.
    """
    if not h.any():
        h = _plane_wave(now[0] if len(now) else np.zeros(now.shape[1]), arrays, band)
    h = unit_power(h[None])
    link, aims = Link.of(h, network.members, band.offsets_hz, snr), [_aim(each, arrays, band) for each in now]
    if aims:
        best = int(np.argmax([link.rate(aim.weights(network, band)) for aim in aims])) if aims[1:] else 0
        if (move := then[best] - now[best]).any():
            h, aims[best] = h * _plane_wave(move, arrays, band), _aim(then[best], arrays, band)
            link = Link.of(h, network.members, band.offsets_hz, snr)
    if not aims or aims[best].leaves_split(network, band):
        beam = design(h, arrays, band, snr, network).best
    else:
        start = network.round_delays(aims[best].weights(network, band))
        beam = Beam(network, settable(link, rephase(link, start, _ROUNDS), network, band))
    return beam, link.rate(beam.weights)


def _by_end(direction: RealArray, arrays: list[Array]) -> list[RealArray]:
    """The phase pi x . u at each element of each end, and 0 for a lone sender."""
    stops = accumulate(array.coordinates.shape[1] for array in arrays)
    parts = np.split(direction, list(stops)[:-1])
    phases: list[RealArray] = [np.pi * array.coordinates @ part for array, part in zip(arrays, parts, strict=True)]
    return phases if len(phases) > 1 else [phases[0], np.zeros(1)]


def _aim(direction: RealArray, arrays: list[Array], band: Band) -> Aim:
    phases, tx_phases = _by_end(direction, arrays)
    return Aim(phases, band.squint * phases / (2 * np.pi * band.carrier_hz), tx_phases)


def _plane_wave(direction: RealArray, arrays: list[Array], band: Band) -> ComplexArray:
    """Shape (N, N_t, M)."""
    return phasor(-np.add.outer(*_by_end(direction, arrays))[:, :, None] * band.ratios)

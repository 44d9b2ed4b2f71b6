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
from beamsplit.physics.geometry import num_axes
from beamsplit.physics.manifold import SteeringVectors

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
        if (then[best] != now[best]).any():
            turns = _plane_wave(then[best], arrays, band) * _plane_wave(now[best], arrays, band).conj()
            h, aims[best] = h * turns, _aim(then[best], arrays, band)
            link = Link.of(h, network.members, band.offsets_hz, snr)
    if not aims or aims[best].leaves_split(network, band):
        beam = design(h, arrays, band, snr, network).best
    else:
        start = network.round_delays(aims[best].weights(network, band))
        beam = Beam(network, settable(link, rephase(link, start, _ROUNDS), network, band))
    return beam, link.rate(beam.weights)


def _waves(direction: RealArray, arrays: list[Array]) -> list[SteeringVectors]:
    """At each end."""
    parts = np.split(direction, list(accumulate(map(num_axes, arrays)))[:-1])
    return [array.steering(part[None]) for array, part in zip(arrays, parts, strict=True)]


def _aim(direction: RealArray, arrays: list[Array], band: Band) -> Aim:
    """A pattern adds its phase at the carrier. Any delay in it is left to the alternation."""
    wave, *sent = _waves(direction, arrays)
    phases, lags_s = wave.phases[0], band.squint * wave.phases[0] / (2 * np.pi * band.carrier_hz)
    if wave.pattern is not None:
        phases = -np.angle(wave.at(band, np.array([band.carrier_hz]))[0, 0]).astype(float)
    return Aim(phases, lags_s, sent[0].phases[0] if sent else np.zeros(1))


def _plane_wave(direction: RealArray, arrays: list[Array], band: Band) -> ComplexArray:
    """Its phases alone, shape (N, N_t, M)."""
    arriving, *leaving = (wave.at(band, band.frequencies_hz)[:, 0].T for wave in _waves(direction, arrays))
    wave = arriving[:, None] * (leaving[0] if leaving else 1)
    return wave if arrays[0].pattern is None else phasor(np.angle(wave))

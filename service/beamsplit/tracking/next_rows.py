"""Phase shifters for the next capture, which look where the channel is and still see every other direction.

Each row is the phase of a Gaussian vector with the covariance

    (1 - EXPLORATION) R^(1/2) + EXPLORATION I,        both parts scaled to the same trace

R is the covariance over the band of the followed paths, or the learned one. Its root gives the weak paths more of the
rows than their power would, since each path adds as much to the error as any other.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, energy, power
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.model.nodes import phase_excursion
from beamsplit.estimators.parametric.model.parameters import layout_of
from beamsplit.estimators.types import Measurement
from beamsplit.physics.pilots import complex_normal
from beamsplit.tracking import covariance
from beamsplit.tracking.predictor import in_layout, places_at
from beamsplit.tracking.receiver import prior_faults
from beamsplit.tracking.state import Memory, State
from beamsplit.tracking.tuned import EXPLORATION

# A budget: the steering vectors that stand for the paths over the band.
_MOST_VECTORS = 512


def next_rows(state: State, last: Measurement, count: int, phase_bits: int | None, ahead_s: float) -> ComplexArray:
    """`count` rows of modulus 1 / sqrt(N), for the array and the band of the `last` capture, and `ahead_s` after it.

    The draw is seeded by the number of captures so far, so a state always gives the same rows.
    """
    rng, antennas = np.random.default_rng(state.captures), last.array.num_antennas
    rows = complex_normal(rng, count, antennas) * np.sqrt(EXPLORATION / antennas)
    if state.memory is not None and (factor := _factor(state.memory, last, state.time_s + ahead_s)).any():
        rows += complex_normal(rng, count, len(factor)) @ factor.conj() * np.sqrt((1 - EXPLORATION) / energy(factor))
    turns = np.angle(rows) / (2 * np.pi)
    turns = turns if phase_bits is None else np.rint(turns * 2**phase_bits) / 2**phase_bits
    return np.exp(2j * np.pi * turns) / np.sqrt(antennas)


def _factor(memory: Memory, last: Measurement, time_s: float) -> ComplexArray:
    """Vectors at the receive antennas, shape (any, N), whose outer products add up to R^(1/2).

    For the paths, R is the sum of v v^H over their steering vectors at a few frequencies. Each is divided by
    (v^H R v / v^H v)^(1/4), which is exact where any two are parallel or orthogonal, and needs no decomposition.
    """
    antennas = last.array.num_antennas
    if memory.source == "covariance":
        senders = memory.looks[0].rows.shape[1] // antennas
        R = covariance.learn(memory.looks).reshape(antennas, senders, antennas, senders).trace(axis1=1, axis2=3)
        values, vectors = np.linalg.eigh(R)
        return np.asarray(vectors * values.clip(min=0) ** 0.25, complex).T
    if not len(memory.tracks):
        return np.zeros((0, antennas), complex)
    band, layout = last.band, layout_of(last.band, last.ends)
    end, tracks = Aperture.of(last.array, layout, "rx"), in_layout(memory.tracks, layout)
    # The beam split moves a path by up to excursion / pi beamwidths to either side.
    count = min(
        int(2 * phase_excursion(end.wavenumber / np.pi, band) / np.pi) + 1, max(_MOST_VECTORS // len(tracks), 1)
    )
    frequencies_hz = band.middle_hz + ((np.arange(count) + 0.5) / count - 0.5) * np.ptp(band.frequencies_hz)
    vectors = end.vectors(places_at(replace(memory, tracks=tracks), layout, time_s)).at(band, frequencies_hz)
    if memory.receiver or last.antennas is not None:
        problem = Problem.of(last)
        responses = prior_faults(memory.receiver, problem).apply(problem.sensing).antennas_at(frequencies_hz)
        vectors *= 1 if responses is None else responses[:, None]
    sizes = np.sqrt(tracks.powers * tracks.existence / tracks.powers.max()).astype(np.float32)
    vectors = (vectors * sizes[:, None]).reshape(-1, antennas)
    gram = vectors @ vectors.conj().T
    return vectors * ((gram.diagonal().real + 1e-30) / (power(gram).sum(axis=1) + 1e-30))[:, None] ** 0.25

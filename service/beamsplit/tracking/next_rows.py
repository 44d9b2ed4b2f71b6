"""Phase shifters for the next capture, which look where the channel is and still see every other direction.

Each row is the phase of a Gaussian vector with the covariance

    (1 - EXPLORATION) R^(1/2) + EXPLORATION I,        both parts scaled to the same trace

R is the covariance over the band of the followed paths, or the learned one. Its root gives the weak paths more of the
rows than their power would, since each path adds as much to the error as any other.
"""

import numpy as np

from beamsplit.arrays import ComplexArray
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.types import Measurement
from beamsplit.physics.pilots import complex_normal
from beamsplit.tracking import covariance
from beamsplit.tracking.predictor import in_layout, places, predict
from beamsplit.tracking.receiver import prior_faults
from beamsplit.tracking.state import Memory, State
from beamsplit.tracking.tuned import EXPLORATION

# A budget: the steering vectors that stand for the paths over the band.
_MOST_VECTORS = 512


def next_rows(state: State, last: Measurement, count: int, phase_bits: int | None = None) -> ComplexArray:
    """`count` rows of modulus 1 / sqrt(N), for the array and the band of the `last` capture.

    The draw is seeded by the number of captures so far, so a state always gives the same rows.
    """
    rng, antennas = np.random.default_rng(state.captures), last.array.num_antennas
    rows = complex_normal(rng, count, antennas) * np.sqrt(EXPLORATION / antennas)
    factor = np.zeros((0, antennas)) if state.memory is None else _factor(state.memory, last)
    if factor.any():
        _, sizes, modes = np.linalg.svd(factor.astype(complex), full_matrices=False)
        amounts = complex_normal(rng, count, len(sizes)) * np.sqrt((1 - EXPLORATION) * sizes / sizes.sum())
        rows += amounts @ modes.conj()
    turns = np.angle(rows) / (2 * np.pi)
    turns = turns if phase_bits is None else np.rint(turns * 2**phase_bits) / 2**phase_bits
    return np.exp(2j * np.pi * turns) / np.sqrt(antennas)


def _factor(memory: Memory, last: Measurement) -> ComplexArray:
    """Vectors v at the receive antennas, shape (any, N), such that R is the sum of their v v^H."""
    antennas = last.array.num_antennas
    if memory.source == "covariance":
        senders = memory.looks[0].rows.shape[1] // antennas
        R = covariance.learn(memory.looks).reshape(antennas, senders, antennas, senders).trace(axis1=1, axis2=3)
        values, vectors = np.linalg.eigh(R)
        return (vectors * np.sqrt(values.clip(min=0))).T
    if not len(memory.tracks):
        return np.zeros((0, antennas), complex)
    problem = Problem.of(last)
    steering = problem.steering.behind(prior_faults(memory.receiver, problem).apply(problem.sensing))
    ahead = predict(memory, memory.time_s + memory.interval_s) if memory.interval_s else memory
    tracks = in_layout(ahead.tracks, problem.layout)
    vectors = steering.vectors(0, places(tracks, problem.layout))
    vectors = (
        vectors
        * np.sqrt(np.outer(steering.node_strengths.sum(axis=1).clip(min=0), tracks.powers * tracks.existence))[
            ..., None
        ]
    )
    return vectors[:: -(-len(vectors) * len(tracks) // _MOST_VECTORS)].reshape(-1, antennas)

"""Improves one user's start by setting the equaliser, the delays and the phases in turn.

The ascent moves a delay only to its nearest maximum. Here each line is tried over its whole length, so it can jump to
where it catches an echo in step with the other lines' direct path.
"""

import math

import numpy as np

from beamsplit.arrays import phasor, power, single_phasor
from beamsplit.beams.network import Weights
from beamsplit.beams.rate import Link
from beamsplit.interrupt import checkpoint

# The budget: the rounds, the delays that are tried in each 1 / bandwidth, and the most that are tried in all.
ROUNDS, _OVERSAMPLING, _MOST_DELAYS = 16, 8, 256


def rephase(link: Link, start: Weights, rounds: int) -> Weights:
    """As `alternate`, with the delays held. The senders' phases take a turn too."""
    h, shifters, precoder = link.h[:, :, 0], start.A[0, link.members], start.precoder[0]
    h = h * single_phasor(-2 * np.pi * np.outer(start.delays_s[0], link.offsets_hz))[:, None, None]
    h, shifters = h.reshape(shifters.size, len(precoder), -1), shifters.ravel()
    for _ in range(rounds):
        G = precoder @ (shifters @ h.swapaxes(0, 1))
        tangent = h @ (G.conj() / (1 / link.snr + power(G)))
        shifters = phasor(-np.angle(tangent @ precoder)) / math.sqrt(len(shifters))
        precoder = phasor(-np.angle(shifters @ tangent)) / math.sqrt(len(precoder)) if len(precoder) > 1 else precoder
    phases = np.empty_like(start.phases)
    phases[0, link.members.ravel()] = np.angle(shifters)
    return Weights(phases, start.delays_s, np.angle(precoder)[None])


def alternate(link: Link, start: Weights, longest_delay_s: float) -> Weights:
    """With G[m] the channel behind the weights, the rate's tangent is Re sum over m of b[m] G[m], up to a factor, where

        b[m] = conj(G[m]) / (1 / snr + |G[m]|^2)

    is the MMSE equaliser. For a fixed b, each line's delay and then each phase is set to maximise that sum.
    """
    h, shifters = start.precoder[0] @ link.h[:, :, 0], start.A[0, link.members]
    count = min(math.ceil(_OVERSAMPLING * longest_delay_s * np.ptp(link.offsets_hz)) + 1, _MOST_DELAYS)
    grid_s = np.linspace(0, longest_delay_s, count)
    table, delayed = (phasor(-2 * np.pi * np.outer(each, link.offsets_hz)) for each in (grid_s, start.delays_s[0]))
    for _ in range(ROUNDS):
        checkpoint()
        by_line = (shifters[:, None] @ h)[:, 0]
        G = (by_line * delayed).sum(axis=0)
        equaliser = G.conj() / (1 / link.snr + power(G))
        chosen = power((by_line * equaliser) @ table.T).argmax(axis=1)
        delayed = table[chosen]
        shifters = phasor(-np.angle(h @ (delayed * equaliser)[:, :, None])[:, :, 0]) / math.sqrt(shifters.size)
    phases = np.empty_like(start.phases)
    phases[0, link.members] = np.angle(shifters)
    return Weights(phases, grid_s[chosen][None], start.tx_phases)

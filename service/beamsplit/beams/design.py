"""From a channel to the weights with the highest rate that was found."""

from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, energy
from beamsplit.beams.alternation import alternate
from beamsplit.beams.ascent import ascend
from beamsplit.beams.network import Network, Weights
from beamsplit.beams.rate import Link, Reception, Snr
from beamsplit.beams.starts import Aims
from beamsplit.physics import Array, Band

# The budget of steps: for each kind of start, and then for the best of them.
TRIAL_STEPS, FINAL_STEPS = 20, 80
# How many of the starts for short lines get such a trial.
FOLDED_TRIALS = 2
# A phase that all the antennas share changes no rate, but it changes the rounding. These are tried, in steps.
_TURNS = np.arange(-4, 4) / 8


@dataclass(frozen=True, eq=False)
class Beam:
    """Weights that their network can set."""

    network: Network
    weights: Weights

    def on(self, h: ComplexArray, band: Band, snr: Snr, baseband: ComplexArray | None = None) -> Reception:
        """What they receive of the channel h, shape (K, N, N_t, M)."""
        return Reception(Link.of(h, self.network.members, band.offsets_hz, snr), self.weights, baseband)


@dataclass(frozen=True, eq=False)
class Design:
    """Phase shifters `steered` at the carrier, optimised phase `shifters`, and the `best` with the delay lines.

    Each is a candidate for the next, so the rates never fall in that order.
    """

    steered: Beam
    shifters: Beam
    best: Beam


def design(h: ComplexArray, arrays: list[Array], band: Band, snr: Snr, network: Network) -> Design:
    """h is (K, N, N_t, M) with unit mean power for each user."""
    aims, plain = [Aims.of(user, arrays, band) for user in h], network.without_lines()
    steered = Beam(plain, _closed_form(aims, plain, band))
    shifters = Beam(plain, _optimise(h, band, snr, aims, plain, steered.weights))
    if len(network.members) == 1:
        return Design(steered, shifters, shifters)
    undelayed = replace(shifters.weights, delays_s=np.zeros((len(h), len(network.members))))
    return Design(steered, shifters, Beam(network, _optimise(h, band, snr, aims, network, undelayed)))


def unit_power(h: ComplexArray) -> ComplexArray:
    """Each user's channel, along the first axis, scaled to a mean power of 1. None of them may be zero."""
    scaled = np.empty(h.shape, complex)
    for user, given in zip(scaled, h, strict=True):
        # By the largest part first, since the energy of a channel in odd units could overflow.
        largest = max(np.abs(given.real).max(), np.abs(given.imag).max())
        user.real, user.imag = given.real / largest, given.imag / largest
        user *= np.sqrt(user.size / energy(user))
    return scaled


def _closed_form(aims: list[Aims], network: Network, band: Band) -> Weights:
    """Toward each user's strongest path."""
    weights = Weights.stack([user.paths[0].weights(network, band) for user in aims])
    return network.round_phases(network.round_delays(weights), band.carrier_hz)


def _optimise(h: ComplexArray, band: Band, snr: Snr, aims: list[Aims], network: Network, simpler: Weights) -> Weights:
    """Each user alone, then all together, then rounded. The result is no worse than `simpler` or the closed form."""
    link, longest_s = Link.of(h, network.members, band.offsets_hz, snr), network.longest_delay_s
    chosen = []
    for user, of_user in enumerate(aims):
        alone = link.of_user(user)
        starts = [max(family, key=alone.rate) for family in of_user.families(network, band)]
        folded = [max(family, key=alone.rate) for family in of_user.folded_families(network, band)]
        starts += sorted((alternate(alone, start, longest_s) for start in folded), key=alone.rate)[-FOLDED_TRIALS:]
        chosen.append(max((ascend(alone, start, TRIAL_STEPS, longest_s) for start in starts), key=alone.rate))
    weights = ascend(link, max(Weights.stack(chosen), simpler, key=link.rate), FINAL_STEPS, longest_s)
    weights = network.round_delays(weights)
    if network.delay_step_s is not None:  # The phases make up for some of that rounding.
        weights = ascend(link, weights, TRIAL_STEPS, None)
    return max(simpler, _closed_form(aims, network, band), settable(link, weights, network, band), key=link.rate)


def settable(link: Link, weights: Weights, network: Network, band: Band) -> Weights:
    """The best rounding of the phases of these `weights`, whose delays the network can set already."""
    if network.phase_bits is None:
        return weights
    rounded = [network.round_phases(weights, band.carrier_hz, turn) for turn in _TURNS]
    if (trimmed := network.trim_delays(weights, band)) is not weights:
        rounded.append(network.round_phases(trimmed, band.carrier_hz))
    return max(rounded, key=link.rate)

"""Closed-form weights for one user, from which the ascent starts.

A plane wave from the direction u reaches antenna n later than the array's centre by t[n] = x[n] . u / (2 fc). The
phase 2 pi fc t[n] undoes that at the carrier alone, and a delay of -t[n] undoes it over the rest of the band. A line
can undo only the mean of its antennas' t, so the remainder still splits the beam.

Lines that span only 1 / P of the t can serve the middle 1 / P of the array, for 1 / P^2 of the full gain. Folded into
a sawtooth, as in a Fresnel lens, they serve P zones. Each zone is coherent over the band and their powers add, for a
mean of 1 / P of the full gain.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, phasor, power
from beamsplit.beams.directions import strongest_directions
from beamsplit.beams.network import Network, Weights
from beamsplit.physics import Array, Band

# The budget of the search for directions: how many subcarriers it reads, and how many paths are tried.
SEARCHED_SUBCARRIERS, _PATHS = 24, 3


@dataclass(frozen=True, eq=False)
class Aim:
    """The phases that match a wave at the carrier, and the `lags_s` t[n] that it has over the band."""

    phases: RealArray
    lags_s: RealArray
    tx_phases: RealArray

    def wanted_s(self, network: Network) -> RealArray:
        """The delay that would undo the mean lag of each line's antennas, from 0."""
        lags_s = self.lags_s[network.members].mean(axis=1)
        return lags_s.max() - lags_s

    def shortfall(self, network: Network) -> float:
        """How many times too short the lines are. Lines that have no length have nothing to fold, and give 0."""
        return float(self.wanted_s(network).max()) / (network.longest_delay_s or math.inf)

    def leaves_split(self, network: Network, band: Band) -> bool:
        """Whether the lags that the lines leave exceed 1 / bandwidth, so that a narrow beam misses the band's edges."""
        left_s = self.lags_s + self.weights(network, band).delays_s[0, network.line_of_antenna]
        return bool(np.ptp(left_s) * np.ptp(band.offsets_hz) > 1)

    def weights(self, network: Network, band: Band, widening: float = 0.0, zones: int = 1) -> Weights:
        """Each line undoes its antennas' mean lag against the middle of its zone, as far as its length allows.

        `widening` is the share of the band over which the beam is spread, by a quadratic phase: each antenna is
        matched at a frequency of its own, which moves across the band with the lag that its line leaves.
        """
        wanted_s = self.wanted_s(network)
        zone_s = float(wanted_s.max()) / zones
        if zones > 1:
            wanted_s = wanted_s - zone_s * np.minimum(wanted_s // zone_s, zones - 1)
        reach_s = min(network.longest_delay_s, zone_s)
        delays_s = (wanted_s - (zone_s - reach_s) / 2).clip(0, reach_s)
        phases = self.phases
        left_s = self.lags_s + delays_s[network.line_of_antenna]
        if widening and left_s.max() > left_s.min():
            left_s -= (left_s.max() + left_s.min()) / 2
            low_hz, high_hz = band.offsets_hz.min(), band.offsets_hz.max()
            sweep = widening * (high_hz - low_hz) / np.ptp(left_s)
            phases = phases + np.pi * ((low_hz + high_hz) * left_s + sweep * left_s**2)
        return Weights(phases[None], delays_s[None], self.tx_phases[None])


@dataclass(frozen=True, eq=False)
class Aims:
    """At the strongest `paths`, the strongest first, and `matched` to the channel of one subcarrier.

    The last assumes no plane wave, so it serves a near source, an uncalibrated array or a rich channel.
    """

    paths: list[Aim]
    matched: Aim

    @classmethod
    def of(cls, h: ComplexArray, arrays: list[Array], band: Band) -> "Aims":
        """h is (N, N_t, M), and `arrays` are the receive array and any transmit array."""
        # Evenly spaced in the channel's energy, which passes over empty and faded subcarriers.
        energies = np.cumsum(power(h).sum(axis=(0, 1)))
        shares = (np.arange(SEARCHED_SUBCARRIERS) + 0.5) / SEARCHED_SUBCARRIERS
        columns = np.searchsorted(energies, shares * energies[-1])
        h, ratios, x = h[:, :, columns], band.ratios[columns], arrays[0].coordinates

        def lags_s(direction: RealArray) -> RealArray:
            return band.squint * (x @ direction) / (2 * band.carrier_hz)

        paths = []
        one_sender_each = h[:, np.arange(len(columns)) % h.shape[1], np.arange(len(columns))]
        for direction in strongest_directions(one_sender_each, arrays[0], ratios, _PATHS):
            phases, tx_phases = np.pi * x @ direction, np.zeros(1)
            if h.shape[1] > 1:
                sent = np.einsum("nm,ntm->tm", phasor(np.outer(phases, ratios)), h)
                tx_phases = np.pi * arrays[1].coordinates @ strongest_directions(sent, arrays[1], ratios, 1)[0]
            paths.append(Aim(phases, lags_s(direction), tx_phases))

        middle = len(columns) // 2
        tx_phases = np.zeros(1)
        if h.shape[1] > 1:
            tx_phases = -np.angle(np.linalg.svd(h[:, :, middle], full_matrices=False)[2][0])
        received = np.einsum("t,ntm->nm", phasor(tx_phases), h)
        # Against that subcarrier the antennas' own phases cancel, and the beam split alone shows the direction.
        relative = received * received[:, middle, None].conj()
        lags = lags_s(strongest_directions(relative, arrays[0], ratios - ratios[middle], 1)[0])
        phases = -np.angle(received[:, middle]) - 2 * np.pi * band.offsets_hz[columns[middle]] * lags
        return cls(paths, Aim(phases, lags, tx_phases))

    def families(self, network: Network, band: Band) -> list[list[Weights]]:
        """Narrow beams, widened beams, and the matched one. Each kind leads to other local maxima of the rate."""
        return [
            [aim.weights(network, band) for aim in self.paths],
            [aim.weights(network, band, widening) for aim in self.paths for widening in (0.5, 1.0)],
            [self.matched.weights(network, band, widening) for widening in (0.0, 0.5, 1.0)],
        ]

    def folded_families(self, network: Network, band: Band) -> list[list[Weights]]:
        """None unless the lines are too short. Then one for each whole number of zones next to the shortfall.

        The zones still differ in lag. A quadratic phase of either sign spreads them over the band, where equal phases
        would give a comb of peaks and nulls. The last family has no delays, and so assumes no zones.
        """
        families = []
        for aim in (self.paths[0], self.matched):
            shortfall = min(aim.shortfall(network), len(network.members))
            for zones in range(max(math.floor(shortfall), 2), math.ceil(shortfall) + 1):
                families.append([aim.weights(network, band, widening, zones) for widening in (-1, -0.5, 0, 0.5, 1)])
        return [*families, [self.matched.weights(replace(network, max_delay_s=0.0), band)]] if families else []

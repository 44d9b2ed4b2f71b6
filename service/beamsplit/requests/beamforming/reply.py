"""The reply to a request for beams. Every gain and rate in it is computed from weights that have been rounded."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.beams.design import Design
from beamsplit.beams.rate import Snr, digital
from beamsplit.formats.tree import Fields
from beamsplit.requests.beamforming.channel import Channel
from beamsplit.requests.replies.schema import Complex, Real, Reply, about


@dataclass(frozen=True, eq=False, kw_only=True)
class Beams(Reply):
    """One RF chain for each of the K users, with K = 1 for one user. Rates are in bit/s/Hz, summed over the users."""

    A: Annotated[Complex, about("K x N: the weights at the carrier, as applied. Their modulus is 1 / sqrt(N).")]
    combiner_delays_s: Annotated[Real, about("K x N, from 0. A weight is A exp(-2j pi (f - fc) delay).")]
    delay_line_indices: Annotated[Real, about("N: the line that feeds each antenna, if there are lines.")] = None
    baseband: Annotated[Complex, about("K x K x M, user by chain: the MMSE combiner, for several users.")] = None
    precoder: Annotated[Complex, about("K x N_t: each user's phase shifters, with a transmit array.")] = None
    rate_bps_hz: Annotated[float, about("The mean over the subcarriers of log2(1 + SINR).")]
    true_rate_bps_hz: Annotated[float | None, about("Of the same weights on `H_true`.")] = None
    digital_rate_bps_hz: Annotated[float, about("With an RF chain on every antenna.")]
    steered_rate_bps_hz: Annotated[float, about("With phase shifters steered at the strongest path, at the carrier.")]
    shifter_rate_bps_hz: Annotated[float, about("With optimised phase shifters and no delay lines.")]
    gain_db: Annotated[Real, about("M, or K x M: the power of a user's scaled H behind its own chain.")]
    digital_gain_db: Real
    steered_gain_db: Real
    shifter_gain_db: Real
    carrier_hz: float
    frequencies_hz: Annotated[Real, about("Of each column of H, of the gains and of `baseband`.")]
    elapsed_ms: float
    warnings: list[str]
    warning_codes: Annotated[list[str], about("One stable word for each entry of `warnings`.")]
    shifter_phases_rad: Annotated[Real, about("K x N, from 0 to 2 pi: what to set each phase shifter to.")] = None


def beam_fields(channel: Channel, design: Design, snr: Snr) -> Fields:
    h, band, weights, network = channel.h, channel.band, design.best.weights, design.best.network

    def in_db(gains: RealArray) -> RealArray:
        with np.errstate(divide="ignore"):
            return 10 * np.log10(gains if channel.has_user_axis else gains[0])

    digital_gains, digital_rate = digital(h, snr)
    fields: Fields = {
        "A": weights.A,
        "combiner_delays_s": weights.delays_s[:, network.line_of_antenna],
        "shifter_phases_rad": network.shifter_phases(weights, band.carrier_hz),
        "digital_gain_db": in_db(digital_gains),
        "digital_rate_bps_hz": digital_rate,
        "carrier_hz": band.carrier_hz,
        "frequencies_hz": band.frequencies_hz,
    }
    for prefix, beam in (("steered_", design.steered), ("shifter_", design.shifters), ("", design.best)):
        reception = beam.on(h, band, snr)
        fields |= {f"{prefix}gain_db": in_db(reception.gains), f"{prefix}rate_bps_hz": reception.rate}
    baseband = reception.baseband if len(h) > 1 else None
    if baseband is not None:
        fields["baseband"] = np.ascontiguousarray(baseband.transpose(1, 2, 0))
    if len(network.members) > 1:
        fields["delay_line_indices"] = network.line_of_antenna
    if len(channel.ends) > 1:
        fields["precoder"] = weights.precoder
    if channel.truth is not None:
        fields["true_rate_bps_hz"] = design.best.on(channel.truth, band, snr, baseband).rate
    return fields


def compared(beams: Beams) -> list[tuple[str, RealArray, float]]:
    """The name, the gains in dB and the rate of each kind of weights, from the simplest hardware up."""
    kinds = [
        ("steered at the carrier", beams.steered_gain_db, beams.steered_rate_bps_hz),
        ("optimised phase shifters", beams.shifter_gain_db, beams.shifter_rate_bps_hz),
    ]
    if beams.delay_line_indices is not None:
        kinds.append((f"{beams.delay_line_indices.max() + 1} delay lines", beams.gain_db, beams.rate_bps_hz))
    return [*kinds, ("digital array", beams.digital_gain_db, beams.digital_rate_bps_hz)]

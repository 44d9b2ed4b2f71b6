"""What a track's reply holds for the time after its last capture: the next combiner, and a data beam."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from beamsplit.beams.following import follow
from beamsplit.beams.network import Network
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.physics import to_antenna
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.conventions.network import read_network, unused_warnings
from beamsplit.requests.fields.network import NetworkOptions
from beamsplit.requests.notice import Notice
from beamsplit.requests.series.fields import TrackRequest
from beamsplit.tracking.next_rows import next_rows
from beamsplit.tracking.outlook import outlook
from beamsplit.tracking.tracker import Tracked

_PREFIX = "beam_"
_OF_THE_BEAM = [name for name in TrackRequest.model_fields if name.removeprefix(_PREFIX) in NetworkOptions.model_fields]


@dataclass(frozen=True, eq=False)
class Aiming:
    """So many `next_rows`, and a beam if there is a `network` and an `snr` for it."""

    next_rows: int
    phase_bits: int | None
    ahead_s: float
    network: Network | None
    snr: float
    warnings: tuple[Notice, ...]

    @classmethod
    def of(cls, request: TrackRequest, end: End, subcarriers: int, limits: Limits) -> Self:
        limits.check("max_rows", request.next_rows or 0, "next_rows")
        network, warnings = None, list[Notice]()
        if request.beam_snr_db is not None:
            given = {name.removeprefix(_PREFIX): getattr(request, name) for name in _OF_THE_BEAM}
            options = NetworkOptions.model_construct(**given)
            network = read_network(options, end, 1, subcarriers, limits, _PREFIX)
            warnings = unused_warnings(options, _PREFIX)
        for name in filter(request.is_changed, (*_OF_THE_BEAM, "ahead_s")) if network is None else ():
            if name.startswith(_PREFIX) or not request.next_rows:
                needs = "beam_snr_db" if name.startswith(_PREFIX) else "next_rows or beam_snr_db"
                warnings.append(Notice("unused_field", f"{name} has no effect without {needs}."))
        snr = 10 ** ((request.beam_snr_db or 0) / 10)
        return cls(request.next_rows or 0, request.phase_bits, request.ahead_s, network, snr, tuple(warnings))

    def fields(self, capture: Capture, tracked: Tracked) -> Fields:
        """For the last `capture`."""
        last, fields = capture.measurement(0), Fields()
        if self.next_rows:
            fields["next_A"] = next_rows(tracked.state, last, self.next_rows, self.phase_bits, self.ahead_s)
        if self.network is None:
            return fields
        h = to_antenna(tracked.estimate.H, last.shape).reshape(last.array.num_antennas, -1, last.band.num_subcarriers)
        h = h if capture.known.passband is None else h * capture.known.passband[capture.columns]
        used = np.flatnonzero(h.any(axis=(0, 1)) if h.any() else np.ones(h.shape[2]))
        h, band = (h, last.band) if len(used) == h.shape[2] else (h[:, :, used], last.band.part(used))
        beam, rate = follow(
            h, *outlook(tracked.state, last, self.ahead_s), capture.arrays, band, self.snr, self.network
        )
        return fields | {
            "beam_A": beam.weights.A,
            "beam_delays_s": beam.weights.delays_s[:, beam.network.line_of_antenna],
            "beam_shifter_phases_rad": beam.network.shifter_phases(beam.weights, band.carrier_hz),
            "beam_precoder": beam.weights.precoder if len(capture.ends) > 1 else None,
            "beam_rate_bps_hz": rate,
        }

"""One request for beams, from checked fields to its reply."""

import math
import time
from dataclasses import dataclass

from beamsplit.arrays import RealArray
from beamsplit.beams.alternation import ROUNDS
from beamsplit.beams.design import FINAL_STEPS, FOLDED_TRIALS, TRIAL_STEPS, design
from beamsplit.beams.directions import search_axes
from beamsplit.beams.network import Network
from beamsplit.beams.starts import SEARCHED_SUBCARRIERS
from beamsplit.errors import InputError
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.requests.beamforming.channel import Channel, read_channel
from beamsplit.requests.beamforming.fields import ChannelFields
from beamsplit.requests.beamforming.reply import Beams, beam_fields
from beamsplit.requests.beamforming.snr import read_snr
from beamsplit.requests.beamforming.trust import fit_warnings
from beamsplit.requests.conventions.network import read_network, unused_warnings
from beamsplit.requests.notice import Notice
from beamsplit.requests.replies.notices import as_fields

_MISSING = {
    "H": "H, the channel, is missing. Send an estimate's reply, or H with its domain and band.",
    "domain": "domain is missing: `antenna` if H has a row for each antenna, or `angle` for each angle bin. It is not "
    "guessed, since the wrong one gives useless beams.",
    "carrier_hz": "carrier_hz is missing: the beam split depends on the band, so it is not guessed.",
    "bandwidth_hz": "bandwidth_hz (or frequencies_hz) is missing: the beam split depends on it, so it is not guessed.",
    "snr_db": "snr_db, the SNR at one antenna, is missing: the best beam depends on it, so it is not guessed.",
}
# In multiplications within a matrix product: an entry read from memory, a phasor or a small matrix's entry, and a
# round of calls from Python.
_READ, _ENTRY, _CALLS = 8, 200, 10**6


@dataclass(frozen=True, eq=False)
class BeamformJob:
    """A request that has passed every check. `snr` holds one power ratio, or one for each user."""

    channel: Channel
    network: Network
    snr: RealArray
    warnings: tuple[Notice, ...]

    @classmethod
    def of(
        cls, request: ChannelFields, limits: Limits, held: str | None = None, warnings: tuple[Notice, ...] = ()
    ) -> "BeamformJob":
        """`held` lists what the user's file holds, for the message if a field is missing."""
        _require_fields(request, held)
        assert request.snr_db is not None
        channel = read_channel(request, limits)
        network = read_network(request, channel.ends[0], len(channel.h), channel.h.shape[-1], limits)
        snr, unequal = read_snr(request.snr_db, channel.powers_db)
        warnings = (*warnings, *channel.warnings, *fit_warnings(request), *unequal, *unused_warnings(request))
        return cls(channel, network, snr, warnings)

    @property
    def held_bytes(self) -> int:
        return self.channel.h.nbytes * (1 if self.channel.truth is None else 2)

    @property
    def reply_elements(self) -> int:
        users, antennas, senders, columns = self.channel.h.shape
        return users * (3 * antennas + senders + (users + 3) * columns)

    @property
    def effort(self) -> int:
        """Roughly the complex multiplications that it takes, were every ascent to use all its steps."""
        users, antennas, senders, columns = self.channel.h.shape
        lines = len(self.network.members)

        def step(users: int) -> int:
            by_antenna = users * antennas * (users + _READ * senders)
            return _CALLS + columns * (by_antenna + users**2 * (_ENTRY * lines + _READ * users))

        ascents = users * 4 * TRIAL_STEPS * step(1) + FINAL_STEPS * step(users)
        # At most five folded starts, each of five candidates.
        folding = users * (5 * (5 + ROUNDS) + FOLDED_TRIALS * TRIAL_STEPS) * step(1)
        ascents = (1 + (lines > 1)) * ascents + (lines > 1 and self.network.max_delay_s is not None) * folding
        grids = sum(array.num_antennas * math.prod(map(len, search_axes(array))) for array in self.channel.arrays)
        singular_vectors = 16 * self.channel.h.size * min(antennas, senders)
        return ascents + 2 * users * SEARCHED_SUBCARRIERS * grids + singular_vectors

    @one_blas_thread()
    def run(self) -> Beams:
        started, channel = time.perf_counter(), self.channel
        fields = beam_fields(channel, design(channel.h, channel.arrays, channel.band, self.snr, self.network), self.snr)
        return Beams(**fields, **as_fields(self.warnings), elapsed_ms=(time.perf_counter() - started) * 1e3)


def _require_fields(request: ChannelFields, held: str | None) -> None:
    if request.domain == "none":
        raise InputError(
            "domain is none, as in the reply of an estimate that left H out. Beams need H: estimate again with "
            "domain=angle or domain=antenna."
        )
    for name, message in _MISSING.items():
        if getattr(request, name) is None and not (name == "bandwidth_hz" and request.frequencies_hz):
            raise InputError(f"{message} The file holds: {held}." if held and name == "H" else message)

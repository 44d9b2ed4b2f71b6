"""What real hardware does to a channel.

    Y[q, m] = slot[p, m] chain[r, m] sum over n of A[q, n] H[n, m] + noise,    q = p N_RF + r
    H[n, m] = antenna[n, m] passband[m] h[n, m]

Each of `slot`, `chain` and `antenna` is a `Response`: gain * exp(-2j pi (f[m] - fc) delay).
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, phasor
from beamsplit.physics.band import Band

Part = Literal["antennas", "chains", "slots", "passband"]
PARTS: tuple[Part, ...] = ("antennas", "chains", "slots", "passband")


@dataclass(frozen=True, eq=False)
class Response:
    """A gain and a delay for each of several antennas, chains or slots."""

    gains: ComplexArray
    delays_s: RealArray

    @classmethod
    def ideal(cls, count: int) -> Self:
        return cls(np.ones(count, complex), np.zeros(count))

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, which: IndexArray) -> "Response":
        return Response(self.gains[which], self.delays_s[which])

    def then(self, other: "Response | None") -> "Response":
        """The two in series."""
        return self if other is None else Response(self.gains * other.gains, self.delays_s + other.delays_s)

    def relative_to(self, index: int) -> "Response":
        """With that member's gain 1 and its delay 0."""
        return Response(self.gains / self.gains[index], self.delays_s - self.delays_s[index])

    def at(self, offsets_hz: RealArray) -> ComplexArray:
        """The factor at these offsets from the carrier, shape (members, offsets)."""
        return self.gains[:, None] * phasor(-2 * np.pi * np.outer(self.delays_s, offsets_hz))


@dataclass(frozen=True, eq=False)
class Hardware:
    """The receiver's parts. One that is None is ideal."""

    antennas: Response | None = None
    chains: Response | None = None
    slots: Response | None = None
    passband: ComplexArray | None = None

    def rows(self, num_rows: int) -> Response:
        """Slot times chain for each row."""
        rows, each = Response.ideal(num_rows), np.arange(num_rows)
        if self.chains is not None:
            rows = rows.then(self.chains[each % len(self.chains)])
        if self.slots is not None:
            rows = rows.then(self.slots[each // (num_rows // len(self.slots))])
        return rows

    def distort(self, h: ComplexArray, band: Band) -> ComplexArray:
        """H from h, each (N, M), or (N N_t, M) with a transmit array."""
        if self.antennas is not None:
            by_antenna = h.reshape(len(self.antennas), -1, h.shape[-1])
            h = (by_antenna * self.antennas.at(band.offsets_hz)[:, None]).reshape(h.shape)
        return h if self.passband is None else h * self.passband


@dataclass(frozen=True, eq=False)
class Term:
    """A family of real unknowns in one part: one for each of its members and each of `profiles`, shape (a, M).

    An unknown of 1 adds its profile to the log of its member's response: 1 for a gain, 1j for a phase, and a
    phase slope for a delay. `spread` is the RMS size that the unknowns are expected to have.
    """

    part: Part
    quantity: Literal["gain", "phase", "delay"]
    profiles: ComplexArray
    spread: float = np.inf


def members_of_rows(part: Part, num_rows: int, rf_chains: int) -> RealArray:
    """Which rows each chain or slot, or the one passband, acts on: zeros and ones of shape (members, Q)."""
    each = np.arange(num_rows)
    owners = {"chains": each % rf_chains, "slots": each // rf_chains, "passband": 0 * each}[part]
    return (owners == np.arange(owners.max() + 1)[:, None]).astype(float)

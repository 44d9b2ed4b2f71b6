"""The analog combiner, and the tables derived from it, which are cached by its content."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, phasor, power
from beamsplit.cache import cached, digest, table_digest
from beamsplit.physics.array import to_angle
from beamsplit.physics.band import Band

# Gains under this share of the combiner's largest count as zero. Rounding A to single precision
# leaves about 1e-7 where a bank of DFT beams has its nulls, and inverting that would swamp the estimate.
RANK_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Combiner:
    """A, shape (Q, N), as applied: Y = A h + noise. Rows come slot by slot, `rf_chains` in each.

    With a `precoder`, shape (Q, N_t), row q is A[q] @ h[:, :, m] @ precoder[q]. `bins` is the shape of the
    receive array's angle domain, where that is not (N,).

    The weights can differ from subcarrier to subcarrier in one of two ways, and `weights` gives them for both:

    - With `delays_s`, shape (Q, N), they are A * exp(-2j pi (f[m] - fc) delays_s), so A holds those at the carrier.
    - `by_subcarrier`, shape (M, Q, N), lists them for a measurement's own ascending subcarriers. A is then only a
      flat stand-in of the same scale, with a zero row exactly where the table has one.

    `slot_times_s`, shape (P,), says when each slot was taken.
    """

    A: ComplexArray
    rf_chains: int | None = None
    precoder: ComplexArray | None = None
    bins: tuple[int, ...] | None = None
    delays_s: RealArray | None = None
    by_subcarrier: ComplexArray | None = None
    slot_times_s: RealArray | None = None

    @cached_property
    def key(self) -> Hashable:
        optional = [
            None if each is None else digest(each) for each in (self.precoder, self.delays_s, self.slot_times_s)
        ]
        table = None if self.by_subcarrier is None else table_digest(self.by_subcarrier)
        return digest(self.A), self.rf_chains, self.bins, table, *optional

    @property
    def num_rows(self) -> int:
        return self.A.shape[0]

    @property
    def num_antennas(self) -> int:
        return self.A.shape[1]

    @cached_property
    def is_digital(self) -> bool:
        """Whether each row reads one antenna, the same one on every subcarrier."""
        if np.count_nonzero(self.A[0]) > 1:
            return False
        read = self.A if self.by_subcarrier is None else self.by_subcarrier.any(axis=0)
        return bool((np.count_nonzero(read, axis=1) <= 1).all())

    @property
    def varies(self) -> bool:
        """Whether the weights depend on the subcarrier."""
        return self.delays_s is not None or self.by_subcarrier is not None

    @property
    def row_times_s(self) -> RealArray | None:
        """The time of each row since slot 0, shape (Q,)."""
        times_s = self.slot_times_s
        return None if times_s is None else (times_s - times_s[0]).repeat(self.num_rows // len(times_s))

    def weights(self, band: Band, which: IndexArray | BoolArray | slice = slice(None)) -> ComplexArray:
        """The weights as applied on these subcarriers of the band, shape (m, Q, N). Nobody may write to them."""
        if self.by_subcarrier is not None:
            return self.by_subcarrier[which]
        offsets_hz = band.offsets_hz[which]
        if self.delays_s is None:
            return np.broadcast_to(self.A, (len(offsets_hz), *self.A.shape))
        return self.A * phasor(-2 * np.pi * offsets_hz[:, None, None] * self.delays_s)

    def on_subcarriers(self, which: IndexArray | BoolArray | slice) -> "Combiner":
        """For a measurement that keeps only these subcarriers."""
        if self.by_subcarrier is None:
            return self
        table = self.by_subcarrier[which]
        return replace(self, A=self.A * np.reshape(table.any(axis=(0, 2)), (-1, 1)), by_subcarrier=table)

    def scaled(self, factors: ComplexArray | RealArray | BoolArray | float) -> "Combiner":
        """With the weights of every subcarrier times `factors`: (Q, 1) for the rows, or (N,) for the antennas."""
        table = self.by_subcarrier
        return replace(self, A=self.A * factors, by_subcarrier=None if table is None else table * factors)

    def tabulated(self, band: Band, which: slice) -> "Combiner":
        """For these subcarriers alone, with any delays worked out once, as `by_subcarrier`."""
        return replace(self, delays_s=None, by_subcarrier=self.weights(band, which)) if self.varies else self

    def of_slot(self, slot: int) -> "Combiner":
        """The rows of one slot."""
        chains, table = self.rf_chains or 1, self.by_subcarrier
        rows = slice(slot * chains, (slot + 1) * chains)
        precoder = None if self.precoder is None else self.precoder[rows]
        delays_s = None if self.delays_s is None else self.delays_s[rows]
        return Combiner(self.A[rows], chains, precoder, self.bins, delays_s, None if table is None else table[:, rows])

    def apply(self, h: ComplexArray) -> ComplexArray:
        """What the chains deliver, shape (..., Q, M), of a channel (..., N, M), or (..., N N_t, M) with a precoder.

        Delays need the band, so a combiner that has them must be `tabulated` first.
        """
        if self.delays_s is not None:
            raise ValueError("A combiner with delays needs the band: use tabulated(band, slice(None)).apply(h).")
        if self.precoder is None:
            return self._combine(h)
        by_antenna = h.reshape(*h.shape[:-2], self.num_antennas, -1, h.shape[-1])
        return sum(
            (
                weights[:, None] * self._combine(by_antenna[..., sender, :])
                for sender, weights in enumerate(self.precoder.T)
            ),
            np.zeros((), h.dtype),
        )

    def _combine(self, h: ComplexArray) -> ComplexArray:
        if self.by_subcarrier is None:
            return self.A @ h
        received = self.by_subcarrier @ np.ascontiguousarray(h.reshape(-1, *h.shape[-2:]).T)
        return np.ascontiguousarray(received.T).reshape(*h.shape[:-2], self.num_rows, -1)


def stand_in(table: ComplexArray, band: Band) -> ComplexArray:
    """A flat A, shape (Q, N), for weights (M, Q, N).

    Each row is taken from the subcarrier nearest the carrier on which it has at least half of its mean power.
    """
    gains = np.vecdot(table, table).real
    distances = np.where(2 * gains >= gains.mean(axis=0), np.abs(band.offsets_hz)[:, None], np.inf)
    return table[distances.argmin(axis=0), np.arange(table.shape[1])]


@cached
def angle_adjoint(combiner: Combiner) -> ComplexArray:
    """A-bar^H, shape (N, Q), where A-bar = A F^H acts on the angle-domain channel."""
    return np.ascontiguousarray(to_angle(combiner.A.conj().T.astype(complex), combiner.bins))


@cached
def angle_gram(combiner: Combiner) -> ComplexArray:
    """The transpose of A-bar^H A-bar, shape (N, N)."""
    adjoint = angle_adjoint(combiner)
    return adjoint.conj() @ adjoint.T


@cached
def bin_gains(combiner: Combiner) -> RealArray:
    """Squared norm of each column of A-bar: how well the combiner sees each angle bin, shape (N,)."""
    return power(angle_adjoint(combiner)).sum(axis=1)


def rank_floor(combiner: Combiner) -> float:
    """The singular value under which a part of A-bar counts as blind."""
    return RANK_TOLERANCE * float(np.sqrt(bin_gains(combiner).max()))


def slot_modes(combiner: Combiner) -> tuple[ComplexArray, RealArray]:
    """Eigenvectors (P, N_RF, N_RF) and eigenvalues (P, N_RF) of each slot's A_p A_p^H.

    That is the covariance of unit antenna noise behind the slot's chains. When `rf_chains` is
    unknown each row stands for a slot of its own.
    """
    return _slot_modes(combiner.A, combiner.rf_chains)


def slot_modes_by_subcarrier(combiner: Combiner) -> tuple[ComplexArray, RealArray]:
    """`slot_modes` of the weights as applied, with a first axis for the subcarriers. It is 1 long for flat weights.

    A combiner with delays must be `tabulated` first.
    """
    assert combiner.delays_s is None
    table = combiner.by_subcarrier
    return _slot_modes(combiner.A[None] if table is None else table, combiner.rf_chains)


def _slot_modes(weights: ComplexArray, rf_chains: int | None) -> tuple[ComplexArray, RealArray]:
    slots = weights.reshape(*weights.shape[:-2], -1, rf_chains or 1, weights.shape[-1])
    gains, modes = np.linalg.eigh(slots @ slots.conj().swapaxes(-1, -2))
    return modes, gains.clip(min=0)


def whitening(modes: ComplexArray, gains: RealArray) -> ComplexArray:
    """W = diag(gains)^(-1/2) modes^H for each slot, with zero rows for the modes that hold nothing."""
    live = gains > 100 * RANK_TOLERANCE**2 * gains.max()
    weights = live / np.sqrt(np.where(live, gains, 1))
    return weights[..., None] * modes.conj().swapaxes(-1, -2)


def apply_by_slot(matrices: ComplexArray, rows: ComplexArray) -> ComplexArray:
    """Each slot's matrix, of shape (M or 1, P, N_RF, N_RF), times its rows of an array (..., Q, M)."""
    by_slot = rows.reshape(-1, *matrices.shape[1:3], rows.shape[-1])
    if len(matrices) == 1:
        return (matrices[0] @ by_slot).reshape(rows.shape)
    return np.ascontiguousarray((matrices @ by_slot.transpose(3, 1, 2, 0)).transpose(3, 1, 2, 0)).reshape(rows.shape)


@cached
def whitener(combiner: Combiner) -> ComplexArray:
    """W_p for each slot, shape (P, N_RF, N_RF): antenna noise leaves W_p A_p white and at its own power.

    Where a slot's rows are dependent, the surplus rows of W_p are zero.
    """
    return whitening(*slot_modes(combiner))


def whiten(combiner: Combiner, rows: ComplexArray) -> ComplexArray:
    """Apply the `whitener` to any array of Q rows, such as Y or A."""
    slots = whitener(combiner)
    return (slots @ rows.reshape(*slots.shape[:2], -1)).reshape(rows.shape)

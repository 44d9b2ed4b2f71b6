"""The analog combiner, and the tables derived from it, which are cached by its content."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.cache import cached, digest
from beamsplit.physics.array import to_angle

# Gains under this share of the combiner's largest count as zero. Rounding A to single precision
# leaves about 1e-7 where a bank of DFT beams has its nulls, and inverting that would swamp the estimate.
RANK_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Combiner:
    """A, shape (Q, N), as applied: Y = A h + noise. Rows come slot by slot, `rf_chains` in each.

    With a `precoder`, shape (Q, N_t), row q is A[q] @ h[:, :, m] @ precoder[q]. `bins` is the shape of the
    receive array's angle domain, where that is not (N,).
    """

    A: ComplexArray
    rf_chains: int | None = None
    precoder: ComplexArray | None = None
    bins: tuple[int, ...] | None = None

    @cached_property
    def key(self) -> Hashable:
        return digest(self.A), self.rf_chains, None if self.precoder is None else digest(self.precoder), self.bins

    @property
    def num_rows(self) -> int:
        return self.A.shape[0]

    @property
    def num_antennas(self) -> int:
        return self.A.shape[1]

    @cached_property
    def is_digital(self) -> bool:
        """Whether each row reads one antenna."""
        return bool(np.count_nonzero(self.A[0]) <= 1 and (np.count_nonzero(self.A, axis=1) <= 1).all())

    def apply(self, h: ComplexArray) -> ComplexArray:
        """What the chains deliver, shape (..., Q, M), of a channel (..., N, M), or (..., N N_t, M) with a precoder."""
        if self.precoder is None:
            return self.A @ h
        by_antenna = h.reshape(*h.shape[:-2], self.num_antennas, -1, h.shape[-1])
        return sum(
            (
                weights[:, None] * (self.A @ by_antenna[..., sender, :])
                for sender, weights in enumerate(self.precoder.T)
            ),
            np.zeros((), h.dtype),
        )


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
    slots = combiner.A.reshape(-1, combiner.rf_chains or 1, combiner.num_antennas)
    gains, modes = np.linalg.eigh(slots @ slots.conj().transpose(0, 2, 1))
    return modes, gains.clip(min=0)


@cached
def whitener(combiner: Combiner) -> ComplexArray:
    """W_p for each slot, shape (P, N_RF, N_RF): antenna noise leaves W_p A_p white and at its own power.

    Where a slot's rows are dependent, the surplus rows of W_p are zero.
    """
    modes, gains = slot_modes(combiner)
    live = gains > 100 * RANK_TOLERANCE**2 * gains.max()
    weights = live / np.sqrt(np.where(live, gains, 1))
    return weights[:, :, None] * modes.conj().transpose(0, 2, 1)


def whiten(combiner: Combiner, rows: ComplexArray) -> ComplexArray:
    """Apply the `whitener` to any array of Q rows, such as Y or A."""
    slots = whitener(combiner)
    return (slots @ rows.reshape(*slots.shape[:2], -1)).reshape(rows.shape)

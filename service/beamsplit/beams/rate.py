"""The sum rate of K users who send at once to K chains, and its derivatives.

On one subcarrier, let W (K x N) be the analog weights and H (N x K) the users' channels behind their precoders. The
chains see the channel G = W H, and noise of covariance R / snr with R = W W^H. Behind a baseband combiner B,

    SINR[k] = |BG[k, k]|^2 / (sum over j != k of |BG[k, j]|^2 + (B R B^H)[k, k] / snr)

The rate is the mean over the subcarriers of the sum of log2(1 + SINR[k]). For one user, SINR = snr |G|^2.

If the users' SNRs differ, snr is the highest, and user k's channel is scaled by sqrt(snr[k] / snr).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, phasor, power
from beamsplit.beams.network import Weights
from beamsplit.interrupt import checkpoint

# Of a covariance's trace, added to its diagonal so that two chains with the same weights can be inverted.
_RIDGE = 1e-14
_TINY = 1e-200

# A power ratio at one antenna: for all the users, or one for each.
Snr = float | RealArray


@dataclass(frozen=True, eq=False)
class Link:
    """The channel h, shape (L, N / L, K, N_t, M), with its antennas grouped as `members` groups them.

    Each user's channel has been scaled to its entry of `powers`, its SNR as a share of the highest.
    """

    h: ComplexArray
    members: IndexArray
    offsets_hz: RealArray
    snr: float
    powers: RealArray

    @classmethod
    def of(cls, h: ComplexArray, members: IndexArray, offsets_hz: RealArray, snr: Snr) -> "Link":
        """From h of shape (K, N, N_t, M)."""
        grouped, (highest, powers) = np.ascontiguousarray(h.swapaxes(0, 1)[members]), _relative(snr, len(h))
        if powers.min() < 1:
            grouped *= np.sqrt(powers)[:, None, None]
        return cls(grouped, members, offsets_hz, highest, powers)

    def of_user(self, user: int) -> "Link":
        return replace(self, h=np.ascontiguousarray(self.h[:, :, user : user + 1]), powers=self.powers[[user]])

    def rate(self, weights: Weights) -> float:
        """For one user it is the mean of log2(1 + snr |G|^2), which takes far fewer steps than a `Reception`."""
        if len(self.powers) > 1:
            return Reception(self, weights).rate
        checkpoint()
        h = self.h[:, :, 0, 0] if self.h.shape[3] == 1 else weights.precoder[0] @ self.h[:, :, 0]
        by_line = (weights.A[0, self.members][:, None] @ h)[:, 0]
        G = (phasor(-2 * np.pi * weights.delays_s.T * self.offsets_hz) * by_line).sum(axis=0)
        return sum_rate(self.snr * power(G)[:, None])


class Reception:
    """These weights on this link. `baseband`, shape (M, K, K), is the MMSE combiner unless another is given.

    The weights are never formed for each antenna and subcarrier. Each line's antennas are summed first, and the sum is
    then delayed. Below, l is a line, c and d are chains, k is a user and m a subcarrier.
    """

    def __init__(self, link: Link, weights: Weights, baseband: ComplexArray | None = None) -> None:
        checkpoint()
        lines, size, users, senders, columns = link.h.shape
        self.link, self._precoder = link, weights.precoder
        self._shifters = weights.A[:, link.members].swapaxes(0, 1)
        if senders == 1:  # The phase of a lone sender changes no rate, and stays 0.
            self._h = link.h.reshape(lines, size, -1)
        else:
            self._h = (self._precoder[:, None] @ link.h).reshape(lines, size, -1)
        self._delays = phasor(-2 * np.pi * weights.delays_s.T[:, :, None] * link.offsets_hz)
        self._parts = (self._shifters @ self._h).reshape(lines, users, users, columns) * self._delays[:, :, None]
        self._overlaps = self._shifters @ _adjoint(self._shifters)
        self._lags = self._delays[:, :, None] * self._delays[:, None].conj()
        self.G = self._parts.sum(axis=0).transpose(2, 0, 1)
        self.R = np.einsum("lcd,lcdm->mcd", self._overlaps, self._lags)
        self.baseband = mmse_combiner(self.G, self.R, link.snr) if baseband is None else baseband

    @cached_property
    def sinr(self) -> RealArray:
        return _sinr(self.baseband, self.G, self.R, self.link.snr)

    @property
    def rate(self) -> float:
        return sum_rate(self.sinr)

    @property
    def gains(self) -> RealArray:
        """|G[k, k]|^2 for a channel of unit power: each user through its own chain, shape (K, M)."""
        return power(np.einsum("mkk->km", self.G)) / self.link.powers[:, None]

    def gradient(self) -> Weights:
        """The derivative of the rate by each phase and delay, for the MMSE baseband.

        There 1 + SINR[k] = 1 / e[k], with the mean square error e[k] = |(BG - I)[k]|^2 + (B R B^H)[k, k] / snr. B
        minimises e, so it can be held fixed. Turning the weight W[c, n] by a small angle then adds that angle times

            2 Im(W[c, n] (X H^T + Z conj(W))[c, n])

        to the rate, where X = B^T diag(1 / e) conj(BG - I) and Z = B^T diag(1 / e) conj(B) / snr.
        """
        link, B, shifters = self.link, self.baseband, self._shifters
        lines, size, users, senders, columns = link.h.shape
        weighted = B.mT * (1 + self.sinr[:, None]) * (2 / columns / np.log(2))
        X = (weighted @ (B @ self.G - np.eye(users)).conj()).transpose(1, 2, 0)
        Z = (weighted @ B.conj()).transpose(1, 2, 0) / link.snr
        signal, noise = (self._delays[:, :, None] * X).reshape(lines, users, -1), self._lags * Z

        phases = np.empty((users, lines * size))
        by_line = shifters * ((self._h @ signal.mT).mT + noise.sum(axis=3) @ shifters.conj())
        phases[:, link.members] = by_line.imag.swapaxes(0, 1)
        by_subcarrier = (self._parts * X + self._overlaps[..., None] * noise).imag.sum(axis=2)
        delays = -2 * np.pi * (by_subcarrier @ link.offsets_hz).T
        tx_phases = np.zeros((users, senders))
        if senders > 1:
            received = (shifters.mT @ signal).reshape(lines, size, users, columns, 1)
            tx_phases = (self._precoder * (link.h @ received).sum(axis=(0, 1, 4))).imag
        return Weights(phases, delays, tx_phases)


def mmse_combiner(G: ComplexArray, R: ComplexArray, snr: float) -> ComplexArray:
    """B = G^H (G G^H + R / snr)^-1 on each subcarrier."""
    covariance = G @ _adjoint(G) + R / snr
    ridge = _RIDGE * np.einsum("mkk->m", covariance).real[:, None, None] * np.eye(G.shape[1])
    return _adjoint(np.linalg.solve(covariance + ridge, G))


def digital(h: ComplexArray, snr: Snr) -> tuple[RealArray, float]:
    """The gains (K, M) and the rate with a chain on every antenna, for h of shape (K, N, N_t, M).

    Each user sends one stream, on its strongest singular vector at each subcarrier. The receiver is MMSE.
    """
    users, _, senders, columns = h.shape
    gram = np.empty((columns, users, users), complex)
    for block in blocks(columns, h.size // columns):
        H = h[..., block].transpose(3, 0, 1, 2)
        if senders > 1:
            left, values, _ = np.linalg.svd(H, full_matrices=False)
            H = left * values[:, :, None]
        gram[block] = H[..., 0].conj() @ H[..., 0].mT
    # Matched filters, W = H^H, lose nothing and give G = R = H^H H.
    highest, powers = _relative(snr, users)
    G = gram * np.sqrt(np.outer(powers, powers))
    sinr = _sinr(np.linalg.inv(G + np.eye(users) / highest).astype(complex), G, G, highest)
    return np.einsum("mkk->km", gram).real, sum_rate(sinr)


def sum_rate(sinr: RealArray) -> float:
    """In bit/s/Hz, from SINRs of shape (M, K)."""
    return float(np.log1p(sinr).sum() / len(sinr) / np.log(2))


def _relative(snr: Snr, users: int) -> tuple[float, RealArray]:
    """The highest SNR, and each user's as a share of it."""
    highest = float(np.max(snr))
    return highest, np.ones(users) * snr / highest


def _sinr(B: ComplexArray, G: ComplexArray, R: ComplexArray, snr: float) -> RealArray:
    received = power(B @ G)
    interference = np.einsum("mkj,kj->mk", received, 1 - np.eye(G.shape[1]))
    noise = np.abs(np.einsum("mkc,mkc->mk", B @ R, B.conj())) / snr
    return np.einsum("mkk->mk", received) / (interference + noise + _TINY)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().mT

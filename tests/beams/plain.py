"""The rates of /v1/beamform, one subcarrier at a time, and channels to design for."""

import numpy as np

from tests import reference

CARRIER_HZ, BANDWIDTH_HZ = 100e9, 30e9
BAND = {"domain": "antenna", "carrier_hz": CARRIER_HZ, "bandwidth_hz": BANDWIDTH_HZ}


def frequencies(count=24):
    return reference.frequencies(CARRIER_HZ, BANDWIDTH_HZ, count)


def line(directions=(0.8, -0.3), gains=(1, 0.4j), antennas=32, subcarriers=24):
    delays = 1e-10 * (1 + np.arange(len(directions)))
    return reference.channel(antennas, frequencies(subcarriers), CARRIER_HZ, directions, delays, gains)


def scaled(h):
    return h / np.sqrt(np.mean(np.abs(h) ** 2))


def at_snr(users, snr_db):
    """Each user's channel against noise of power 1."""
    return [scaled(h) * 10 ** (db / 20) for h, db in zip(users, np.broadcast_to(snr_db, len(users)), strict=True)]


def weights(beams, f):
    """K x N, at one frequency."""
    return beams.A * np.exp(-2j * np.pi * (f - beams.carrier_hz) * beams.combiner_delays_s)


def rate(beams, users, snr_db):
    """Of the reply's weights, baseband and precoders. `users` lists each one's channel: N x M, or N x N_t x M."""
    users = at_snr(users, snr_db)
    if beams.precoder is not None:
        users = [np.einsum("ntm,t->nm", h, sent) for h, sent in zip(users, beams.precoder, strict=True)]
    total = 0
    for m, f in enumerate(beams.frequencies_hz):
        combiners = weights(beams, f) if beams.baseband is None else beams.baseband[:, :, m] @ weights(beams, f)
        for k, combiner in enumerate(combiners):
            powers = [abs(combiner @ h[:, m]) ** 2 for h in users]
            noise = np.linalg.norm(combiner) ** 2
            total += np.log2(1 + powers[k] / (sum(powers[:k] + powers[k + 1 :]) + noise))
    return total / len(beams.frequencies_hz)


def mmse_rate(users, snr_db, combiner_at=None):
    """The best that any linear receiver gets, behind `combiner_at(m)` or with every antenna."""
    H, total = np.array(at_snr(users, snr_db)).T, 0
    for m, channels in enumerate(H):
        if combiner_at is not None:
            channels = np.linalg.qr(combiner_at(m).conj().T)[0].conj().T @ channels
        errors = np.linalg.inv(np.eye(len(users)) + channels.conj().T @ channels)
        total -= np.log2(errors.diagonal().real).sum()
    return total / len(H)


def closed_form_rate(h, f, direction, lines, snr_db):
    """A half-wavelength line steered at the carrier, where each delay line undoes its antennas' mean delay."""
    n = np.arange(len(h))
    centres = n.reshape(lines or 1, -1).mean(axis=1).repeat(len(h) // (lines or 1))
    phases = np.pi * direction * (n[:, None] + np.outer(centres, f / CARRIER_HZ - 1))
    gains = np.abs((np.exp(1j * phases) * scaled(h)).sum(axis=0)) ** 2 / len(h)
    return np.mean(np.log2(1 + 10 ** (snr_db / 10) * gains))


def two_stage_rate(h, f, lines, longest_s, snr_db, rounds=60):
    """Approximate the digital beam v[m] = conj(h[m]) / |h[m]| with lines of at most `longest_s`.

    The sum over m of |v[m] - b[m] w[m]|^2 is lowered in turn over each subcarrier's phase b, over the delays, on a
    grid, and over the phases. It starts from the phases of the middle subcarrier.
    """
    h, offsets, size = scaled(h), f - CARRIER_HZ, len(h) // lines
    unit, grid = h / np.linalg.norm(h, axis=0), np.linspace(0, longest_s, 301)
    table = np.exp(-2j * np.pi * np.outer(grid, offsets))
    shifters, delayed = np.exp(-1j * np.angle(h[:, len(f) // 2, None])), np.ones(h.shape)
    for _ in range(rounds):
        aligned = unit * np.exp(-1j * np.angle((shifters * delayed * h).sum(axis=0)))
        by_line = (shifters * aligned).reshape(lines, size, -1).sum(axis=1)
        delayed = table[np.abs(by_line @ table.T).argmax(axis=1)].repeat(size, axis=0)
        shifters = np.exp(-1j * np.angle((delayed * aligned).sum(axis=1, keepdims=True)))
    gains = np.abs((shifters * delayed * h).sum(axis=0)) ** 2 / len(h)
    return np.mean(np.log2(1 + 10 ** (snr_db / 10) * gains))

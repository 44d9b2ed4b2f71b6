"""The rates and the cost of /v1/beamform: python -m benchmarks.beams FOLDER

FOLDER holds channels/raytraced_paths.npz and the other sets.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import beamsplit
from beamsplit.native import one_blas_thread
from benchmarks.channels import CARRIER_HZ, links
from benchmarks.common import cpu_ms, heading, row, share
from tests import reference
from tests.beams.plain import closed_form_rate, two_stage_rate

BAND = {"carrier_hz": CARRIER_HZ, "bandwidth_hz": 15e9}
FREQUENCIES_HZ = reference.frequencies(CARRIER_HZ, 15e9, 128)
SNR_DB, LINES = -10, (0, 8, 16)


def beamform(h, **fields):
    return beamsplit.beamform(h, domain="antenna", snr_db=SNR_DB, **BAND, **fields)


def read_set(path, which=slice(None)):
    """The channels, and the direction of each one's strongest path."""
    with np.load(path) as data:
        strongest = np.take_along_axis(data["direction"], np.abs(data["gain"]).argmax(axis=1)[:, None], axis=1)
    return links(path, frequencies_hz=FREQUENCIES_HZ)[which], strongest[which, 0].astype(float)


def shares(folder):
    heading("Channels", "Delay lines", "Closed form", "Returned", "Not below the closed form", "Not below no lines")
    for name in ("raytraced_paths", "nist_paths", "cdl_paths"):
        channels, directions = read_set(folder / f"{name}.npz")
        designs = {lines: [beamform(h, delay_lines=lines) for h in channels] for lines in LINES}
        rates = {lines: np.array([beams.rate_bps_hz for beams in designs[lines]]) for lines in LINES}
        digital = np.mean([beams.digital_rate_bps_hz for beams in designs[0]])
        for lines in LINES:
            pairs = zip(channels, directions, strict=True)
            closed = np.array([closed_form_rate(h, FREQUENCIES_HZ, u, lines, SNR_DB) for h, u in pairs])
            means = (f"{each.mean() / digital:.1%}" for each in (closed, rates[lines]))
            row(f"`{name}`", lines, *means, share(rates[lines] >= closed), share(rates[lines] >= rates[0]))


def hardware(channels):
    heading("16 delay lines", "Mean rate (bit/s/Hz)", "Largest loss on a link")
    free = np.array([beamform(h, delay_lines=16).rate_bps_hz for h in channels])
    row("no limits", f"{free.mean():.2f}", "")
    bits = [{"phase_bits": 3}, {"phase_bits": 1}, {"phase_bits": 1, "rf_delay_lines": True}]
    for limit in (*bits, {"delay_step_s": 20e-12}, {"max_delay_s": 300e-12}):
        rates = np.array([beamform(h, delay_lines=16, **limit).rate_bps_hz for h in channels])
        named = ", ".join(f"`{name}={value:g}`" for name, value in limit.items())
        row(named, f"{rates.mean():.2f}", f"{max(free - rates):.2f}")


def short_lines(channels):
    heading("Lines", "Longest (ps)", "Two-stage (bit/s/Hz)", "Returned", "Within 0.01 or better", "Largest deficit")
    for lines, longest_s in ((16, 300e-12), (16, 150e-12), (32, 600e-12)):
        rival = np.array([two_stage_rate(h, FREQUENCIES_HZ, lines, longest_s, SNR_DB) for h in channels])
        rates = np.array([beamform(h, delay_lines=lines, max_delay_s=longest_s).rate_bps_hz for h in channels])
        means = (f"{each.mean():.2f}" for each in (rival, rates))
        row(lines, round(longest_s * 1e12), *means, share(rates > rival - 0.01), f"{max(rival - rates):.2f}")


def on_estimates(channels):
    """From 10 slots of 8 chains, with the pilots at 0 dB."""
    rng, estimates = np.random.default_rng(0), []
    for h in channels:
        Y, A = reference.observe(rng, h, 8, 10, 1.0)
        estimates.append(beamsplit.estimate(Y, A, rf_chains=8, algorithm="auto", domain="antenna", **BAND).H)
    heading("Delay lines", "Designed on `auto`, over designed on the truth", "Worst link")
    for lines in LINES:
        pairs = zip(estimates, channels, strict=True)
        reached = np.array([beamform(H, H_true=h, delay_lines=lines).true_rate_bps_hz for H, h in pairs])
        best = np.array([beamform(h, delay_lines=lines).rate_bps_hz for h in channels])
        row(lines, f"{reached.mean() / best.mean():.1%}", f"{min(reached / best):.1%}")


@one_blas_thread()
def costs():
    """On five draws of the paper's channel."""
    heading("Users", "Subcarriers", "Delay lines", "Median CPU ms", "Most")
    for users, subcarriers, lines in ((1, 512, 0), (1, 512, 16), (1, 512, 256), (1, 5120, 16), (4, 512, 16)):
        spec = {"num_users": users, "num_subcarriers": subcarriers, "pilot_slots": 1}
        channels = (beamsplit.simulate(**spec, seed=seed).H_true for seed in range(5))
        times_ms = [cpu_ms(partial(beamform, h, delay_lines=lines))[1] for h in channels]
        row(users, subcarriers, lines, round(np.median(times_ms)), round(max(times_ms)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder / "channels"
    shares(folder)
    even_links = read_set(folder / "raytraced_paths.npz", slice(0, None, 2))[0]
    hardware(even_links)
    short_lines(read_set(folder / "raytraced_paths.npz")[0])
    on_estimates(even_links)
    costs()

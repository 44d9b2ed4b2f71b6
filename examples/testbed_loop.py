"""A testbed's loop for a moving user: measure, track, set the data beam, and choose the next combiner."""

import matplotlib.pyplot as plt
import numpy as np

import beamsplit

N, ROWS, SNR_DB = 64, 4, 0
BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
rng = np.random.default_rng(1)

# Two paths whose angles change, seen in 20 captures that are 10 ms apart.
paths = {"directions": [0.5, -0.3], "gains": [0.9, 0.4], "delays_s": [1e-9, 2.5e-9], "angle_rates_deg_s": [15, -10]}
world = beamsplit.simulate(num_antennas=N, num_subcarriers=64, num_captures=20, capture_period_s=0.01, seed=1, **paths)


def measure(A, h):
    """Replace this function with your own receiver: set the phase shifters to each row of A, and return the pilots."""
    noise = rng.normal(size=(len(A), h.shape[1], 2)) @ [1, 1j] / np.sqrt(2)
    return A @ h + 10 ** (-SNR_DB / 20) * noise


# The first capture must find the paths, so it has more measurements, with random phases.
A = np.exp(2j * np.pi * rng.random((32, N))) / np.sqrt(N)
tracker = beamsplit.Tracker(**BAND, next_rows=ROWS, phase_bits=4, beam_snr_db=SNR_DB, beam_delay_lines=8, ahead_s=0.01)
history = []
for time_s, h in zip(world.times_s, world.H_true, strict=True):
    track = tracker.update(measure(A, h), A, time_s, H_true=h)
    A = track.next_A
    history.append(track)  # Here a testbed would set track.beam_A and track.beam_delays_s.


def rate_of(track, h):
    """The rate that this track's beam gives on the channel h."""
    offsets_hz = track.frequencies_hz - track.carrier_hz
    weights = track.beam_A.T * np.exp(-2j * np.pi * track.beam_delays_s.T * offsets_hz)
    gain = abs((weights * h).sum(axis=0)) ** 2 / np.mean(abs(h) ** 2)
    return np.log2(1 + 10 ** (SNR_DB / 10) * gain).mean()


# Each beam is used 10 ms after its capture.
tracked = [rate_of(each, h) for each, h in zip(history[:-1], world.H_true[1:], strict=True)]
fixed = [rate_of(history[0], h) for h in world.H_true[1:]]
print(f"last capture: angles {track.angles_deg[0].round(1)}, NMSE {track.nmse_db[0]:.0f} dB, {track.warning_codes}")
print(f"rate {tracked[-1]:.1f} bit/s/Hz with tracking, and {fixed[-1]:.1f} with the first beam")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
times_ms = 1e3 * world.times_s
left.plot(times_ms, np.degrees(np.arcsin(world.true_directions)), "k-", linewidth=1)
for time_ms, track in zip(times_ms, history, strict=True):
    left.plot(np.full(track.angles_deg.shape[1], time_ms), track.angles_deg[0], "C0o", markersize=4)
left.set(xlabel="time (ms)", ylabel="angle (degrees)", title="true (lines) and tracked (dots)")
right.plot(times_ms[1:], tracked, "o-", label="a new beam after each capture")
right.plot(times_ms[1:], fixed, "s-", label="the first beam, kept")
right.set(xlabel="time (ms)", ylabel="rate (bit/s/Hz)", ylim=(0, 7.5))
right.legend(loc="upper right")
figure.savefig("testbed_loop.png")

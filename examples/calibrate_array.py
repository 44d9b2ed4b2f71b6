"""Calibrate an array whose antennas have large errors, and find a user's paths before and after."""

import matplotlib.pyplot as plt
import numpy as np

import beamsplit

N = 32
BENCH = {"carrier_hz": 100e9, "bandwidth_hz": 15e9, "rf_chains": 4}
rng = np.random.default_rng(1)

# Each antenna has an unknown phase and a gain error of 1 dB RMS. Antenna 11 is dead.
errors = 10 ** (rng.normal(0, 1, N) / 20) * np.exp(2j * np.pi * rng.random(N))
errors[11] = 0


def record(angles_deg, gains, slots, seed):
    """A capture through the faulty array. Replace this function with your own receiver."""
    scene = {"directions": np.sin(np.radians(angles_deg)), "gains": gains, "max_delay_s": 3e-9, "seed": seed}
    ideal = beamsplit.simulate(num_antennas=N, num_subcarriers=64, pilot_slots=slots, **BENCH, **scene)
    H = errors[:, None] * ideal.H_true
    noise = ideal.Y - ideal.A @ ideal.H_true
    return {"Y": ideal.A @ H + noise, "A": ideal.A, "H_true": H, **BENCH}


# Calibrate once, with one source at a known angle and twice as many measurements as antennas.
reference = record([0], [1], slots=16, seed=2)
calibration = beamsplit.calibrate(**reference, reference_angles_deg=0)
print(f"dead antennas {calibration.dead_antennas}, error of the calibration {calibration.predicted_error_db:.0f} dB")

# Later captures can be short. This one has two paths, and half as many measurements as antennas.
user = record([-20, 35], [1, 0.5], slots=4, seed=3)
before = beamsplit.estimate(**user, algorithm="auto", include_maps=True)
after = beamsplit.estimate(**user, algorithm="auto", include_maps=True, calibration=calibration)
print(f"before: NMSE {before.nmse_db:.0f} dB, predicted {before.predicted_nmse_db:.0f} dB, {before.warning_codes}")
print(f"after: NMSE {after.nmse_db:.0f} dB, angles {after.angles_deg.round(1)}, {after.warning_codes}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
live = np.delete(np.arange(N), calibration.dead_antennas)
# A phase that all antennas share cannot be measured, so both sets are drawn relative to antenna 0.
for label, gains, style in (("true", errors, "o"), ("calibrated", calibration.antenna_gains, "k+")):
    left.plot(live, np.angle(gains[live] / gains[0], deg=True), style, label=label)
left.set(xlabel="antenna", ylabel="phase error (degrees)")
for label, result in (("before", before), ("after", after)):
    right.plot(result.map_angles_deg, result.map_delay_db.max(axis=1), label=label)
right.set(xlabel="angle (degrees)", ylabel="power (dB)", ylim=(-40, 3))
for panel in (left, right):
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
figure.savefig("calibrate_array.png")

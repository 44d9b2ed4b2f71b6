"""Turn a horn through 360 degrees, save a network analyser's sweep at each turn, and find the paths in those files."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skrf

import beamsplit

# The horn's pattern, as amplitudes: 12 degrees wide, with its phase centre 5 cm in front of the axis.
pattern_deg = np.arange(-180, 180)
horn = {"pattern_angles_deg": pattern_deg, "element_patterns": 4.0 ** -((pattern_deg / 12) ** 2) + 0.01}
horn |= {"rotation_radius_m": 0.05, "carrier_hz": 300e9}

# This stands in for the lab. It writes a Touchstone file for each turn, with the channel as S21.
paths = {"angles_deg": [24, -71, 179], "delays_s": [2e-9, 4.5e-9, 8e-9], "gains": [1e-3, 4e-4, 2e-4]}
turns_deg, folder = np.arange(0, 360, 10), Path("horn_scan")
scan = beamsplit.simulate(
    **horn, **paths, rotation_angles_deg=turns_deg, num_subcarriers=256, bandwidth_hz=20e9, snr_db=85, seed=1
)
folder.mkdir(exist_ok=True)
band = skrf.Frequency.from_f(300e9 + 20e9 / 256 * (np.arange(256) - 127.5), unit="Hz")
for turn_deg, sweep in zip(turns_deg, scan.Y, strict=True):
    skrf.Network(frequency=band, s=sweep[:, None, None] * [[0, 1], [1, 0]]).write_touchstone(folder / f"{turn_deg}")

# From here on it is the same for your own folder.
files = sorted(folder.glob("*.s2p"))
networks = [skrf.Network(file) for file in files]
Y, turns_deg = np.array([each.s[:, 1, 0] for each in networks]), [float(file.stem) for file in files]
result = beamsplit.estimate(Y, frequencies_hz=networks[0].f, rotation_angles_deg=turns_deg, **horn, algorithm="auto")
gains_db = 20 * np.log10(abs(result.gains))
for angle_deg, delay_s, gain_db in zip(result.angles_deg, result.delays_s, gains_db, strict=True):
    print(f"{angle_deg:6.1f} degrees, {delay_s * 1e9:.2f} ns, {gain_db:.0f} dB")
print(f"delay spread {result.rms_delay_spread_s * 1e9:.2f} ns, angle spread {result.angle_spread_deg:.0f} degrees")
print(f"K-factor {result.k_factor_db:.1f} dB, warnings: {result.warning_codes}")

figure, panel = plt.subplots(figsize=(5.6, 5.6), subplot_kw={"projection": "polar"}, layout="constrained")
order, floor_db = np.argsort(turns_deg)[np.r_[: len(Y), 0]], -90
panel.plot(np.radians(turns_deg)[order], 10 * np.log10(np.mean(abs(Y) ** 2, axis=1))[order], ".-", label="each turn")
panel.vlines(np.radians(result.angles_deg), floor_db, gains_db, color="red")
panel.plot(np.radians(result.angles_deg), gains_db, "o", color="red", label="paths")
panel.set(
    theta_zero_location="N", rlim=(floor_db, -55), rticks=[-80, -70, -60], rlabel_position=120, title="Power (dB)"
)
panel.set_thetagrids(range(0, 360, 45), [f"{(angle + 179) % 360 - 179}°" for angle in range(0, 360, 45)])
figure.legend(loc="lower left")
figure.savefig("horn_scan.png")

"""Estimate one wideband channel with the published method and with `auto`, and draw both beside the truth."""

import matplotlib.pyplot as plt
import numpy as np

import beamsplit

# 256 antennas, 512 subcarriers and three paths. Y is 80 x 512 and A is 80 x 256.
capture = beamsplit.simulate(snr_db=20, seed=10)
print("true angles:", np.degrees(np.arcsin(capture.true_directions)).round(1))

# A real capture needs only these four fields. H_true is here so that the reply has `nmse_db`.
fields = {"Y": capture.Y, "A": capture.A, "carrier_hz": 100e9, "bandwidth_hz": 15e9}
channels = {}
for algorithm in ("bspd", "auto"):
    result = beamsplit.estimate(**fields, algorithm=algorithm, H_true=capture.H_true, include_truth=True)
    print(f"{algorithm}: angles {result.angles_deg.round(1)}, NMSE {result.nmse_db:.0f} dB")
    channels |= {"the true channel": result.H_true, algorithm: result.H}
print(f"auto predicts {result.predicted_nmse_db:.0f} dB; warnings: {result.warning_codes}")

# H is in the angle domain: it has a row for each direction of the grid, and a column for each subcarrier.
figure, panels = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
extent = (*result.frequencies_hz[[0, -1]] / 1e9, -1, 1)
for panel, (name, H) in zip(panels, channels.items(), strict=True):
    power_db = 20 * np.log10(abs(H) + 1e-9)
    image = panel.imshow(power_db, origin="lower", extent=extent, aspect="auto", vmin=-25, vmax=20)
    panel.set(title=name, xlabel="frequency (GHz)")
panels[0].set_ylabel("direction of the angle bin")
figure.colorbar(image, label="power (dB)")
figure.savefig("first_estimate.png")

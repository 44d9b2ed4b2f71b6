"""Find the beam from received powers alone, behind a few random beams and behind a plain sweep of as many."""

import matplotlib.pyplot as plt
import numpy as np

import beamsplit

band, counts = {"carrier_hz": 60e9, "bandwidth_hz": 2e9}, [4, 8, 12, 16, 32, 64]
scene = {"num_antennas": 64, "num_subcarriers": 32, "rf_chains": 1, "gains": [1, 0.35, 0.2], "snr_db": 10}
rng, right = np.random.default_rng(1), {}
for beams in ("random", "steered"):
    for count in counts:
        capture = beamsplit.simulate(**band, **scene, beams=beams, pilot_slots=count, num_users=40, seed=count)
        for Y, H in zip(capture.Y, capture.H_true, strict=True):
            # All that the radio reports: one power for each beam, in whole dB.
            power_db = np.rint(10 * np.log10(np.mean(abs(Y) ** 2, axis=1)) + rng.normal(0, 0.5, count))
            found = beamsplit.align(power_db, capture.A, **band)
            choices = {f"{beams} beams, align": found.A[0]}
            choices |= {"steered beams, the strongest": capture.A[power_db.argmax()]} if beams == "steered" else {}
            for name, weights in choices.items():
                # The strongest path alone gives a gain of 64. A beam is right if it has half of that.
                right.setdefault(name, {}).setdefault(count, []).append(np.mean(abs(weights @ H) ** 2) > 32)

figure, panel = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, by_count in right.items():
    print(f"{name}: {np.mean(by_count[16]):.0%} right from 16")
    panel.plot(counts, [100 * np.mean(each) for each in by_count.values()], "o-", label=name)
panel.set(xscale="log", xlabel="beams measured", ylabel="beams within 3 dB (%)")
panel.set_xticks(counts, counts)
panel.set_xticks([], minor=True)
panel.legend()
figure.savefig("powers_alone.png")

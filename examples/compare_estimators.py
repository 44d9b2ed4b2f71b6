"""NMSE against SNR, as in Fig. 4 of Tan and Dai, with the Cramér-Rao bound. It uses few trials, to be quick."""

import matplotlib.pyplot as plt
import numpy as np

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.physics import Band, Combiner, LinearArray, Paths

SNRS_DB = [-10, 0, 10, 20, 30]
ALGORITHMS = ["somp", "omp", "bspd", "oracle_ls", "gridless"]
TRIALS = 5
N, M = 256, 128


def bound_of(capture):
    """The least mean NMSE that an unbiased estimator can reach on this channel, behind this combiner."""
    plane_waves = np.full(len(capture.true_gains), np.inf)
    paths = Paths(capture.true_directions, capture.true_delays_s, capture.true_gains, plane_waves)
    band = Band.uniform(capture.carrier_hz, capture.bandwidth_hz, M)
    combiner = Combiner(capture.A, capture.rf_chains)
    return cramer_rao_bound(LinearArray(N), band, combiner, paths, capture.noise_power).nmse


# Every algorithm sees the same draws. The NMSE is averaged as a ratio, and only then turned into dB.
nmse = {name: np.zeros(len(SNRS_DB)) for name in [*ALGORITHMS, "bound"]}
for point, snr_db in enumerate(SNRS_DB):
    for seed in range(TRIALS):
        capture = beamsplit.simulate(num_antennas=N, num_subcarriers=M, max_delay_s=5e-9, snr_db=snr_db, seed=seed)
        for algorithm in ALGORITHMS:
            result = beamsplit.estimate(**capture.fields(), algorithm=algorithm)
            nmse[algorithm][point] += 10 ** (result.nmse_db / 10) / TRIALS
        nmse["bound"][point] += bound_of(capture) / TRIALS

figure, panel = plt.subplots(figsize=(6, 3.8), layout="constrained")
for name, ratios in nmse.items():
    curve_db = 10 * np.log10(ratios)
    print(f"{name:>9}: {curve_db[-1]:.0f} dB at an SNR of {SNRS_DB[-1]} dB")
    panel.plot(SNRS_DB, curve_db, "k--" if name == "bound" else "o-", label=name)
panel.set(xlabel="SNR at one antenna (dB)", ylabel="mean NMSE (dB)", xticks=SNRS_DB)
panel.grid(alpha=0.3)
panel.legend()
figure.savefig("compare_estimators.png")

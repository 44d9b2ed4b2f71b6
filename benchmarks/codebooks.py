"""Accuracy behind one chain that sweeps steered beams: python -m benchmarks.codebooks [--draws N]."""

import argparse

import numpy as np

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.physics import Band, Combiner, LinearArray, Paths
from benchmarks.common import heading, mean_db, row
from tests import reference

# Antennas, beams, and the sector's half-width in degrees. The last leaves gaps between its beams.
CODEBOOKS = ((16, 63, 45), (16, 21, 50), (64, 96, 60), (64, 32, 60))
CURVES = {
    "`bspd`, literal": {"regularise": False},
    "`ls`, literal": {"algorithm": "ls", "regularise": False},
    "`bspd`": {},
    "`ls`": {"algorithm": "ls"},
    "`auto`": {"algorithm": "auto"},
}
BAND, NOISE_POWER, FAR_OFF_DB = Band.uniform(100e9, 15e9, 64), 0.01, 10


def draw(A, seed):
    """Three paths within 43 degrees at 20 dB, and their bound in dB."""
    rng, antennas = np.random.default_rng(seed), A.shape[1]
    directions, delays_s = np.sin(np.radians(rng.uniform(-43, 43, 3))), rng.uniform(0, 3e-9, 3)
    gains = rng.standard_normal(6).view(complex) / np.sqrt(6)
    h = reference.channel(antennas, BAND.frequencies_hz, 100e9, directions, delays_s, gains)
    paths = Paths(directions, delays_s, gains, np.full(3, np.inf))
    bound = cramer_rao_bound(LinearArray(antennas), BAND, Combiner(A, 1), paths, NOISE_POWER)
    fields = {"Y": reference.received(rng, A, h, 1, NOISE_POWER), "A": A, "H_true": h, "rf_chains": 1}
    return fields | {"carrier_hz": 100e9, "bandwidth_hz": 15e9, "domain": "none"}, 10 * np.log10(bound.nmse)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=40)
    draws = parser.parse_args().draws
    heading("Antennas, beams, sector", *CURVES, "Bound", f"`auto` {FAR_OFF_DB} dB over it", "with no warning")
    for antennas, beams, sector_deg in CODEBOOKS:
        captures, bounds = zip(
            *(draw(reference.beams(antennas, beams, sector_deg), s) for s in range(draws)), strict=True
        )
        results = {
            name: [beamsplit.estimate(**each, **options) for each in captures] for name, options in CURVES.items()
        }
        off = [each for each, bound in zip(results["`auto`"], bounds, strict=True) if each.nmse_db > bound + FAR_OFF_DB]
        row(
            f"{antennas}, {beams}, +-{sector_deg}",
            *(mean_db([each.nmse_db for each in curve]) for curve in results.values()),
            mean_db(bounds),
            f"{len(off)}/{draws}",
            sum(not each.warnings for each in off),
        )


if __name__ == "__main__":
    main()

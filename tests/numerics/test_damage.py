"""Empty, disturbed and unevenly noisy subcarriers and rows."""

import numpy as np
import pytest

import beamsplit
from tests import reference, samples
from tests.testbed import Bench

BENCH = Bench(subcarriers=64)
GUARDS, CHAIN, SLOT = [0, 1, 2, 3, 32, 61, 62, 63], list(range(2, 32, 4)), [12, 13, 14, 15]


def noise(*shape, power=0.01):
    return np.sqrt(power / 2) * np.random.default_rng(shape).standard_normal((*shape, 2)).view(complex)[..., 0]


def damaged(seed=1, columns=(), rows=(), power=0.01, added=False):
    capture, columns, rows = BENCH.draw(seed)[0], list(columns), list(rows)
    capture["Y"][:, columns] = added * capture["Y"][:, columns] + noise(32, len(columns), power=power)
    capture["Y"][rows] = added * capture["Y"][rows] + noise(len(rows), 64, power=power)
    return capture


DAMAGE = {
    "zero guards": {"columns": GUARDS, "power": 0},
    "noisy guards": {"columns": GUARDS},
    "a spur": {"columns": [32], "power": 15, "added": True},
    "an interferer": {"columns": [20, 21, 22], "power": 100, "added": True},
    "a dead chain": {"rows": CHAIN},
    "a lost slot": {"rows": SLOT},
    "a swamped slot": {"rows": SLOT, "power": 100, "added": True},
}


@pytest.mark.parametrize("algorithm", ["bspd", "ls", "gridless", "auto"])
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_every_algorithm_leaves_damage_out(algorithm, damage):
    result, columns = beamsplit.estimate(**damaged(**damage), algorithm=algorithm), damage.get("columns", [])
    assert result.warning_codes[0] == "ignored_data"
    found = result.ignored_subcarriers if columns else result.ignored_rows
    assert found.tolist() == (columns or damage["rows"])
    if algorithm in ("gridless", "auto"):
        assert (result.num_paths, result.nmse_db < -40) == (3, True)
    else:
        assert not result.H[:, columns].any()


def test_regularise_false_keeps_the_damage_and_says_so():
    result = beamsplit.estimate(**damaged(**DAMAGE["an interferer"]), regularise=False)
    assert (result.ignored_subcarriers, result.warning_codes) == (None, ["poor_fit"])
    assert result.H[:, 21].any()


@pytest.mark.parametrize("where", [{"columns": [9, 40]}, {"rows": SLOT}], ids=["subcarriers", "a slot"])
def test_a_disturbance_under_the_signal_is_found_from_the_residual(where):
    capture = damaged(**where, power=0.8, added=True)
    assert beamsplit.estimate(**capture).warnings == []
    result = beamsplit.estimate(**capture, algorithm="auto")
    assert (result.ignored_rows if "rows" in where else result.ignored_subcarriers).tolist() == next(
        iter(where.values())
    )
    assert result.nmse_db < -41


def test_a_weak_chain_that_carries_signal_is_kept():
    capture = BENCH.draw(1)[0]
    capture["Y"][CHAIN] *= 0.1
    plain, fitted = beamsplit.estimate(**capture), beamsplit.estimate(**capture, algorithm="auto")
    assert (plain.warning_codes, plain.ignored_rows, fitted.ignored_rows) == (["hardware"], None, None)
    assert abs(fitted.chain_gains[2]) == pytest.approx(0.1, abs=0.01)


def mean_nmse_db(captures, **options):
    errors = [beamsplit.estimate(**each, algorithm="gridless", **options).nmse_db for each in captures]
    return 10 * np.log10(np.mean(10 ** (np.array(errors) / 10)))


def test_coloured_noise_is_weighted():
    """Half the band is 20 dB noisier, in steps. Unweighted, the error would be that of the mean noise, -29 dB."""
    captures = [BENCH.draw(seed)[0] for seed in range(8)]
    for capture in captures:
        capture["Y"] += noise(32, 64, power=1) * (np.arange(64) % 32 >= 16)
    assert mean_nmse_db(captures) < -36


def test_noise_that_rises_at_the_edges_of_the_band_is_weighted():
    """As an equalised filter leaves it. A window hides those edges, so a windowed residual looks like none at all."""
    captures = [BENCH.draw(seed)[0] for seed in range(4)]
    for capture in captures:
        capture["Y"] += noise(32, 64, power=1) * np.linspace(-1, 1, 64) ** 6
    assert mean_nmse_db(captures) < -40


def test_unequal_pilots_are_weighted():
    rng, captures = np.random.default_rng(0), []
    for seed in range(8):
        capture, pilots = BENCH.draw(seed)[0], rng.choice([0.1, 1], (8, 64))
        clean = capture["A"] @ capture["H_true"]
        captures.append(capture | {"Y": capture["Y"] + clean * (pilots.repeat(4, axis=0) - 1), "pilots": pilots})
    assert mean_nmse_db(captures) < -40


@pytest.mark.parametrize("snr_db", [-20, 0, 20, 60, 300])
def test_the_checks_are_silent_on_the_papers_model(snr_db):
    for seed in range(60):
        spec = samples.SMALL | {"num_paths": 1 + seed % 3, "bandwidth_hz": [15e9, 1e8][seed % 2], "max_delay_s": 1e-7}
        assert beamsplit.estimate(simulation=spec | {"snr_db": snr_db, "seed": seed}, algorithm="ls").warnings == []


def test_neither_a_deep_fade_nor_a_beam_sweep_is_damage():
    rng, f = np.random.default_rng(0), BENCH.frequencies_hz
    for gap_s in np.linspace(0.1e-9, 3.2e-9, 32):
        h = reference.channel(64, f, 100e9, [0.3, 0.3], [0, gap_s], [1, np.exp(2j * np.pi * rng.random())])
        for A in (reference.beams(64, 48, 60), np.exp(2j * np.pi * rng.random((32, 64))) / 8):
            Y = reference.received(rng, A, h, 1, 1e-4)
            result = beamsplit.estimate(Y, A, carrier_hz=100e9, bandwidth_hz=10e9, rf_chains=1, algorithm="ls")
            assert not {"ignored_data", "hardware"} & set(result.warning_codes)

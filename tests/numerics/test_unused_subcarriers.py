"""Combs, blocks and boosted pilots that the request does not declare."""

import numpy as np
import pytest

import beamsplit
from tests.numerics.test_damage import noise
from tests.releases.family import CASES, SEEDS, capture

UNUSED = {
    "comb of 2": "a comb",
    "comb of 4": "a comb",
    "comb of 4 with QPSK symbols": "a comb",
    "a third of the band": "blocks",
    "two blocks": "blocks",
    "guard bands": "blocks",
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", UNUSED)
def test_the_unused_subcarriers_are_left_out_and_pilots_is_named(case, seed):
    result = beamsplit.estimate(**capture(seed, **CASES[case]))
    assert result.ignored_subcarriers.tolist() == np.flatnonzero(CASES[case]["columns"] == 0).tolist()
    assert result.warning_codes == ["ignored_data"]
    assert f"form {UNUSED[case]}" in result.warnings[0]
    assert "send pilots" in result.warnings[0]


@pytest.mark.parametrize("case", CASES)
def test_no_subcarrier_is_left_out_whose_signal_is_well_above_its_noise(case):
    noise_power = 10 ** (-CASES[case].get("snr_db", 20) / 10)
    for seed in range(20):
        fields = capture(seed, **CASES[case])
        ignored = beamsplit.estimate(**fields, algorithm="ls").ignored_subcarriers
        assert ignored is None or np.mean(abs(fields["H_true"][:, ignored]) ** 2, axis=0).max() < 2 * noise_power


@pytest.mark.parametrize("case", ["comb of 4", "boosted comb", "a third of the band"])
def test_an_interferer_is_still_told_from_the_pilots(case):
    fields = capture(1, **CASES[case])
    fields["Y"][:, 29] += noise(32, power=100)
    unused = np.flatnonzero(CASES[case]["columns"] == 0).tolist()
    assert beamsplit.estimate(**fields).ignored_subcarriers.tolist() == sorted([*unused, 29])


def test_a_comb_gives_what_it_gives_when_declared():
    """Delays one short period apart fit a comb alike and differ between its teeth, so H cannot be filled in."""
    fields = capture(0, **CASES["comb of 4"]) | {"algorithm": "auto"}
    found, told = beamsplit.estimate(**fields), beamsplit.estimate(**fields, pilots=1.0 * CASES["comb of 4"]["columns"])
    np.testing.assert_allclose(found.H, told.H, atol=1e-6)
    assert (found.num_paths, found.delay_period_s) == (3, pytest.approx(1.6e-9))
    assert "modulo 1.6 ns" in found.warnings[0]


def test_a_passband_that_is_fitted_on_a_comb_follows_the_requests_columns():
    teeth = CASES["comb of 2"]["columns"]
    fields = capture(0, columns=teeth * np.linspace(1, 0.7, 64))
    result = beamsplit.estimate(**fields, algorithm="gridless", self_calibrate="passband")
    assert abs(result.passband[62] / result.passband[0]) == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(("name", "bound_db"), [("comb_4", -11), ("centre_third", -11), ("boosted_pilots", -13)])
def test_the_reported_captures(shared, name, bound_db):
    fields = dict(np.load(shared / "reports" / f"{name}.npz"))
    assert beamsplit.estimate(**fields).nmse_db < bound_db
    if name != "boosted_pilots":
        assert beamsplit.estimate(**fields, algorithm="auto").num_paths == 3

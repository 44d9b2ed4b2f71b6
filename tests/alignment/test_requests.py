"""The forms that a sweep of powers comes in, its slips, and the ways to send it."""

import asyncio

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.formats import codec
from tests import radios, reference, samples

RNG, F = np.random.default_rng(0), reference.frequencies(100e9, 15e9, 32)
A, H = radios.random_beams(RNG, 16, 32), reference.channel(32, F, 100e9, [0.5], [0], [1])
BAND = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
SPECTRA_DB = 10 * np.log10(np.abs(A @ H) ** 2 + 0.01)
POWER_DB = 10 * np.log10(np.mean(10 ** (SPECTRA_DB / 10), axis=1))
SWEEP = BAND | {"power_db": POWER_DB, "A": A}
ANTENNAS, DELAYS_S = np.exp(2j * np.pi * RNG.random(32)), RNG.uniform(0, 2e-10, A.shape)
WEIGHTS, ORDER = reference.delayed_weights(A, DELAYS_S, F, 100e9), RNG.permutation(32)
DELAYED_DB = 10 * np.log10(np.abs(reference.through(WEIGHTS, H)) ** 2 + 0.01)
PASSBAND, ANGLES_DEG = np.linspace(1, 0.1, 32), np.arange(-60, 61)
PATTERNS = [
    np.mean(np.abs(A @ reference.channel(32, F, 100e9, [np.sin(each)], [0], [1])) ** 2, 1)
    for each in np.radians(ANGLES_DEG)
]
MEASURED = {"A": None, "beam_patterns_db": 10 * np.log10(PATTERNS).T, "pattern_angles_deg": ANGLES_DEG}
LOWEST = np.sort(POWER_DB)[2]

FORMS = {
    "a list": {},
    "a row": {"power_db": POWER_DB[None]},
    "watts": {"power_db": None, "power": 10 ** (POWER_DB / 10)},
    "spectra": {"power_db": SPECTRA_DB},
    "spectra at shuffled frequencies": {"power_db": SPECTRA_DB[:, ORDER], "frequencies_hz": F[ORDER]},
    "one power over listed frequencies": {"frequencies_hz": F, "bandwidth_hz": None},
    "a floor": {"power_db": np.where(POWER_DB > LOWEST, POWER_DB, -100), "floor_db": -100},
    "NaN": {"power_db": np.where(POWER_DB > LOWEST, POWER_DB, np.nan)},
    "zero watts": {"power_db": None, "power": np.where(POWER_DB > LOWEST, 10 ** (POWER_DB / 10), 0)},
    "slot by chain": {"A": A.reshape(4, 4, 32)},
    "delay lines": {"power_db": DELAYED_DB, "combiner_delays_s": DELAYS_S},
    "weights by subcarrier": {"power_db": DELAYED_DB, "A": None, "A_by_subcarrier": WEIGHTS},
    "known antennas": {"A": A / ANTENNAS, "antenna_gains": ANTENNAS},
    "known chains": {"power_db": POWER_DB + np.tile([0, 20], 8), "calibration": {"chain_gains": [1, 10]}},
    "a passband": {"power_db": SPECTRA_DB + 20 * np.log10(PASSBAND), "passband": PASSBAND},
    "a passband under one power": {
        "power_db": 10 * np.log10(np.mean(10 ** (SPECTRA_DB / 10) * PASSBAND**2, 1)),
        "passband": PASSBAND,
    },
    "the other sign": {"A": A[:, ::-1], "steering_sign": 1},
    "patterns": MEASURED,
    "patterns with gaps": MEASURED
    | {"beam_patterns_db": np.where(RNG.random((16, 121)) < 0.05, np.nan, MEASURED["beam_patterns_db"])},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_path(form):
    found = beamsplit.align(**SWEEP | FORMS[form])
    assert found.warnings == []
    assert found.num_paths == 1
    assert found.angles_deg[0] == pytest.approx(30, abs=0.15)
    assert found.powers_db[0] == pytest.approx(0, abs=0.3)
    if form == "known antennas":
        assert abs(found.A[0] @ (ANTENNAS * H[:, 16])) > 5.6


def test_the_options_have_their_effects():
    two = BAND | {"A": A, "power": np.abs(A @ H) ** 2 + 0.3 * np.abs(A @ H.conj()) ** 2}
    assert_allclose(beamsplit.align(**two).angles_deg, [30, -30], atol=0.1)
    assert_allclose(beamsplit.align(**two, num_paths=1).angles_deg, [30], atol=0.1)
    free, coarse = (beamsplit.align(**SWEEP | {"spacing_wavelengths": 0.51}, phase_bits=bits).A for bits in (None, 2))
    assert_allclose((coarse * np.sqrt(32)) ** 4, np.ones((1, 32)), atol=1e-9)
    assert 0.88 < abs(np.vdot(coarse, free)) <= 1 + 1e-9
    assert beamsplit.align(**SWEEP, beam_squint=False).confidence != beamsplit.align(**SWEEP).confidence


REFUSALS = [
    ({"power_db": None}, "power_db is missing"),
    ({"power": POWER_DB**2}, "both given"),
    ({"power_db": None, "power": POWER_DB - 60}, "never negative. Send dB as power_db"),
    ({"power_db": 1e-9 * 10 ** (POWER_DB / 10)}, "all equal.*send them as power"),
    ({"power_db": np.full(16, -60)}, "all equal"),
    ({"power_db": A @ H}, "is complex"),
    ({"power_db": np.full(16, np.nan)}, "Every reading in power_db is missing"),
    ({"floor_db": 50}, "at or under floor_db"),
    ({"power_db": np.r_[np.inf, POWER_DB[1:]]}, "infinity"),
    ({"power_db": SPECTRA_DB[:1], "A": A[:1]}, "one beam"),
    ({"power_db": [-60], "A": A[0]}, "one beam"),
    ({"power_db": POWER_DB[1:]}, "is 15, but there are 16 beams"),
    ({"power_db": np.tile(POWER_DB, 2)}, "is 32, but there are 16 beams"),
    ({"power_db": SPECTRA_DB.T}, "send its transpose"),
    ({"power_db": SPECTRA_DB, "frequencies_hz": F[1:]}, "has 31 subcarriers"),
    ({"A": None}, "A, the analog combiner, is missing"),
    ({"A": 0 * A}, "A is all zero"),
    ({"carrier_hz": None}, "carrier_hz is missing"),
    ({"tx_array_shape": "2x2"}, "one end is aligned at a time"),
    ({"simulation": {}}, "and simulation are both given"),
    (MEASURED | {"A": A}, "the patterns replace the beams"),
    (MEASURED | {"pattern_angles_deg": None}, "needs pattern_angles_deg"),
    (MEASURED | {"beam_patterns_db": MEASURED["beam_patterns_db"].T}, "axes look swapped"),
    (MEASURED | {"power_db": POWER_DB[1:]}, "beam_patterns_db has 16 beams"),
    (MEASURED | {"beam_patterns_db": 1e-9 * np.transpose(PATTERNS)}, "linear units"),
    ({"A": np.ones((4096, 4096)), "power_db": np.arange(4096)}, "past the limit"),
]


@pytest.mark.parametrize(("changes", "cause"), REFUSALS, ids=[each[1] for each in REFUSALS])
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(beamsplit.InputError, match=cause):
        beamsplit.align(**SWEEP | changes)


def test_the_wrong_unit_is_named_and_the_right_one_is_not():
    named = []
    for rng in map(np.random.default_rng, range(10)):
        beams = radios.random_beams(rng, 32, 32)
        snrs_db = radios.readings_db(rng, beams, H[:, 15:17], snr_db=10) + 20
        right, wrong = {"power_db": snrs_db, "power": 10 ** (snrs_db / 10) / 20}, []
        for name, other in (("power_db", "power"), ("power", "power_db")):
            narrow = {"A": beams, "carrier_hz": 100e9, "bandwidth_hz": 1e9}
            assert beamsplit.align(**{name: right[name]}, **narrow).warnings == []
            wrong.append("sample_format" in beamsplit.align(**{name: right[other]}, **narrow).warning_codes)
        named.append(wrong)
    assert (np.sum(named, axis=0) >= 8).all()
    linear = beamsplit.align(**SWEEP | MEASURED | {"beam_patterns_db": np.transpose(PATTERNS)})
    assert "sample_format" in linear.warning_codes


def test_an_estimate_of_magnitudes_names_this_route():
    assert "/v1/align" in beamsplit.estimate(np.abs(A @ H), A, **BAND).warnings[0]


def test_a_simulation_gives_its_powers_alone():
    spec = samples.SMALL | {"seed": 3, "gains": [1, 0.4]}
    drawn, found = beamsplit.simulate(**spec), beamsplit.align(simulation=spec)
    assert found.seed == 3
    assert_allclose(found.directions[:2], drawn.true_directions, atol=0.005)
    band = {
        "carrier_hz": drawn.carrier_hz,
        "frequencies_hz": reference.frequencies(100e9, drawn.bandwidth_hz, drawn.Y.shape[1]),
    }
    assert_allclose(
        beamsplit.align(power=np.abs(drawn.Y) ** 2, A=drawn.A, **band).powers_db, found.powers_db, atol=1e-3
    )


@pytest.mark.parametrize("format", codec.MEDIA_TYPES)
def test_the_sdk_and_the_command_give_the_librarys_result(service, format, tmp_path, capsys):
    sweep = SWEEP | FORMS["NaN"]
    (path := tmp_path / f"sweep.{format}").write_bytes(codec.encode(sweep, format))

    async def later():
        async with sdk.AsyncClient(service.url) as client:
            return await client.align(**sweep), await client.align_file(path)

    expected = beamsplit.align(**sweep)
    with sdk.Client(service.url) as client:
        results = [client.align(sweep["power_db"], A, **BAND), client.align_file(path), *asyncio.run(later())]
    assert main(["align", str(path), "-o", f"{tmp_path}/found.npz", "--plot", f"{tmp_path}/found.svg"]) == 0
    for found in (*results, sdk.Alignment.load(tmp_path / "found.npz")):
        assert found.extra == {}
        assert found.confidence == pytest.approx(expected.confidence)
        assert_allclose(found.A, expected.A, atol=1e-9)
    assert f"{expected.angles_deg[0]:.2f}" in capsys.readouterr().out
    assert "Confidence 1.00" in (tmp_path / "found.svg").read_text()

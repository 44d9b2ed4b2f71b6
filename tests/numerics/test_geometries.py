"""`gridless` and `auto` on planes, on irregular arrays and at both ends, against the contract's formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from tests import reference, samples

F = reference.frequencies(100e9, 15e9, 32)
ARRIVALS = reference.unit_vectors([0.5, -0.3, 0.1], [-0.2, 0.6, 0.3])
DEPARTURES = reference.unit_vectors([-0.4, 0.2, 0.7], [0.1, -0.5, 0.4])
SHUFFLED = np.random.default_rng(0).permutation(reference.rectangle(7, 7))[:30]
GEOMETRIES = {
    "rectangle": (reference.rectangle(6, 8, "by_column"), None, {"array_shape": "6x8", "element_order": "by_column"}),
    "circle": (reference.circle(24), None, {"positions_m": reference.circle(24)}),
    "sparse": (SHUFFLED, None, {"positions_m": SHUFFLED}),
    "both ends": (
        reference.rectangle(4, 6),
        reference.rectangle(3, 4),
        {"array_shape": "4x6", "element_order": "by_row", "tx_array_shape": "3x4", "tx_element_order": "by_row"},
    ),
}


def capture(
    seed,
    receiver,
    transmitter,
    vectors=(ARRIVALS, DEPARTURES),
    delays_s=samples.DELAYS_S,
    gains=samples.GAINS,
    noise_power=0.03,
):
    rng = np.random.default_rng(seed)
    ends = [(each, vector) for each, vector in zip((receiver, transmitter), vectors, strict=True) if each is not None]
    h = reference.array_channel(F, 100e9, delays_s, gains, *ends)
    A, *precoder = (np.exp(2j * np.pi * rng.random((40, len(each)))) / np.sqrt(len(each)) for each, _ in ends)
    Y = np.einsum("qn,ntm,qt->qm", A, h, precoder[0]) if precoder else A @ h
    Y += np.sqrt(noise_power / 2) * rng.standard_normal((40, 64)).view(complex)
    return {"Y": Y, "A": A, "H_true": h, **samples.BAND} | ({"precoder": precoder[0]} if precoder else {})


@pytest.mark.parametrize("algorithm", ["gridless", "auto"])
@pytest.mark.parametrize(("receiver", "transmitter", "fields"), GEOMETRIES.values(), ids=GEOMETRIES)
def test_paths_are_efficient_and_know_their_errors(algorithm, receiver, transmitter, fields):
    names, truths = ["directions", "vertical_directions"], [*ARRIVALS.T[1:]]
    if transmitter is not None:
        names, truths = [*names, "tx_directions", "tx_vertical_directions"], [*truths, *DEPARTURES.T[1:]]
    errors, scores = [], []
    for seed in range(12):
        result = beamsplit.estimate(**capture(seed, receiver, transmitter), **fields, algorithm=algorithm)
        assert (result.num_paths, result.warnings) == (3, [])
        errors.append(10 ** (result.nmse_db / 10))
        scores += [
            (getattr(result, name) - truth) / getattr(result, f"{name}_std")
            for name, truth in zip(names, truths, strict=True)
        ]
        scores += [
            (result.gains - samples.GAINS) / result.gains_std,
            (result.delays_s - samples.DELAYS_S) / result.delays_std_s,
        ]
    # Each complex unknown takes in one sample's noise, out of 40 x 32.
    expected = 3 * (1.5 + len(names) / 2) * 0.03 / (40 * 32 * np.sum(np.abs(samples.GAINS) ** 2))
    assert abs(10 * np.log10(np.mean(errors) / expected)) < 2
    assert np.sqrt(np.mean(np.abs(scores) ** 2)) == pytest.approx(1, abs=0.2)


def test_a_line_by_shuffled_positions_agrees_with_the_plain_one():
    fields, order = (
        samples.capture() | {"algorithm": "gridless", "domain": "antenna"},
        np.random.default_rng(0).permutation(48),
    )
    plain = beamsplit.estimate(**fields)
    moved = {"A": fields["A"][:, order], "H_true": None, "positions_m": reference.rectangle(1, 48)[order]}
    assert reference.error_db(beamsplit.estimate(**fields | moved).H, plain.H[order]) < -70


def test_a_near_source_gets_its_distance_from_a_plane():
    spec = {"array_shape": "16x16", "element_order": "by_row", "num_subcarriers": 32, "max_delay_s": 2e-9, "seed": 1}
    result = beamsplit.estimate(
        simulation=spec | {"gains": [1, 0.5], "distances_m": [0.06, np.inf]}, algorithm="gridless"
    )
    assert_allclose(result.distances_m, [0.06, np.inf], rtol=0.01)


def test_one_chain_sweeping_pairs_of_beams():
    lines = reference.rectangle(1, 16), reference.rectangle(1, 8)
    h = reference.array_channel(F, 100e9, samples.DELAYS_S, samples.GAINS, (lines[0], ARRIVALS), (lines[1], DEPARTURES))
    A, precoder = reference.beams(16, 16, 55).repeat(8, axis=0), np.tile(reference.beams(8, 8, 55), (16, 1))
    Y = np.einsum("qn,ntm,qt->qm", A, h, precoder) + 0.1 * np.random.default_rng(0).standard_normal((128, 64)).view(
        complex
    )
    result = beamsplit.estimate(Y, A, precoder=precoder, rf_chains=1, H_true=h, **samples.BAND, algorithm="auto")
    assert (result.num_paths, result.warnings, result.nmse_db < -40) == (3, [], True)
    assert_allclose(result.tx_directions, DEPARTURES[:, 1], atol=2e-3)


@pytest.mark.parametrize("geometry", [{}, {"tx_num_antennas": 4}], ids=["one end", "both ends"])
def test_auto_fits_clusters_on_a_plane(geometry):
    spec = {"array_shape": "8x8", "element_order": "by_row", "num_subcarriers": 64, "max_delay_s": 3e-9, "seed": 1}
    spec |= geometry | {"rays_per_path": 300, "angle_spread_deg": 6, "rf_chains": 1, "pilot_slots": 48, "snr_db": 5}
    auto, gridless = (beamsplit.estimate(simulation=spec, algorithm=name) for name in ("auto", "gridless"))
    assert auto.nmse_db < gridless.nmse_db - 0.5
    assert abs(auto.predicted_nmse_db - auto.nmse_db) < 4


def test_a_reflection_within_the_paths_own_cell_is_split_off():
    receiver, _, fields = GEOMETRIES["rectangle"]
    twins = {"vectors": (ARRIVALS[[0, 0]], None), "delays_s": [1e-9, 1.03e-9], "gains": [1, 0.1]}
    counts = [
        beamsplit.estimate(**capture(seed, receiver, None, **twins), **fields, algorithm="gridless").num_paths
        for seed in range(12)
    ]
    assert counts.count(2) >= 9


def test_gsomp_is_exact_for_a_wave_on_a_rectangles_grid():
    receiver, _, fields = GEOMETRIES["rectangle"]
    wave = {"vectors": (reference.unit_vectors([5 / 16], [-3 / 12]), None), "delays_s": [1e-9], "gains": [1]}
    request = capture(0, receiver, None, **wave, noise_power=0) | fields
    assert beamsplit.estimate(**request, algorithm="gsomp", sparsity=1).nmse_db < -100

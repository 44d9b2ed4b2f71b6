"""Planes, both ends and the receiver's faults: the simulator and the bound against the formulas written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import beamsplit
from beamsplit.analysis.crb import cramer_rao_bound, table_size
from beamsplit.limits import DEFAULT_LIMITS
from beamsplit.physics import Band, IrregularArray, LinearArray, Paths, RectangularArray, draw_scene, synthesize
from beamsplit.physics.frame import Frame, Y, Z
from beamsplit.physics.geometry import alias_shifts
from beamsplit.physics.placement import place
from beamsplit.requests.conventions.scenario import read_scenario
from beamsplit.requests.fields.simulation import SimulationSpec
from tests import reference
from tests.reference import circle, rectangle

F = reference.frequencies(100e9, 15e9, 7)
WAVELENGTH_M = reference.LIGHT_M_S / 100e9
SMALL = {"num_subcarriers": 7, "rf_chains": 2, "pilot_slots": 5, "max_delay_s": 0.4e-9, "num_paths": 2, "seed": 3}
BOTH_ENDS = {"array_shape": "3x4", "element_order": "by_column", "steering_sign": 1, "tx_positions_m": circle(5)}
FAULTS = {
    "antenna_gain_std_db": 1,
    "antenna_phase_std_deg": 10,
    "chain_gain_std_db": 1,
    "chain_phase_std_deg": 50,
    "chain_delay_std_s": 2e-11,
    "slot_gain_std_db": 1,
    "slot_timing_s": 2e-11,
    "passband_droop_db": 3,
    "passband_bend_rad": 1,
}
GEOMETRIES = {
    "rectangle": ({"array_shape": "3x4", "element_order": "by_row"}, [rectangle(3, 4)]),
    "column": ({"array_shape": "6x1", "vertical_spacing_wavelengths": 0.4}, [rectangle(6, 1, rise=0.4)]),
    "circle": ({"positions_m": circle(9)}, [circle(9)]),
    "level circle": ({"positions_m": circle(9)[:, [1, 2, 0]]}, [circle(9)[:, [1, 2, 0]]]),
    "two lines": ({"num_antennas": 6, "tx_num_antennas": 3}, [rectangle(1, 6), rectangle(1, 3)]),
    "both ends": (BOTH_ENDS, [rectangle(3, 4, "by_column", 1), circle(5)]),
}


def ideal_channel(capture, positions, squint=True):
    ends = []
    for prefix, places in zip(("true_", "true_tx_"), positions, strict=False):
        across, upward = getattr(capture, f"{prefix}directions"), getattr(capture, f"{prefix}vertical_directions")
        ends.append((places, reference.unit_vectors(across, 0 * across if upward is None else upward)))
    return reference.array_channel(F, 100e9, capture.true_delays_s, capture.true_gains, *ends, squint=squint)


@pytest.mark.parametrize("kind", GEOMETRIES)
@pytest.mark.parametrize("changes", [{}, {"beam_squint": False}, {"rays_per_path": 3}], ids=str)
def test_a_simulation_follows_the_formula_and_is_a_valid_request(kind, changes):
    spec, positions = GEOMETRIES[kind]
    capture = beamsplit.simulate(**SMALL, **spec, **changes)
    assert_allclose(capture.H_true, ideal_channel(capture, positions, "beam_squint" not in changes), atol=1e-9)
    inside = beamsplit.estimate(simulation=SMALL | spec | changes, algorithm="ls")
    sent = beamsplit.estimate(**capture.fields(), algorithm="ls")
    for name in ("H", "directions", "nmse_db"):
        assert_allclose(getattr(sent, name), getattr(inside, name), atol=1e-9)
    assert sent.warnings == inside.warnings


def test_simulated_faults_follow_the_formula():
    more = {"antenna_delay_std_s": 1e-11, "num_dead_antennas": 2, "num_dead_chains": 1, "num_lost_slots": 1}
    more |= {"num_guard_subcarriers": 3, "slot_phase_std_rad": 0.5, "passband_ripple_db": 1, "rf_chains": 3}
    c = beamsplit.simulate(**SMALL | BOTH_ENDS | FAULTS | more, snr_db=300)
    antennas, chains, slots = (
        reference.response(getattr(c, f"true_{part}_gains"), getattr(c, f"true_{part}_delays_s"), F - 100e9)
        for part in ("antenna", "chain", "slot")
    )
    H = antennas[:, None] * c.true_passband * ideal_channel(c, GEOMETRIES["both ends"][1])
    Y = np.einsum("qn,ntm,qt->qm", c.A, H, c.precoder) * (slots[:, None] * chains).reshape(15, 7)
    Y[:, [0, 5, 6]] = 0
    assert_allclose(c.H_true, H, atol=1e-9)
    assert_allclose(c.Y, Y, atol=1e-9)
    assert_allclose([chains[0], slots[0]], 1)
    assert [(part[:, 0] == 0).sum() for part in (antennas, chains, slots)] == [2, 1, 1]
    assert c.true_guard_subcarriers.tolist() == [0, 5, 6]
    assert beamsplit.estimate(**c.fields(), algorithm="ls").antenna_gains is None


def test_simulated_faults_have_the_sizes_asked_for():
    spec = {"num_antennas": 2048, "num_subcarriers": 5, "rf_chains": 1, "pilot_slots": 1000, "gains": [0], "seed": 1}
    more = {"snr_db": 0, "noise_tilt_db": 6, "num_interfered_subcarriers": 1, "interference_db": 30}
    c = beamsplit.simulate(**spec, **FAULTS, **more)
    logs = np.log(c.true_antenna_gains)
    assert_allclose([logs.real.std() * 20 / np.log(10), np.degrees(logs.imag.std())], [1, 10], rtol=0.05)
    assert_allclose(c.true_passband[[0, 2, 4]], [10 ** (-3 / 20) * np.exp(1j), 1, 10 ** (-3 / 20) * np.exp(1j)])
    tilt = 10 ** np.linspace(0, 0.6, 5)
    expected = tilt / tilt.mean() + 1000 * (np.arange(5) == c.true_interfered_subcarriers[0])
    assert_allclose(np.mean(np.abs(c.Y) ** 2, axis=0), expected, rtol=0.12)


def test_a_seed_keeps_its_numbers():
    """From the first release."""
    spec = {"num_antennas": 8, "num_subcarriers": 4, "rays_per_path": 2, "slot_phase_std_rad": 0.3, "num_users": 2}
    assert beamsplit.simulate(**spec, distances_m=0.5, seed=7).Y[1, -1, -1] == pytest.approx(
        (0.7327480893599823 + 3.041210597071728j), abs=1e-12
    )


def test_a_spherical_wave_on_a_plane_comes_from_its_point():
    positions, vector = circle(12), reference.unit_vectors([0.4], [-0.5])
    array, frame = place(positions / WAVELENGTH_M, 2)
    paths = Paths(frame.from_space(vector), np.zeros(1), np.ones(1, complex), np.array([0.02]))
    ranges = np.linalg.norm(0.02 * vector - positions, axis=1)
    further = ranges - 0.02 + positions[0] @ vector[0]
    wave = np.exp(-2j * np.pi * np.outer(further, F) / reference.LIGHT_M_S) * 0.02 / ranges[:, None]
    assert_allclose(synthesize(array, Band(100e9, F), paths), wave, atol=1e-9)


def test_lattices_are_recognised_through_rounding_and_nothing_else_is():
    exact = rectangle(4, 6, "by_column", rise=0.7)
    lines = LinearArray(6), LinearArray(4, 0.7)
    assert place(exact.astype(np.float32).astype(float) / WAVELENGTH_M, 2)[0] == RectangularArray(lines)
    assert place(exact.round(6) / WAVELENGTH_M, 2)[0].shape == (6, 4)
    sheared, nudged = exact + np.outer(exact[:, 2], 0.1 * Y), exact + np.outer(np.arange(24) == 13, 2e-5 * Y)
    for places in (sheared, nudged, exact[:-1]):
        assert isinstance(place(places / WAVELENGTH_M, 2)[0], IrregularArray)


def test_errors_are_carried_into_space():
    frame = Frame.along(np.array([0.6, 0.8, 0]), Z)
    centre, covariance = np.array([[0.3, -0.5]]), np.array([[4.0, 1], [1, 2]]) * 1e-6
    draws = np.random.default_rng(0).multivariate_normal(centre[0], covariance, 20000)
    assert_allclose(frame.errors_in_space(centre, covariance[None])[0], frame.to_space(draws).std(axis=0), rtol=0.03)


def test_grating_lobes_of_a_thinned_lattice_are_the_lattices():
    full = RectangularArray((LinearArray(6, 0.7), LinearArray(7, 1.0)))
    found, exact = alias_shifts(IrregularArray(full.coordinates[2:])), alias_shifts(full)
    assert len(found) == len(exact) > 4
    assert np.linalg.norm(found[:, None] - exact, axis=2).min(axis=0).max() < 0.03


def test_the_bound_with_both_ends_and_faults_agrees_with_a_dense_fisher_matrix():
    spec = (
        SMALL | BOTH_ENDS | FAULTS | {"noise_tilt_db": 5, "num_interfered_subcarriers": 1, "num_guard_subcarriers": 1}
    )
    scene = draw_scene(read_scenario(SimulationSpec.parse(spec), DEFAULT_LIMITS)[0], 3)
    c, t = beamsplit.simulate(**spec), np.linspace(-1, 1, 7)
    sizes = [2] * 7 + [12, 12, 1, 1, 1, 4, 4, 1, 1]

    def model(change):
        real, imag, ry, rz, ty, tz, delay, *faults = np.split(change, np.cumsum(sizes)[:-1])
        ag, ap, cg, cp, cd, sg, sd, droop, bend = faults
        arrival = reference.unit_vectors(c.true_directions + ry, c.true_vertical_directions + rz)
        departure = reference.unit_vectors(c.true_tx_directions + ty, c.true_tx_vertical_directions + tz)
        ends = zip(GEOMETRIES["both ends"][1], (arrival, departure), strict=True)
        h = reference.array_channel(F, 100e9, c.true_delays_s + delay * 1e-9, c.true_gains + real + 1j * imag, *ends)
        H = (c.true_antenna_gains * np.exp(ag + 1j * ap))[:, None, None] * h
        H = H * c.true_passband * np.exp((droop + 1j * bend) * t**2)
        chains, slots = (
            reference.response(gains * np.exp(np.append(0, logs)), delays + np.append(0, ns) * 1e-9, F - 100e9)
            for gains, delays, logs, ns in (
                (c.true_chain_gains, c.true_chain_delays_s, cg + 1j * cp, cd),
                (c.true_slot_gains, c.true_slot_delays_s, sg, sd),
            )
        )
        Y = np.einsum("qn,ntm,qt->qm", c.A, H, c.precoder) * (slots[:, None] * chains).reshape(10, 7)
        return np.concatenate([Y * (np.arange(7) < 6), H.reshape(-1, 7)])

    D = np.array([(model(1e-6 * step) - model(-1e-6 * step)) / 2e-6 for step in np.eye(sum(sizes))])
    tilt, of_noise = 10 ** (t / 4), np.kron(np.eye(5), np.ones((2, 2))) * (c.A @ c.A.conj().T)
    spreads = np.repeat([np.inf] * 7 + [np.log(10) / 20, np.radians(10)] + [np.inf] * 7, sizes)
    information = np.diag(1 / spreads**2)
    for m in range(7):
        noise = 0.01 * tilt[m] / tilt.mean() * of_noise + 100 * (m in c.true_interfered_subcarriers) * np.eye(10)
        information += 2 * (D[:, :10, m].conj() @ np.linalg.solve(noise, D[:, :10, m].T)).real
    covariance = np.linalg.inv(information)
    error = np.einsum("inm,ij,jnm->", D[:, 10:].conj(), covariance, D[:, 10:]).real

    given = scene.scenario
    bound = cramer_rao_bound(
        given.array, given.band, scene.combiner, scene.paths[0], 0.01, False, given.transmitter, scene.receivers[0]
    )
    errors = np.sqrt(covariance.diagonal()[:14]).reshape(7, 2)
    assert bound.nmse == pytest.approx(error / np.sum(np.abs(c.H_true) ** 2), rel=1e-4)
    assert_allclose([*bound.directions.T, *bound.tx_directions.T, bound.delays_s * 1e9], errors[2:], rtol=1e-4)
    assert table_size(given) >= len(D) * 60

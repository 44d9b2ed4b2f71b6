"""The MATLAB client, in GNU Octave, against a running service."""

import shutil
import subprocess

import numpy as np
import pytest
import scipy.io

import beamsplit
from tests import bench, reference, samples
from tests.service import environment, free_port

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="GNU Octave is not installed")

FIELDS = samples.capture()
CALL = "beamsplit_estimate(url, Y, A, 'carrier_hz', 100e9, 'bandwidth_hz', 15e9"


@pytest.fixture
def octave(root, tmp_path, service):
    """Runs code that sets `out`, which is returned. If it raises, `out` holds the error."""
    scratch = tmp_path / "it's $(scratch)!now"
    scratch.mkdir()

    def run(code, url=service.url, **variables):
        (tmp_path / "in.mat").write_bytes(samples.as_mat(FIELDS | {"url": url}))
        script = f"""load in.mat
            try, {code}
            catch failure, out = struct('identifier', failure.identifier, 'message', failure.message);
            end
            save -v7 out.mat out"""
        command = ["octave", "--no-gui", "--norc", "--path", root / "clients" / "matlab", "--eval", script]
        settings = {
            "TMPDIR": str(scratch),
            "HOME": str(tmp_path),
            "http_proxy": f"http://127.0.0.1:{free_port()}",
            "no_proxy": "",
        }
        subprocess.run(command, cwd=tmp_path, env=environment(**variables) | settings, check=True)
        assert not list(scratch.iterdir())
        return scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)["out"]

    return run


def test_gives_the_librarys_result(octave):
    out = octave(f"out = {CALL}, 'algorithm', 'auto', 'rf_chains', 4, 'H_true', H_true, 'track_slot_phase', true);")
    expected = beamsplit.estimate(**FIELDS, algorithm="auto", track_slot_phase=True)
    assert reference.error_db(out["H"], expected.H) < -100
    np.testing.assert_allclose(out["gains"], expected.gains, atol=1e-5)
    assert out["nmse_db"] == pytest.approx(expected.nmse_db, abs=0.01)


def test_directions_from_powers_and_from_a_horn(octave):
    out = octave("""p = 10 * log10(mean(abs(Y) .^ 2, 2)); p(p == min(p)) = NaN;
        out.p = p; out.db = beamsplit_align(url, p, A, 'fc', 100e9, 'B', 15e9);
        out.watts = beamsplit_align(url, [], A, 'power', 10 .^ (p' / 10), 'fc', 100e9, 'B', 15e9);
        horn = @(angles) 4 .^ -(((mod(angles + 180, 360) - 180) / 20) .^ 2); turns = (0:15:345)';
        out.horn = beamsplit_estimate(url, horn(-140 - turns) * exp(1j * (1:8)), [], 'fc', 300e9, 'B', 1e9, ...
            'algorithm', 'gridless', 'num_paths', 1, 'rotation_angles_deg', turns, ...
            'pattern_angles_deg', 0:359, 'element_patterns', horn(0:359));""")
    expected = beamsplit.align(out["p"], FIELDS["A"], carrier_hz=100e9, bandwidth_hz=15e9)
    for found in (out["db"], out["watts"]):
        assert found["confidence"] == pytest.approx(expected.confidence)
        np.testing.assert_allclose(found["A"], expected.A[0], atol=1e-6)
    assert out["horn"]["angles_deg"] == pytest.approx(-140, abs=0.01)


def test_beams_for_an_estimate_a_channel_and_a_file(octave):
    out = octave(f"""r = {CALL}, 'include_maps', true); save -v7 result.mat r
        given = {{'snr_db', 0, 'delay_lines', 4}};
        out.estimate = beamsplit_beamform(url, r, given{{:}});
        out.file = beamsplit_beamform(url, [], 'file', 'result.mat', given{{:}});
        out.channel = beamsplit_beamform(url, r.H, 'domain', 'angle', 'fc', 100e9, 'B', 15e9, given{{:}});
        out.size = size(out.estimate.combiner_delays_s);""")
    estimate = beamsplit.estimate(**samples.without(FIELDS, "rf_chains"))
    expected = beamsplit.beamform(estimate, snr_db=0, delay_lines=4)
    assert out.pop("size").tolist() == [1, 48]
    for beams in out.values():
        assert beams["rate_bps_hz"] == pytest.approx(expected.rate_bps_hz, rel=1e-4)
        assert reference.error_db(beams["A"], expected.A[0]) < -30


def test_beams_with_each_users_snr_and_lines_at_radio_frequency(octave):
    out = octave("""H = permute(cat(3, H_true, 0.1 * flipud(H_true)), [3 1 2]); save -v7 users.mat H
        given = {'domain', 'antenna', 'fc', 100e9, 'B', 15e9, 'snr_db', [-3; -12.5], 'delay_lines', 4, ...
                 'phase_bits', 1, 'rf_delay_lines', true};
        out.channel = beamsplit_beamform(url, H, given{:});
        out.file = beamsplit_beamform(url, [], 'file', 'users.mat', given{:});""")
    asked = {"snr_db": [-3, -12.5], "delay_lines": 4, "phase_bits": 1, "rf_delay_lines": True}
    H = [FIELDS["H_true"], 0.1 * FIELDS["H_true"][::-1]]
    expected = beamsplit.beamform(H, domain="antenna", carrier_hz=100e9, bandwidth_hz=15e9, **asked)
    for way in ("channel", "file"):
        assert out[way]["rate_bps_hz"] == pytest.approx(expected.rate_bps_hz)
        np.testing.assert_allclose(out[way]["shifter_phases_rad"], expected.shifter_phases_rad)


def test_beams_carry_the_poor_fit_of_an_estimate_and_of_a_tracks_last_capture(octave):
    out = octave(f"""codes = @(r) strjoin(getfield(beamsplit_beamform(url, r, 'snr_db', 0), 'warning_codes'), ',');
        out.estimate = codes({CALL}, 'algorithm', 'gridless', 'num_paths', 3, 'noise_power', 1e-9));
        t = beamsplit_track(url, permute(cat(3, Y, Y), [3 1 2]), A, 'fc', 100e9, 'B', 15e9, 'times_s', [0 0.01]);
        t.warning_codes = {{'poor_fit', 'aliasing'}};
        t.warning_captures = [0 1]; out.first = codes(t);
        t.warning_captures = [1 0]; out.last = codes(t);""")
    assert out == {"estimate": "poor_fit", "first": "axes", "last": "axes,poor_fit"}


def test_single_precision_and_warnings(octave):
    out = octave(f"Y = single(Y.'); r = {CALL}); out = struct('kind', class(r.H), 'raised', lastwarn());")
    assert out["kind"] == "single"
    assert "read as M x Q" in out["raised"]
    assert octave(f"r = {CALL}, 'precision', 'single'); out = class(r.H);") == "single"


def test_a_simulation_and_a_workspace_saved_by_octave(octave):
    out = octave("""out.drawn = beamsplit_estimate(url, [], [], 'simulation', struct('seed', 1, 'gains', [1 2i]));
        name = 'my "run" & more.mat'; notes = {1, 'a'}; save('-v7', name);
        out.saved = beamsplit_estimate(url, [], [], 'file', name, 'algorithm', 'omp', 'window', 2);""")
    assert out["drawn"]["nmse_db"] == pytest.approx(
        beamsplit.estimate(simulation={"seed": 1, "gains": [1, 2j]}).nmse_db
    )
    assert out["saved"]["nmse_db"] == pytest.approx(beamsplit.estimate(**FIELDS, algorithm="omp", window=2).nmse_db)


@pytest.mark.parametrize(
    ("code", "identifier", "message"),
    [
        (f"A = A(1:32, :); {CALL});", "http422", "Y has 36 rows but A has 32"),
        (f"{CALL}, 'algoritm', 'omp');", "http422", "Did you mean algorithm?"),
        (f"{CALL}, 'algorithm', '%s%d');", "http422", "algorithm is '%s%d'"),
        ("beamsplit_estimate(url, [], [], 'file', 'absent.mat');", "arguments", "no file absent.mat"),
        (f"{CALL}, 'algorithm');", "arguments", "name-value pairs"),
        (f"{CALL}, 'api_key', ['a' char(10) 'b']);", "arguments", "control character"),
        (f"url = 'http://127.0.0.1:{free_port()}'; {CALL});", "connection", "No reply from"),
        (
            "beamsplit_estimate(url, [], [], 'simulation', struct('rays_per_path', 99), 'algorithm', 'auto', "
            "'timeout', 0.1);",
            "connection",
            "timed out",
        ),
    ],
    ids=["shapes", "misspelt", "format", "no file", "pairs", "header", "no service", "timeout"],
)
def test_errors(octave, code, identifier, message):
    out = octave(code)
    assert out["identifier"] == f"beamsplit:{identifier}"
    assert message in out["message"]


def test_a_file_is_found_at_home_and_on_the_path(octave, tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "first.npz").write_bytes(samples.as_npz(FIELDS))
    out = octave("""out.home = beamsplit_estimate(url, [], [], 'file', '~/runs/first.npz');
        addpath('runs'); out.path = beamsplit_estimate(url, [], [], 'file', 'first.npz');""")
    assert out["home"]["nmse_db"] == out["path"]["nmse_db"] == pytest.approx(beamsplit.estimate(**FIELDS).nmse_db)


@pytest.mark.skipif(not shutil.which("tcsh"), reason="tcsh is not installed")
def test_its_commands_also_suit_tcsh(octave, tmp_path):
    """MATLAB hands commands to the user's shell. Octave always takes sh, so `system` is replaced here."""
    (tmp_path / "system.m").write_text("""function [status, output] = system(command)
        setenv('COMMAND', command);
        [status, output] = builtin('system', 'tcsh -f -c "$COMMAND"');
        end""")
    assert octave(f"out = {CALL}); out.command = getenv('COMMAND');")["command"].startswith("curl")
    assert "connect" in octave(f"{CALL});", f"http://127.0.0.1:{free_port()}")["message"].partition(": curl")[2]


def test_a_calibration_is_taken_and_applied_in_each_form(octave, tmp_path):
    for name, fields in (("source", bench.source(-20)), ("link", bench.link())):
        (tmp_path / f"{name}.mat").write_bytes(samples.as_mat(fields))
    out = octave("""load source.mat; band = {'carrier_hz', 100e9, 'bandwidth_hz', 15e9, 'rf_chains', 4};
        out.found = beamsplit_calibrate(url, Y, A, band{:}, 'reference_angles_deg', -20);
        mine = beamsplit_calibrate(url, [], [], 'file', 'source.mat', 'reference_angles_deg', -20);
        save -v7 mine.mat mine; load link.mat; out.directions = [];
        for form = {out.found, 'mine.mat'}
            more = {'algorithm', 'gridless', 'num_paths', 2, 'calibration', form{1}};
            out.directions(end + 1, :) = beamsplit_estimate(url, Y, A, band{:}, more{:}).directions;
            out.directions(end + 1, :) = beamsplit_estimate(url, [], [], 'file', 'link.mat', more{:}).directions;
        end""")
    assert (bench.gain_error_db(out["found"]["antenna_gains"]) < -35, out["found"]["dead_antennas"]) == (True, 5)
    np.testing.assert_allclose(out["directions"], [bench.ACROSS] * 4, atol=0.002)


def test_arrays_at_both_ends_with_faults_and_raw_samples(octave, tmp_path):
    (tmp_path / "raw.mat").write_bytes(samples.as_mat(samples.raw_capture()))
    out = octave("""raw = load('raw.mat'); rest = rmfield(raw, {'Y', 'A'});
        pairs = [fieldnames(rest) struct2cell(rest)]';
        more = {'algorithm', 'gridless', 'self_calibrate', {'chains'}, ...
                'complex_layout', 'last_axis', 'precision', 'single'};
        out.sent = beamsplit_estimate(url, raw.Y, raw.A, pairs{:}, more{:});
        out.saved = beamsplit_estimate(url, [], [], 'file', 'raw.mat', ...
                                       'array_shape', [3 4], 'beam_squint', false, more{:});""")
    expected = beamsplit.estimate(**samples.raw_capture(), **samples.RAW_OPTIONS)
    for result in out["sent"], out["saved"]:
        assert (result["H"].dtype, list(result["warning_codes"])) == (np.complex64, expected.warning_codes)
        assert reference.error_db(result["H"], expected.H.astype(complex)) < -80
        for name in ("chain_gains", "tx_azimuths_deg", "elevations_deg", "ignored_subcarriers"):
            np.testing.assert_allclose(result[name], getattr(expected, name), rtol=1e-3)


def test_api_key(octave, locked_service):
    url, key = locked_service.url, locked_service.key
    assert "needs an API key" in octave(f"{CALL});", url)["message"]
    assert octave(f"out = {CALL});", url, api_key=key)["algorithm"] == "bspd"
    quoted = key.replace("'", "''")
    assert octave(f"out = {CALL}, 'api_key', '{quoted}');", url, api_key="wrong")["algorithm"] == "bspd"


def test_sends_delays_a_table_of_weights_and_slot_times(octave):
    out = octave(f"""d = 1e-12 * (1:36)' * mod(1:48, 5); f = reshape(15e9 / 30 * ((0:29) - 14.5), 1, 1, []);
        lines = {CALL}, 'algorithm', 'ls', 'combiner_delays_s', d, 'rf_chains', 4, 'slot_times_s', (1:9)');
        W = A .* exp(-2i * pi * f .* d); A = [];
        listed = {CALL}, 'algorithm', 'ls', 'A_by_subcarrier', W);
        out = struct('lines', lines.H, 'listed', listed.H, 'code', lines.warning_codes{{1}});""")
    delays_s = 1e-12 * np.outer(np.arange(1, 37), np.arange(1, 49) % 5)
    expected = beamsplit.estimate(**FIELDS, algorithm="ls", combiner_delays_s=delays_s)
    assert max(reference.error_db(out[name], expected.H) for name in ("lines", "listed")) < -100
    assert out["code"] == "unused_field"


def test_track_goes_on_from_its_state(octave):
    spec = "'num_antennas', 16, 'num_subcarriers', 32, 'max_delay_s', 1e-9, 'seed', 1, 'num_captures', 2"
    out = octave(f"""first = beamsplit_track(url, [], [], 'simulation', struct({spec}), 'state', [], ...
            'include_truth', true, 'domain', 'antenna', 'next_rows', 8);
        h = squeeze(first.H_true(2, :, :)); A = first.next_A;
        out = beamsplit_track(url, A * h, A, 'carrier_hz', 100e9, 'bandwidth_hz', 15e9, 'times_s', 0.02, ...
            'state', first.state, 'H_true', h, 'beam_snr_db', 0, 'beam_delay_lines', 4, 'ahead_s', 0.01);
        out.rate = mean(log2(1 + abs(sum(h .* out.beam_A.' .* ...
            exp(-2j * pi * out.beam_delays_s.' * (out.frequencies_hz(:).' - 100e9)))) .^ 2 / mean(abs(h(:)) .^ 2)));
        out.kind = class(out.state); out.sizes = size(first.H);""")
    assert out["rate"] == pytest.approx(out["beam_rate_bps_hz"], abs=0.05)
    assert (out["memory"], out["kind"], list(out["sizes"]), out["nmse_db"] < -40) == (
        "paths",
        "uint8",
        [2, 16, 32],
        True,
    )
    assert sorted(out["path_ids"]) == [0, 1, 2]

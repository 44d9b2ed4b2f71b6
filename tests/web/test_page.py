"""The page's controls, files, calls and sweeps."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

import beamsplit
from tests import reference, samples
from tests.service import environment
from tests.web.actions import enter, expect_nmse, upload

FIELDS = samples.capture()
EXAMPLE = {"seed": 10}
MARKUP = "<img src=x onerror=alert(1)>"


def heights_of(page, canvas, test):
    """Where pixels that pass `test` lie, as a share of the map's height, in its left and right tenths."""
    return page.locator(canvas).evaluate(
        """(canvas) => [0, 0.9].map((start) => {
            const width = canvas.width - 114, height = canvas.height - 52, band = Math.floor(width / 10);
            const { data } = canvas.getContext("2d").getImageData(52 + start * width, 10, band, height);
            const rows = [];
            for (let i = 0; i < data.length; i += 4) {
                const [r, g, b] = data.slice(i, i + 3);
                if (TEST) rows.push(1 - (Math.floor(i / 4 / band) + 0.5) / height);
            }
            return rows.reduce((sum, row) => sum + row, 0) / rows.length;
        })""".replace("TEST", test)
    )


def test_opens_on_an_estimated_example_with_every_algorithm_beside_it(page):
    expect_nmse(page, simulation=EXAMPLE)
    expect(page.locator("#paths tbody tr")).to_have_count(3)
    expect(page.locator("#truth-map")).to_be_visible()
    expect(page.locator("#rivals strong")).to_have_text(list(samples.ALGORITHMS))
    somp = beamsplit.estimate(simulation=EXAMPLE, algorithm="somp")
    expect(page.locator("#rivals figure").nth(1)).to_contain_text(f"NMSE {somp.nmse_db:.2f} dB")
    expect(page.locator("#rivals figure").last).to_contain_text("Predicted NMSE")


def test_every_control_works_by_keyboard(page):
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("g")  # One key, since a list forgets what was typed after a second.
    for value in ("5", "7.5", "6", "3"):
        page.keyboard.press("Tab")
        page.keyboard.type(value)
    page.keyboard.press("Enter")
    expect_nmse(page, simulation={"snr_db": 5, "bandwidth_hz": 7.5e9, "pilot_slots": 6, "seed": 3}, algorithm="gsomp")


@pytest.mark.parametrize("algorithm", ["bspd", "gridless"])
def test_the_beam_and_its_track_are_drawn_where_the_path_is(page, algorithm):
    capture = beamsplit.simulate(directions=0.7, num_subcarriers=64, seed=1)
    descending = {"Y": capture.Y[:, ::-1], "A": capture.A, "H_true": capture.H_true[:, ::-1], "carrier_hz": 100e9}
    options = {"frequencies_hz": reference.frequencies(100e9, 15e9, 64)[::-1], "num_paths": 1, "steering_sign": 1}
    page.select_option("#algorithm", algorithm)
    upload(page, "one.npz", samples.as_npz(descending | options))
    expect(page.locator("#paths tbody tr")).to_have_count(1)
    expected = pytest.approx([(1 + 0.7 * (1 + side * 0.0675)) / 2 for side in (-1, 1)], abs=0.008)
    assert heights_of(page, "#truth-map", "r > 150 && g > 200 && b < 99") == expected
    assert heights_of(page, "#estimate-map", "r > 140 && g > 200 && b < 99") == expected
    assert heights_of(page, "#estimate-map", "r > 240 && g < 110") == expected


def test_a_dropped_capture_and_its_missing_band(page):
    data = samples.as_mat(samples.without(FIELDS, "H_true", *samples.BAND))
    transfer = page.evaluate_handle(
        "(b) => { const t = new DataTransfer(); t.items.add(new File([new Uint8Array(b)], 'a.mat')); return t }",
        list(data),
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})
    expect(page.locator("#error")).to_contain_text("carrier_hz is missing")
    expect(page.locator("#result")).to_be_hidden()
    page.fill("#capture-carrier", "100")
    page.fill("#capture-chains", "4")
    enter(page, "#capture-bandwidth", "15")
    expect(page.locator("#figures")).to_contain_text("Predicted NMSE")
    expect(page.locator("#truth-map")).to_be_hidden()
    expect(page.locator("#rivals")).to_contain_text("oracle_ls needs H_true")
    with page.expect_download() as download:
        page.click("#downloads >> text=.npz")
    saved = np.load(download.value.path())
    assert reference.error_db(saved["H"], beamsplit.estimate(**FIELDS, algorithm="auto").H) < -100
    page.click("#forget")
    expect_nmse(page, simulation=EXAMPLE)
    page.select_option("#algorithm", "somp")
    upload(page, "b.npz", samples.as_npz(FIELDS))
    expect_nmse(page, **FIELDS, algorithm="somp")


def test_users_can_be_chosen_and_a_large_capture_is_compared_on_request(page):
    simulation = {"num_users": 3, "seed": 2}
    page.select_option("#algorithm", "bspd")
    upload(page, "users.json", samples.as_json({"simulation": simulation}))
    page.select_option("#user", "2")
    expect_nmse(page, user=2, simulation=simulation)
    bins = beamsplit.estimate(simulation=simulation).grid_indices[2]
    expect(page.locator("#paths td:nth-child(4)")).to_have_text([str(index) for index in bins])
    expect(page.locator("#rivals figure")).to_have_count(0)
    page.click("#compare")
    expect(page.locator("#rivals figure")).to_have_count(8)


def test_names_from_a_file_stay_text(page):
    upload(page, f"{MARKUP}.npz", samples.as_npz({MARKUP: 1}))
    expect(page.locator("#error")).to_contain_text(MARKUP)
    expect(page.locator("#file-name")).to_have_text(f"{MARKUP}.npz")
    upload(page, f"{MARKUP}.npz", samples.as_npz(FIELDS | {MARKUP: 1}))
    expect(page.locator("#warnings")).to_contain_text(MARKUP)
    expect(page.locator("img[src=x]")).to_have_count(0)


@pytest.mark.parametrize("name", [None, 'it\'s "$(x)" `y`.npz'])
def test_the_calls_that_it_shows_run(page, root, tmp_path, name):
    request = {"simulation": EXAMPLE}
    if name:
        request = FIELDS | {"algorithm": "auto"}
        (tmp_path / name).write_bytes(samples.as_npz(samples.without(FIELDS, "carrier_hz")))
        page.set_input_files("#file", tmp_path / name)
        enter(page, "#capture-carrier", "100")
    expect_nmse(page, **request)

    def output(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment() | {"no_proxy": "*"})

    output("sh", "-c", page.text_content("#call-curl"))
    found = [np.load(tmp_path / "result.npz")["nmse_db"]]
    found.append(output(sys.executable, "-c", page.text_content("#call-python") + "\nprint(result.nmse_db)"))
    if shutil.which("octave"):
        code = page.text_content("#call-matlab") + "printf('%.9f', result.nmse_db)"
        found.append(output("octave", "--norc", "--path", root / "clients" / "matlab", "--eval", code))
    np.testing.assert_allclose(list(map(float, found)), beamsplit.estimate(**request).nmse_db, atol=1e-6)


def test_a_sweep_is_started_watched_and_cancelled(page):
    enter(page, "#trials", "999999")
    expect(page.locator("#sweep-error")).to_contain_text("BEAMSPLIT_MAX_SWEEP_TRIALS")
    page.select_option("#preset", "fig6")
    enter(page, "#trials", "500")
    expect(page.locator("#sweep-plot")).to_be_visible()
    expect(page.locator("#sweep-plot")).not_to_have_js_property("naturalWidth", 0)
    page.click("#sweep-cancel")
    expect(page.locator("#sweep-status")).to_contain_text("cancelled")
    with page.expect_download() as download:
        page.click("#sweep-csv")
    assert download.value.path().read_text().startswith("bandwidth_hz,algorithm")


def test_asks_for_the_key(visit, locked_service):
    page = visit(locked_service)
    expect(page.locator("#key")).to_be_focused()
    enter(page, "#key", "wrong")
    expect(page.locator("#key-message")).to_contain_text("The API key is wrong")
    enter(page, "#key", locked_service.key)
    expect_nmse(page, simulation=EXAMPLE)
    expect(page.locator("#call-curl")).to_contain_text("$BEAMSPLIT_API_KEY")
    assert "sesame" not in page.content()


def test_fits_a_narrow_window(visit, service):
    page = visit(service, width=340)
    page.select_option("#algorithm", "auto")
    expect(page.locator("#paths")).to_contain_text("Distance")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_the_api_reference_needs_no_internet(visit, service):
    page = visit(service, "/docs")
    page.get_by_text("/v1/estimate", exact=True).click()
    expect(page.get_by_role("button", name="Try it out")).to_be_visible()

"""The page's pictures of paths and hardware, and the controls that describe a capture."""

import numpy as np
import pytest
from playwright.sync_api import expect

import beamsplit
from beamsplit.requests.fields import EstimateRequest
from tests import bench, reference, samples
from tests.horn import Horn
from tests.web.actions import enter, expect_nmse, upload

FIELDS = samples.capture()
BRIGHT, RED = "r > 235 && g > 220 && b < 70", "r > 240 && g < 110"
F = reference.frequencies(100e9, 15e9, 30)


def centre_of(page, canvas, test, across, up):
    """The middle of the box around a map's pixels that pass `test`, on axes with these cells."""
    shares = page.locator(canvas).evaluate(
        """(canvas) => {
            const width = canvas.width - 114, height = canvas.height - 52;
            const { data } = canvas.getContext("2d").getImageData(52, 10, width, height);
            const xs = [], ys = [];
            for (let i = 0; i < width * height; i++) {
                const [r, g, b] = data.slice(4 * i, 4 * i + 3);
                if (TEST) xs.push((i % width + 0.5) / width), ys.push(1 - (Math.floor(i / width) + 0.5) / height);
            }
            return [xs, ys].map((shares) => (Math.min(...shares) + Math.max(...shares)) / 2);
        }""".replace("TEST", test)
    )
    return [
        cells[0] + (share * len(cells) - 0.5) * np.diff(cells)[0]
        for share, cells in zip(shares, (across, up), strict=True)
    ]


def test_a_planes_path_and_its_mark_are_drawn_at_the_truth(page):
    end = reference.rectangle(8, 12, "by_column", 1), bench.toward(25, -15)
    h = reference.array_channel(F, 100e9, [0.7e-9], [1], end, squint=False)
    Y, A = reference.observe(np.random.default_rng(0), h, 4, 8, 1e-3)
    page.select_option("#algorithm", "gridless")
    upload(page, "plane.npz", samples.as_npz({"Y": Y, "A": A, "H_true": h, "num_paths": 1, **samples.BAND}))
    page.click("#receive-array summary")
    page.click("#conventions summary")
    fields = {"element_order": "by_column", "steering_sign": "1", "beam_squint": "false"}
    for name, value in fields.items():
        page.select_option(f"[name={name}]", value)
    enter(page, "[name=array_shape]", "8x12")
    request = {"Y": Y, "A": A, "H_true": h, "algorithm": "gridless", "num_paths": 1, "array_shape": "8x12", **fields}
    expect_nmse(page, **request, **samples.BAND)
    expect(page.locator("#paths th").nth(2)).to_have_text("Elevation (deg)")
    cells = [float(text) for text in page.locator("#paths td").all_text_contents()[1:4]]
    assert cells == pytest.approx([25, -15, 0.7], abs=0.1)

    axes = beamsplit.estimate(**request, **samples.BAND, include_maps=True, include_truth=True)
    for side, test in (("truth", BRIGHT), ("estimate", BRIGHT), ("estimate", RED)):
        found = centre_of(page, f"#sky-{side}-map", test, axes.map_angles_deg, axes.map_elevations_deg)
        assert found == pytest.approx([25, -15], abs=1.5)
        found = centre_of(page, f"#delay-{side}-map", test, axes.map_delays_s, axes.map_angles_deg)
        assert found == [pytest.approx(0.7e-9, abs=1e-11), pytest.approx(25, abs=1.5)]


def test_each_control_of_a_file_is_a_field_and_is_cleared_for_the_next(page):
    page.select_option("#algorithm", "bspd")
    upload(page, "raw.npz", samples.as_npz(FIELDS | {"Y": np.stack([FIELDS["Y"].real, FIELDS["Y"].imag])}))
    page.click("#conventions summary")
    page.select_option("[name=complex_layout]", "first_axis")
    enter(page, "#capture-paths", "2")
    expect_nmse(page, **FIELDS, num_paths=2)
    expect(page.locator("#maps canvas").first).to_have_id("delay-estimate-map")
    assert set(page.locator("#capture [name]").evaluate_all("(all) => all.map(({ name }) => name)")) <= set(
        EstimateRequest.scalar_fields()
    )
    upload(page, "plain.npz", samples.as_npz(FIELDS))
    expect_nmse(page, **FIELDS)
    page.select_option("#algorithm", "ls")
    expect(page.locator("#figures")).to_contain_text("exact fit")


def test_faults_are_switched_on_by_keyboard_and_shown(visit, service):
    page = visit(service, width=340)
    expect(page.locator("#result")).to_be_visible()
    expect(page.locator("#hardware figure")).to_have_count(0)
    page.select_option("#array", "ends")
    expect(page.locator("#status")).to_have_text("Estimated by auto.")
    page.focus("#array")
    for key in ("Tab", "Enter", "Tab", "Tab", "Space", "Tab", "Space"):
        page.keyboard.press(key)
    expect(page.locator("#hardware figcaption").first).to_have_text("Antenna response; 3 with no gain (\u00d7)")
    expect(page.get_by_role("img", name="RF chain: Phase (deg)")).to_be_visible()
    expect(page.locator("#warnings code").first).to_have_text("hardware")
    expect(page.locator("#paths")).to_contain_text("Departure azimuth (deg)")
    expect(page.locator("#tx_delay-estimate-map")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_every_fault_changes_the_simulation(page):
    page.select_option("#array", "plane")
    expect(page.locator("#sky-truth-map")).to_be_visible()
    page.click("#faults summary")
    for box in page.locator("#faults input").all():
        before = page.locator("#figures dd").all_text_contents()[:2]
        with page.expect_response(lambda reply: "include_truth" in reply.url):
            box.check()
        expect(page.locator("#status")).to_have_text("Estimated by bspd.")
        assert page.locator("#figures dd").all_text_contents()[:2] != before


def test_positions_that_have_no_angle_bins_are_drawn(page):
    circle = reference.circle(24)
    page.select_option("#algorithm", "gridless")
    link = bench.link(circle, (0.2, -0.3)) | {"positions_m": circle, "antenna_gains": bench.ANTENNAS}
    upload(page, "circle.mat", samples.as_mat(link | {"chain_gains": bench.CHAIN_GAINS}))
    expect(page.locator("#sky-estimate-map")).to_be_visible()
    expect(page.locator("#maps canvas")).to_have_count(4)
    expect(page.locator("#hardware figure")).to_have_count(2)


def test_a_horn_scan_is_shown_all_round_with_its_spreads(page):
    horn = Horn(subcarriers=32)
    scan = horn.capture(np.random.default_rng(0), horn.channel([150, -60], [0.3e-9, 1e-9], [1, 0.5]), 30)
    page.evaluate("""() => {
        const fillText = CanvasRenderingContext2D.prototype.fillText;
        window.labels = [];
        CanvasRenderingContext2D.prototype.fillText = function (...given) {
            labels.push(String(given[0]));
            fillText.apply(this, given);
        };
    }""")
    upload(page, "scan.npz", samples.as_npz(scan))
    expect(page.locator("#spreads")).to_contain_text(
        f"K-factor {beamsplit.estimate(**scan, algorithm='auto').k_factor_db:.1f} dB"
    )
    expect(page.locator("#status")).to_have_text("Estimated by auto.")
    assert float(page.locator("#paths tbody td").nth(1).inner_text()) == pytest.approx(150, abs=0.02)
    assert {"-180", "180"} <= set(page.evaluate("labels"))

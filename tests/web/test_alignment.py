"""The page's directions from powers alone."""

import numpy as np
import pytest
from playwright.sync_api import expect

import beamsplit
from tests import radios, reference, samples


def peak_deg(page):
    """Where the blue curve is highest, if the axis runs from -90 to 90 or near that."""
    share = page.locator("#align-picture").evaluate(
        """(canvas) => {
            const width = canvas.width - 64;
            const { data } = canvas.getContext("2d").getImageData(52, 8, width, canvas.height - 50);
            for (let i = 0; i < data.length; i += 4) {
                if (data[i] < 90 && data[i + 2] > 160) return ((i / 4) % width) / width;
            }
        }"""
    )
    return 175 * (share - 0.5)


def test_a_simulation_and_a_file_are_aligned_and_drawn(page):
    spec = {"num_antennas": 64, "num_subcarriers": 64, "bandwidth_hz": 2e9, "rf_chains": 1, "gains": [1, 0.4, 0.2]}
    for kind in ("random", "steered"):
        page.select_option("#align-kind", kind)
        page.click("#align-form button")
        found = beamsplit.align(simulation=spec | {"pilot_slots": 12, "snr_db": 10, "seed": 10, "beams": kind})
        expect(page.locator("#align-figures dd").nth(1)).to_contain_text(f"{found.angles_deg[0]:.1f}°")
        expect(page.locator("#align-warnings code")).to_have_text(found.warning_codes)

    rng, band = np.random.default_rng(0), {"carrier_hz": 100e9, "bandwidth_hz": 1e9}
    A, h = (
        radios.random_beams(rng, 16),
        reference.channel(64, reference.frequencies(100e9, 1e9, 16), 100e9, [-0.5], [0], [1]),
    )
    for name, power_db in (("<b>sweep.npz", radios.readings_db(rng, A, h)), ("flat.npz", np.zeros(16))):
        data = samples.as_npz(band | {"A": A, "power_db": power_db})
        page.set_input_files("#align-file", {"name": name, "mimeType": "application/octet-stream", "buffer": data})
        expect(page.locator("#align-source")).to_have_text(name)
        if power_db.any():
            expect(page.locator("#align-figures dd").first).to_have_text("1.00")
            assert peak_deg(page) == pytest.approx(-30, abs=1.5)
    expect(page.locator("#align-error")).to_contain_text("all equal")
    expect(page.locator("#align-result")).to_be_hidden()

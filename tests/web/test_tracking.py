"""The page's tracking."""

import numpy as np
import pytest
from playwright.sync_api import expect

import beamsplit
from tests import samples
from tests.tracking.scenes import moving, series


def drawn_heights(page, id):
    """The mean height of the first path's blue, from 0 to 1, in the left and the right third of a plot."""
    return page.locator(id).evaluate(
        """(canvas) => [0, 2].map((third) => {
            const width = Math.floor((canvas.width - 64) / 3), height = canvas.height - 50, rows = [];
            const { data } = canvas.getContext("2d").getImageData(52 + third * width, 8, width, height);
            for (let i = 0; i < data.length; i += 4) {
                if (data[i] < 50 && data[i + 2] > 170) rows.push((Math.floor(i / 4 / width) + 0.5) / height);
            }
            return 1 - rows.reduce((sum, row) => sum + row, 0) / rows.length;
        })"""
    )


def test_the_page_tracks_a_simulation_and_a_file(page):
    def upload(name, fields):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": samples.as_npz(fields)}
        page.set_input_files("#track-file", file)

    page.fill("#track-captures", "6")
    page.click("#track-form button")
    expect(page.locator("#track-figures")).to_contain_text("Path 2")

    # One path that turns upward and, on the tracker's clock, keeps its delay.
    request = series([moving(index, np.array([1, 0, 0]), turning=0.01) for index in range(9)], 20, timing=5)
    request["Y"][4] = 0
    upload("<b>walk.npz", request)
    expect(page.locator("#track-source")).to_have_text("<b>walk.npz")
    expect(page.locator("#track-figures dd").first).to_have_text(f"{beamsplit.track(**request).nmse_db[-1]:.1f} dB")
    expect(page.locator("#track-warnings")).to_contain_text("ignored_data Capture 4")
    assert drawn_heights(page, "#track-angles") == pytest.approx([0.19, 0.81], abs=0.04)

    upload("timeless.npz", samples.without(request, "times_s"))
    expect(page.locator("#track-error")).to_contain_text("times_s is missing")
    expect(page.locator("#track-result")).to_be_hidden()

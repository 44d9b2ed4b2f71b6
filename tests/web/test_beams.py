"""The page's beams, and its note on a grating lobe."""

import pytest
from playwright.sync_api import expect

import beamsplit
from tests import reference, samples
from tests.beams import plain
from tests.web.actions import enter, upload

KINDS = ("steered_", "shifter_", "", "digital_")


def expect_rates(page, beams, kinds):
    rates = [f"{getattr(beams, f'{kind}rate_bps_hz'):.2f} bit/s/Hz" for kind in kinds]
    expect(page.locator("#beam-rates dd")).to_have_text(rates)


def drawn_gains_db(page, peak_db):
    """The mean height of the blue curve in the left and the right third of the plot."""
    shares = page.locator("#beam-gains").evaluate(
        """(canvas) => [0, 2].map((third) => {
            const width = Math.floor((canvas.width - 64) / 3), height = canvas.height - 50, rows = [];
            const { data } = canvas.getContext("2d").getImageData(52 + third * width, 8, width, height);
            for (let i = 0; i < data.length; i += 4) {
                if (data[i] < 50 && data[i + 2] > 170) rows.push((Math.floor(i / 4 / width) + 0.5) / height);
            }
            return rows.reduce((sum, row) => sum + row, 0) / rows.length;
        })"""
    )
    return [peak_db + 2 - 42 * share for share in shares]


def test_the_default_picture_explains_its_ghost_and_the_beams_follow_their_controls(page):
    expect(page.locator("#maps .note")).to_contain_text("The path at 75° has a grating lobe")
    expect(page.locator("#beam-rates")).to_contain_text("16 delay lines")

    # Descending subcarriers, of which the first are the strongest, on 12 antennas.
    f = reference.frequencies(plain.CARRIER_HZ, plain.BANDWIDTH_HZ, 24)[::-1]
    h = plain.line((0.5,), (1,), antennas=12)[:, ::-1] * (f / f[0]) ** 6
    capture = {"Y": reference.dft(12) @ h, "A": reference.dft(12), "carrier_hz": 100e9, "frequencies_hz": f}
    page.select_option("#algorithm", "ls")
    upload(page, "capture.npz", samples.as_npz(capture | {"num_paths": 1}))
    result = beamsplit.estimate(**capture, algorithm="ls")
    expect(page.locator("#beam-lines option")).to_have_text(["0", "2", "3", "4", "6", "12"])
    expect_rates(page, beamsplit.beamform(result, snr_db=-10, delay_lines=12), KINDS)
    expect(page.locator("#maps .note")).to_have_count(0)

    page.select_option("#beam-lines", "2")
    enter(page, "#beam-snr", "5")
    beams = beamsplit.beamform(result, snr_db=5, delay_lines=2)
    expect_rates(page, beams, KINDS)
    expected = [beams.gain_db[-8:].mean(), beams.gain_db[:8].mean()]
    assert drawn_gains_db(page, beams.digital_gain_db.max()) == pytest.approx(expected, abs=0.7)
    page.select_option("#beam-lines", "0")
    expect_rates(page, beams, ("steered_", "shifter_", "digital_"))

    upload(page, "silence.npz", samples.as_npz(capture | {"Y": 0 * h}))
    expect(page.locator("#beam-error")).to_contain_text("H is all zero")
    expect(page.locator("#beam-result")).to_be_hidden()

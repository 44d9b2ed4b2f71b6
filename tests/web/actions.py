"""What a user does on the page."""

import numpy as np
from playwright.sync_api import expect

import beamsplit


def expect_nmse(page, user=(), **request):
    nmse_db = np.asarray(beamsplit.estimate(**request).nmse_db)[user]
    expect(page.locator("#figures dd").first).to_have_text(f"{nmse_db:.2f} dB")


def upload(page, name, data):
    page.set_input_files("#file", {"name": name, "mimeType": "application/octet-stream", "buffer": data})


def enter(page, id, value):
    page.fill(id, value)
    page.press(id, "Enter")

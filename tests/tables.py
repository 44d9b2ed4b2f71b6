"""Tables of patterns from plain formulas. Nothing here comes from beamsplit."""

import numpy as np

ANGLES_DEG = np.arange(-90.0, 91)


def leaning(count, angles_deg):
    """Elements that each lean another way, and differ by 24 dB: shape (count, angles)."""
    each, angles = np.arange(count)[:, None], np.radians(angles_deg)
    return 10 ** (-1.2 * (each * 0.618 % 1)) * np.exp(
        np.cos(angles - np.sin(2.0 * each)) + 1j * np.cos(each) * angles - 1
    )


def leaning_elements(count):
    return {"element_patterns": leaning(count, ANGLES_DEG), "pattern_angles_deg": ANGLES_DEG}


def line_response(count, angles_deg, ratios=1.0):
    """Those elements on a half-wavelength line: shape (count, angles, ratios)."""
    steps = np.multiply.outer(np.outer(np.arange(count), np.sin(np.radians(angles_deg))), np.atleast_1d(ratios))
    return leaning(count, angles_deg)[:, :, None] * np.exp(-1j * np.pi * steps)


def measured_line(count, angles_deg=ANGLES_DEG, frequencies_hz=None):
    if frequencies_hz is None:
        return {"array_response": line_response(count, angles_deg)[:, :, 0], "pattern_angles_deg": angles_deg}
    table = {"array_response": line_response(count, angles_deg, frequencies_hz / 100e9)}
    return table | {"pattern_angles_deg": angles_deg, "pattern_frequencies_hz": frequencies_hz}


def line_channel(count, f, angles_deg, delays_s, gains, squint=True):
    spectra = np.asarray(gains)[:, None] * np.exp(-2j * np.pi * np.outer(delays_s, f - 100e9))
    return (line_response(count, np.asarray(angles_deg), f / 100e9 if squint else 1) * spectra).sum(axis=1)

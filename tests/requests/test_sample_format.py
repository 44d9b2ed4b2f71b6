"""The warning `sample_format`: for samples that are not signed I and Q, and not for channels that resemble them."""

import re

import numpy as np
import pytest

import beamsplit
from tests import reference, samples

F = reference.frequencies(100e9, 15e9, 64)
RANDOM = np.exp(2j * np.pi * np.random.default_rng(0).random((24, 32))) / np.sqrt(32)
COMBINERS = {
    "random": RANDOM,
    "digital": np.eye(32),
    "beams": reference.dft(32),
    "switches": 1.0 * (RANDOM.real > 0),
    "eight switches on": 1.0 * (RANDOM.real.argsort(axis=1) < 8),
    "one row": RANDOM[:1],
    "repeated": RANDOM[:2].repeat(8, axis=0),
}


def received(A, paths=(samples.DIRECTIONS, samples.DELAYS_S, samples.GAINS), noise=0.05):
    rng, Y = np.random.default_rng(1), A @ reference.channel(32, F, 100e9, *paths)
    return Y + noise * (rng.normal(size=Y.shape) + 1j * rng.normal(size=Y.shape))


def warning(Y, A, **fields):
    result = beamsplit.estimate(Y, A, **samples.BAND, **{"algorithm": "ls", "domain": "none"} | fields)
    return " ".join(
        text for text, code in zip(result.warnings, result.warning_codes, strict=True) if code == "sample_format"
    )


def codes(Y, largest):
    return np.round(Y * largest / np.abs(Y).max())


def wrapped(Y, modulus):
    return Y.real % modulus + 1j * (Y.imag % modulus)


MISTAKES = {
    "offset binary": (lambda Y: codes(Y, 100) + 128 * (1 + 1j), "Subtract 128"),
    "a weak signal in 12 bits": (lambda Y: codes(Y, 20) + 2048 * (1 + 1j), "Subtract 2048"),
    "scaled to one": (lambda Y: (codes(Y, 100) + 128 * (1 + 1j)) / 256, "Subtract 0.5"),
    "int8 as uint8": (lambda Y: wrapped(codes(Y, 127), 256), "signed 8-bit"),
    "int16 as uint16": (lambda Y: wrapped(codes(Y, 900), 65536), "signed 16-bit"),
    "dB and degrees": (lambda Y: 20 * np.log10(abs(Y)) + 1j * np.angle(Y, deg=True), "degrees.*in dB"),
    "magnitude and radians": (lambda Y: abs(Y) + 1j * np.angle(Y), "imaginary part.*radians"),
    "angle first, from 0": (lambda Y: np.angle(Y, deg=True) % 360 + 1j * abs(Y), "real part of Y fills 0 to 360"),
}


@pytest.mark.parametrize("combiner", ["random", "digital", "beams"])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_each_mistake_is_named(mistake, combiner):
    (spoil, words), A = MISTAKES[mistake], COMBINERS[combiner]
    assert re.search(words, warning(spoil(received(A)), A))


@pytest.mark.parametrize("offset", [1.65 + 1.65j, 0.5, -30j])
def test_any_offset_is_found_behind_random_weights(offset):
    assert "the same constant" in warning(received(RANDOM) + offset, RANDOM)


@pytest.mark.parametrize("algorithm", samples.ALGORITHMS)
def test_every_algorithm_warns(algorithm):
    Y = codes(received(RANDOM[:8]), 100)[:, ::4] + 128 * (1 + 1j)
    raw = np.stack([Y.real, Y.imag], axis=-1).astype(np.uint8)
    fields = {"complex_layout": "last_axis", "H_true": np.ones((32, 16)), "num_paths": 1, "self_calibrate": "none"}
    assert "offset binary" in warning(raw, RANDOM[:8], algorithm=algorithm, **fields)


@pytest.mark.parametrize("combiner", COMBINERS)
def test_channels_that_resemble_them_get_no_warning(combiner):
    A, spur = COMBINERS[combiner], np.arange(64) == 32
    ordinary = received(A)
    captures = [ordinary, codes(ordinary, 127), ordinary + 300 * (1 + 1j) * spur]
    captures += [ordinary * top / np.abs(ordinary.imag).max() for top in (np.pi, 180)]
    for gain in (1, 1 + 1j, 1 + 0.8j):
        for echo, noise in ((0, 0), (0, 0.01), (0.1, 0.05), (0.5, 0.001)):
            sight = received(A, ([0, 0.4], [0, 1e-9], [gain, echo]), noise)
            captures += [sight, 128 * sight, np.round(90 * sight), np.round(20 * sight) + 230 * (1 + 1j) * spur]
            captures.append(2 * np.pi * sight)
    assert [index for index, Y in enumerate(captures) if warning(Y, A)] == []


@pytest.mark.parametrize("run", [1, 2])
def test_subarrays_that_are_all_steered_at_the_path_get_no_warning(run):
    A = np.eye(32 // run).repeat(run, axis=1) * np.exp(0.3j * np.pi * np.arange(32))
    Y = A @ np.exp(-0.3j * np.pi * np.arange(32))[:, None] + received(A, ([0.5], [1e-9], [0.1]))
    assert warning(Y, A) == ""


def test_the_reported_captures(shared):
    files = [*(shared / "reports").glob("*.npz"), *(shared / "captures").glob("*.npz")]
    warned = set()
    for path in files:
        with np.load(path) as fields:
            if "sample_format" in beamsplit.estimate(**fields, algorithm="ls", domain="none").warning_codes:
                warned.add(path.stem)
    assert warned == {"offset_binary_digital", "signed_as_unsigned", "db_angle_pairs"}

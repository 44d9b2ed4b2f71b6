"""Small problems for testing the parts of the parametric core."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from beamsplit.estimators import Measurement
from beamsplit.estimators.parametric.model import Problem
from beamsplit.physics import Band, Combiner, IrregularArray, LinearArray, RectangularArray
from beamsplit.physics.pilots import complex_normal
from tests import reference

_lines = st.builds(LinearArray, st.integers(1, 40), st.sampled_from([0.3, 0.5, 0.9]))
_sides = st.builds(LinearArray, st.integers(2, 6), st.sampled_from([0.5, 0.7]))
_scattered = st.builds(
    lambda axes: IrregularArray(np.random.default_rng(axes).uniform(-4, 4, (9, axes))), st.integers(1, 2)
)
arrays = st.one_of(_lines, st.builds(RectangularArray, st.tuples(_sides, _sides)), _scattered)
PLANE = RectangularArray((LinearArray(3), LinearArray(4)))
ENDS = {"line": (LinearArray(12),), "plane": (PLANE,), "both ends": (PLANE, LinearArray(3))}
# The last two also have the slots' times.
FORMS = ("flat", "delay lines", "table")
BOTH_ENDS = tuple(RectangularArray((LinearArray(side),) * 2) for side in (8, 4))


@st.composite
def bands(draw):
    """Full, gapped, or on no lattice."""
    f = reference.frequencies(100e9, 20e9, draw(st.integers(1, 24)))
    jitter = np.random.default_rng(0).uniform(0, 2e8, len(f))
    return Band(100e9, draw(st.sampled_from([f, f[np.arange(len(f)) % 5 != 2], f + jitter])))


def noise(*shape):
    return complex_normal(np.random.default_rng(shape), *shape).astype(np.complex64)


def of_noise(ends, band, rows=6, by_row=True, form="flat", **known):
    """Gaussian weights on two chains, in one of the `FORMS`, and noise for Y."""
    array, *others = ends
    precoder = noise(rows, others[0].num_antennas) if others else None
    combiner, Y = Combiner(noise(rows, array.num_antennas), 2, precoder), noise(rows, band.num_subcarriers, 1)[..., 0]
    if form != "flat":
        delays_s = np.random.default_rng(0).uniform(0, 1e-10, combiner.A.shape)
        combiner = replace(combiner, delays_s=delays_s, slot_times_s=np.arange(rows // 2) ** 1.5)
        combiner = combiner.tabulated(band, slice(None)) if form == "table" else combiner
    measurement = Measurement(Y, combiner, array, band, transmitter=(*others, None)[0], **known)
    return Problem.of(measurement, by_row=by_row)


def of_paths(places, gains, noise_power=0.0, seed=0, ends=BOTH_ENDS, rows=40, subcarriers=32):
    """The problem and its `theta`. Each of `places` is a delay in taps, and then each end's direction."""
    rng, band = np.random.default_rng(seed), Band.uniform(100e9, 15e9, subcarriers)
    A, *precoder = (np.exp(2j * np.pi * rng.random((rows, end.num_antennas))) / end.num_antennas**0.5 for end in ends)
    combiner = Combiner(A, None, (*precoder, None)[0], ends[0].shape)
    silent = Measurement(np.zeros((rows, subcarriers), complex), combiner, ends[0], band, transmitter=(*ends, None)[1])
    steering = Problem.of(silent).steering
    theta = np.zeros((len(places), steering.layout.width))
    theta[:, steering.layout.required] = places
    Y = steering.received(theta, np.array(gains, complex)).T
    return Problem.of(replace(silent, Y=Y + np.sqrt(noise_power) * complex_normal(rng, rows, subcarriers))), theta


def assert_adjoint(forward, adjoint, x, y):
    """<y, forward(x)> = <adjoint(y), x>"""
    image = forward(x)
    assert abs(np.vdot(y, image) - np.vdot(adjoint(y), x)) <= 1e-5 * np.linalg.norm(y) * np.linalg.norm(image)

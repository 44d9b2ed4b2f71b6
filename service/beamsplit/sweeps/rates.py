"""A trial's rate: beams that are designed on an estimate, and scored on the true channel."""

import numpy as np

from beamsplit.arrays import ComplexArray
from beamsplit.beams.design import design, unit_power
from beamsplit.physics import Scene
from beamsplit.sweeps.study import Point


def achieved_rate(point: Point, scene: Scene, estimate: ComplexArray) -> float:
    """The `true_rate_bps_hz` of /v1/beamform. `estimate` is at the antennas, with the users first.

    A user whose estimate is zero gets a beam at broadside, since the array must point somewhere.
    """
    assert point.network is not None
    arrays, band, snr = [end.array for end in point.ends], scene.scenario.band, 10 ** (point.beam_snr_db / 10)
    shape = len(scene.h), arrays[0].num_antennas, -1, band.num_subcarriers
    h = estimate.reshape(shape)
    h = unit_power(np.where(h.any(axis=(1, 2, 3), keepdims=True), h, 1))
    beam = design(h, arrays, band, snr, point.network).best
    baseband = beam.on(h, band, snr).baseband if len(h) > 1 else None
    return beam.on(unit_power(scene.h.reshape(shape)), band, snr, baseband).rate

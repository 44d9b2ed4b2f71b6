"""The paths referred to element 0 and the carrier, in seconds and metres, with their standard errors."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, RealArray, phasor
from beamsplit.estimators.parametric.model import Steering
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.types import PathErrors
from beamsplit.physics import Paths
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S
from beamsplit.physics.geometry import wrapped


def describe(
    solution: Solution, noise: RealArray, doubts: RealArray, chosen: BoolArray, duration_s: float | None
) -> tuple[Paths, PathErrors]:
    """The `chosen` paths, strongest first. `noise` is the power that disturbs each, and `doubts` an `Assessment`'s.

    Dopplers need the `duration_s` from the first slot to the last. A quantity with the slopes g by a path's gain and
    parameters has the variance g^H C g, for their covariance C.
    """
    fit, band, pattern = solution.fit, solution.fit.steering.band, solution.fit.problem.measurement.array.pattern
    scale = fit.problem.scale / (1 if pattern is None else pattern.level)
    order = np.argsort(-np.abs(fit.paths.gains), kind="stable")
    order = order[chosen[order]]
    theta, gains, endless = fit.paths.theta[order], fit.paths.gains[order], ~np.isfinite(doubts[order])
    units = np.eye(2 + fit.layout.width)
    covariances = (
        _covariances(solution)[order] * noise[order, None, None] + np.where(endless, 0, doubts[order])[:, None] * units
    )

    to_delay, to_phase = _references(fit.steering)
    slopes = np.zeros((len(theta), len(units), len(units)), complex)
    slopes[:, 0, :2], slopes[:, 0, 2:] = (1, 1j), 1j * np.outer(gains, to_phase)
    slopes[:, 1, 2:], slopes[:, 2:] = to_delay, units[2:]
    # The standard errors of the gain, of the delay in seconds, and then of each parameter.
    spreads = np.sqrt(np.maximum(np.vecdot(slopes, slopes @ covariances).real, 0))
    spreads[(endless[:, None] & (slopes != 0)).any(axis=2)] = np.inf
    gain_errors, delay_errors_s, of_theta = scale * spreads[:, 0], spreads[:, 1], spreads[:, 2:]
    delays_s, gains = theta @ to_delay, scale * gains * phasor(theta @ to_phase)
    if band.lattice is not None:
        # A delay of 0 that was measured up to four standard errors short stays near 0, and does not wrap.
        period_s = band.delay_period_s
        turns = np.floor((delays_s + np.minimum(4 * delay_errors_s, 0.5 / band.span_hz)) / period_s)
        delays_s = delays_s - turns * period_s
        gains = gains * phasor(-2 * np.pi * (band.lattice.start_hz - band.carrier_hz) * period_s * turns)
    if band.num_subcarriers == 1:
        delay_errors_s = np.full(len(theta), np.inf)

    receiver = fit.steering.ends[0]
    (directions, distances_m), *departure = (_seen_from(end, theta, band.carrier_hz) for end in fit.steering.ends)
    direction_errors = of_theta[:, receiver.direction].reshape(directions.shape)
    curvatures = np.where(np.isfinite(distances_m), theta[:, receiver.curvature], np.nan)
    distance_errors_m = of_theta[:, receiver.curvature] * (distances_m / curvatures)
    # Frames turn these covariances, which an infinity would spoil. A variance of 1 already covers the whole view.
    capped = (covariances + endless[:, None] * units)[:, 2:, 2:]
    by_end = tuple(capped[:, end.direction, end.direction] for end in fit.steering.ends)
    paths = Paths(directions, delays_s, gains, distances_m, *(departure[0] if departure else ()))
    errors = PathErrors(direction_errors, delay_errors_s, gain_errors, distance_errors_m, by_end)
    if not fit.is_moving or duration_s is None:
        return paths, errors
    doppler = fit.layout["doppler"].start
    return (
        replace(paths, dopplers_hz=theta[:, doppler] / duration_s),
        replace(errors, dopplers_hz=of_theta[:, doppler] / duration_s),
    )


def _references(steering: Steering) -> tuple[RealArray, RealArray]:
    """Both are linear in theta: the delay in seconds at element 0, and the phase there at the carrier in slot 0."""
    band, delay = steering.band, steering.layout.delay
    to_phase = np.zeros(steering.layout.width)
    for end in steering.ends:
        to_phase[end.direction] = -np.pi * end.array.coordinates[0]
    to_delay = -band.squint * to_phase / (2 * np.pi * band.carrier_hz)
    to_delay[delay], to_phase[delay] = 1 / band.span_hz, steering.delay_phases(np.array(band.carrier_hz))
    if steering.times is not None:
        to_phase[steering.layout["doppler"]] = 2 * np.pi * steering.times[0]
    return to_delay, to_phase


def _covariances(solution: Solution) -> RealArray:
    """Each path's own, for unit noise, over its gain's real and imaginary parts and then its parameters."""
    count, width = solution.fit.paths.theta.shape
    if not count:
        return np.zeros((0, 2 + width, 2 + width))
    posterior, each = solution.posterior, np.arange(count)
    covariance = np.zeros((len(posterior.of_paths) + 1,) * 2)  # The last row stands for a parameter that is not free.
    covariance[:-1, :-1] = posterior.of_paths.inverse / 2
    places = posterior.unpack(np.arange(len(covariance) - 1, dtype=float)).theta.astype(np.intp)
    own = np.column_stack([each, count + each, np.where(posterior.free, places, -1)])
    return covariance[own[:, :, None], own[:, None, :]]


def _seen_from(end: Aperture, theta: RealArray, carrier_hz: float) -> tuple[RealArray, RealArray]:
    """Directions, shape (L,) or (L, 2), and distances."""
    directions, curvatures = wrapped(end.array, theta[:, end.direction]), theta[:, end.curvature]
    directions = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1)
    radius_m = end.wavenumber * SPEED_OF_LIGHT_M_S / (2 * np.pi * carrier_hz)
    distances_m = np.divide(radius_m, curvatures, out=np.full(len(theta), np.inf), where=curvatures > 0)
    return directions[:, 0] if directions.shape[1] == 1 else directions, distances_m

"""From fitted rows to paths in the contract's terms, with standard errors."""

import numpy as np

from beamsplit.arrays import BoolArray, RealArray, phasor
from beamsplit.estimators.former.model.end import DELAY, End
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.types import PathErrors
from beamsplit.physics import Paths
from beamsplit.physics.array import SPEED_OF_LIGHT_M_S

# A delay of 0 that was measured up to this many standard errors short stays near 0, and does not wrap.
_SHORT_OF_ZERO = 4


def describe(found: Found, disturbance: RealArray, doubts: RealArray, chosen: BoolArray) -> tuple[Paths, PathErrors]:
    """The `chosen` paths, strongest first, with gains and delays referred to element 0 and the carrier.

    `disturbance` is the power that disturbs each path. `doubts`, shape (L, 2 + parameters), are further
    variances of its gain's real and imaginary parts and of its row.
    """
    problem, waves, band = found.problem, found.fit.waves, found.problem.measurement.band
    order = np.argsort(-np.abs(found.fit.paths.gains), kind="stable")
    order = order[chosen[order]]
    rows, gains = found.fit.paths.rows[order], found.fit.paths.gains[order]
    endless = ~np.isfinite(doubts[order])
    own = _own_covariances(found)[order] * disturbance[order, None, None]
    own += np.where(endless, 0, doubts[order])[:, None] * np.eye(own.shape[1])

    def spread(slopes: np.ndarray) -> RealArray:
        slopes = np.broadcast_to(slopes, own.shape[:2])
        variances = np.einsum("li,lij,lj->l", slopes.conj(), own, slopes).real.clip(min=0)
        return np.where((endless & (slopes != 0)).any(axis=1), np.inf, np.sqrt(variances))

    # Both are linear in a row: the delay at element 0, and the phase there at the carrier.
    to_delay, to_phase = np.zeros((2, rows.shape[1]))
    for end in waves.ends:
        to_phase[end.direction] = -np.pi * end.array.coordinates[0]
    to_delay -= band.squint * to_phase / (2 * np.pi * band.carrier_hz)
    to_delay[DELAY], to_phase[DELAY] = (
        1 / waves.span_hz,
        2 * np.pi * (waves.middle_hz - band.carrier_hz) / waves.span_hz,
    )
    delays_s, delay_errors_s = rows @ to_delay, spread(np.r_[0, 0, to_delay])
    gain_errors = spread(np.hstack([np.tile([1, 1j], (len(rows), 1)), 1j * np.outer(gains, to_phase)]))
    gains = problem.scale * gains * phasor(rows @ to_phase)
    if band.lattice is not None:
        period_s = band.delay_period_s
        turns = np.floor((delays_s + np.minimum(_SHORT_OF_ZERO * delay_errors_s, 0.5 / waves.span_hz)) / period_s)
        delays_s = delays_s - turns * period_s
        gains = gains * phasor(-2 * np.pi * (band.lattice.start_hz - band.carrier_hz) * period_s * turns)
    if band.num_subcarriers == 1:
        delay_errors_s = np.full(len(rows), np.inf)

    (directions, distances_m), *departure = (_seen_from(end, rows, band.carrier_hz) for end in waves.ends)
    first, units = waves.ends[0], np.eye(own.shape[1])[2:]
    direction_errors = np.stack([spread(unit) for unit in units[first.direction]], axis=1).reshape(directions.shape)
    curvatures = np.where(np.isfinite(distances_m), rows[:, first.curvature], np.nan)
    distance_errors_m = spread(units[first.curvature]) * (distances_m / curvatures)
    # Frames turn these covariances, which an infinity would spoil. A variance of 1 already covers the whole view.
    capped = (own + endless[:, None] * np.eye(own.shape[1]))[:, 2:, 2:]
    covariances = tuple(capped[:, end.direction, end.direction] for end in waves.ends)
    return (
        Paths(directions, delays_s, gains, distances_m, *(departure[0] if departure else ())),
        PathErrors(direction_errors, delay_errors_s, gain_errors * problem.scale, distance_errors_m, covariances),
    )


def _own_covariances(found: Found) -> RealArray:
    """Each path's own, for unit noise, over its gain's real and imaginary parts and then its row."""
    paths, each = found.fit.paths, np.arange(len(found.fit.paths))
    if not len(paths):
        return np.zeros((0, *[2 + paths.rows.shape[1]] * 2))
    covariance = np.pad(found.linear.inverse / 2, (0, 1))
    places = found.linear.unpack(np.arange(len(covariance) - 1, dtype=float))[1].astype(np.intp)
    own = np.c_[each, len(paths) + each, np.where(found.linear.free, places, -1)]
    return covariance[own[:, :, None], own[:, None, :]]


def _seen_from(end: End, rows: RealArray, carrier_hz: float) -> tuple[RealArray, RealArray]:
    """Directions, shape (L,) or (L, 2), and distances."""
    directions, curvatures = rows[:, end.direction], rows[:, end.curvature]
    directions = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1)
    radius_m = end.wavenumber * SPEED_OF_LIGHT_M_S / (2 * np.pi * carrier_hz)
    distances_m = np.divide(radius_m, curvatures, out=np.full(len(rows), np.inf), where=curvatures > 0)
    return directions[:, 0] if directions.shape[1] == 1 else directions, distances_m

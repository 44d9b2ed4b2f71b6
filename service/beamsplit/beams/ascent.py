"""Climbs the rate from a start, by L-BFGS-B over the phases and the delays."""

import math

import numpy as np
from scipy.optimize import Bounds, minimize

from beamsplit.arrays import RealArray
from beamsplit.beams.network import Weights
from beamsplit.beams.rate import Link, Reception

# An ascent ends when a step adds less than this share of the rate.
_TOLERANCE = 1e-6


def ascend(link: Link, start: Weights, steps: int, longest_delay_s: float | None) -> Weights:
    """At most `steps` steps. The delays stay between 0 and `longest_delay_s`, or with None as they are."""
    (users, antennas), lines, senders = start.phases.shape, start.delays_s.shape[1], start.tx_phases.shape[1]
    first_rate, spread_hz = link.rate(start), math.sqrt(np.mean(link.offsets_hz**2))
    if not first_rate:
        return start
    # Each variable's unit is such that a step of 1 disturbs the beam about as much as a radian at one antenna.
    moves_delays = longest_delay_s is not None and lines > 1 and spread_hz > 0
    delay_unit_s = math.sqrt(lines / antennas) / (2 * np.pi * spread_hz) if moves_delays else 0.0
    units = np.repeat([1.0, delay_unit_s, math.sqrt(senders / antennas)], [antennas, lines, senders])
    origin, scale = _packed(start), users * antennas / first_rate

    def moved(step: RealArray) -> Weights:
        return Weights(*np.split(origin + step.reshape(users, -1) * units, [antennas, antennas + lines], axis=1))

    def loss(step: RealArray) -> tuple[float, RealArray]:
        reception = Reception(link, moved(step))
        return -scale * reception.rate, -scale * (_packed(reception.gradient()) * units).ravel()

    bounds = None
    if moves_delays and longest_delay_s is not None and math.isfinite(longest_delay_s):
        low, high = np.full(origin.shape, -np.inf), np.full(origin.shape, np.inf)
        low[:, antennas : antennas + lines] = -start.delays_s / delay_unit_s
        high[:, antennas : antennas + lines] = (longest_delay_s - start.delays_s) / delay_unit_s
        bounds = Bounds(low.ravel(), high.ravel())
    found = minimize(
        loss,
        np.zeros(origin.size),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxiter": steps, "maxfun": 2 * steps, "ftol": _TOLERANCE},
    )
    return moved(found.x)


def _packed(weights: Weights) -> RealArray:
    return np.hstack([weights.phases, weights.delays_s, weights.tx_phases])

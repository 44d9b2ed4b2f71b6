"""Readings with another scale of the beam split, as a wrong bandwidth, carrier or order of the columns calls for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar

from beamsplit.arrays import energy
from beamsplit.estimators.parametric.candidates.readings.catalogue import Reading
from beamsplit.estimators.parametric.candidates.readings.focus import sharpness
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search.leading import Leading
from beamsplit.estimators.parametric.tuned import SHARPER_BAND
from beamsplit.estimators.types import Measurement
from beamsplit.interrupt import checkpoint
from beamsplit.physics.geometry import radius


def squints(sent: Measurement, as_sent: float, lost: bool) -> Iterator[tuple[float, Reading]]:
    """With their sharpness: the best of no beam split, the opposite one and the natural one; and of any other scale.

    Scales are tried on a ladder of changes in the phase excursion. The far rungs are climbed only if a near one helps,
    or if the search was `lost`.
    """
    given, excursion = sent.band.squint, _excursion(sent)
    if not excursion:
        return

    @cache
    def score(squint: float) -> float:
        checkpoint()
        return as_sent if squint == given else sharpness(_reading(sent, squint).measurement)

    def around(*radians: float) -> set[float]:
        scales = (given + sign * each / excursion for each in radians for sign in (-1, 1))
        return {scale for scale in scales if abs(scale) * sent.band.span_hz < 1.5 * sent.band.carrier_hz}

    usual = max({0.0, 1.0, -1.0}, key=score)
    if usual != given:
        yield score(usual) * SHARPER_BAND, _reading(sent, usual)
    tried = {given, 0.0, -1.0} | (around(0.3, 1.5) if sent.transmitter is None or lost else set())
    if lost or score(max(tried, key=score)) > SHARPER_BAND * as_sent:
        ladder = sorted(tried | around(4, 8, 16, 32, 64))
        place = ladder.index(max(ladder, key=score))
        bounds = ladder[max(place - 1, 0)], ladder[min(place + 1, len(ladder) - 1)]
        options = {"xatol": 0.02 / excursion, "maxiter": 14}
        best = float(minimize_scalar(lambda x: -score(x), bounds=bounds, method="bounded", options=options).x)  # type: ignore[call-overload]
        if score(best) > SHARPER_BAND * score(usual):
            yield score(best), _reading(sent, best)._replace(improved=partial(_improved, sent))


def _excursion(sent: Measurement) -> float:
    """The phase excursion of a natural beam split."""
    return float(np.pi * sum(map(radius, sent.ends)) * np.ptp(sent.band.frequencies_hz) / sent.band.carrier_hz / 2)


def _reading(sent: Measurement, squint: float) -> Reading:
    """Columns in descending order look like a beam that splits the other way."""
    measurement = replace(sent, band=replace(sent.band, squint=squint))
    return Reading("descending" if squint == -1 else "squint", measurement, (squint,))


def nearby_squint(leading: Leading) -> Iterator[Reading]:
    """A scale a few percent off, as a band's edge sent for its carrier gives. That blurs too little to rank.

    It is offered if a change of scale explains more of what the `leading` paths leave than a further path does.
    """
    sent = leading.fit.problem.measurement
    if _excursion(sent) and _step(sent, leading.fit)[1] > leading.next_energy:
        yield _improved(sent, leading.fit)


def _improved(sent: Measurement, fit: Fit) -> Reading:
    better = _reading(sent, fit.steering.band.squint + _step(sent, fit)[0])
    return better._replace(improved=partial(_improved, sent))


def _step(sent: Measurement, fit: Fit) -> tuple[float, float]:
    """One Gauss-Newton step in the scale, Re(d^H residual) / |d|^2, and the energy that it explains.

    The model's slope d is a finite difference.
    """
    squint, small = fit.steering.band.squint, 0.01 / _excursion(sent)
    slope = (fit.on(fit.problem.restated(_reading(sent, squint + small).measurement)).model - fit.model) / small
    along, size = float(np.vdot(slope, fit.residual).real), max(energy(slope), 1e-30)
    return along / size, along**2 / size

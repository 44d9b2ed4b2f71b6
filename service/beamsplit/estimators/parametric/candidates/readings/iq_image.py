"""The reading of a receiver with an I/Q imbalance, which adds leak * conj(Y[:, mirror]) to Y."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamsplit.arrays import IndexArray, energy
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.readings.catalogue import Reading
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.types import Measurement


def images(best: Explanation) -> Iterator[Reading]:
    """If the image explains more than one more path would. The carrier lies between two subcarriers, or on one."""
    sent, count = best.fit.problem.measurement, len(best.fit.residual)
    mirrors = [np.arange(count)[::-1], -np.arange(count) % count][: 2 - count % 2]
    for fit, next_energy in best.leading if len(best.fit.paths) else []:
        leak, mirror = max(((_leak(fit, mirror), mirror) for mirror in mirrors), key=lambda pair: abs(pair[0]))
        if abs(leak) < 0.6 and abs(leak) ** 2 * energy(fit.model) > next_energy:
            yield _without_image(sent, mirror, leak)
            return


def _leak(fit: Fit, mirror: IndexArray) -> complex:
    """The regression of the residual on the model's image."""
    model, residual = fit.problem.as_y(fit.model), fit.problem.as_y(fit.residual)
    return complex((model[:, mirror] * residual).sum()) / max(energy(model), 1e-300)


def _without_image(sent: Measurement, mirror: IndexArray, leak: complex) -> Reading:
    measurement = replace(sent, Y=sent.Y - leak * sent.Y[:, mirror].conj())
    return Reading(
        "iq_image", measurement, (abs(leak) ** 2,), lambda fit: _without_image(sent, mirror, leak + _leak(fit, mirror))
    )

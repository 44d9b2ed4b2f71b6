"""The error energy of an estimate if its model is right, worked out without the truth.

The noise that a fit absorbs follows from its degrees of freedom. What it misses cannot be seen, and
is extrapolated from the weakest things that it found. `holdout` deals with a model that may be wrong.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, energy
from beamsplit.estimators.former.diffuse import Diffuse
from beamsplit.estimators.former.inverse import damped_inverse
from beamsplit.estimators.former.judge.faint import Faint, weak_paths
from beamsplit.estimators.former.paths.fit import Fit
from beamsplit.estimators.former.paths.found import Found

# The posterior treats its learned prior as known, and leaves out the rays that were too faint to raise a
# patch, which go with the faint ones that did. Both factors are empirical: docs/methods/auto.md has the check.
_LEARNED_PRIOR, _MISSED_PER_FAINT = 2.0, 3.0
_DRAWS = 16
# Draws are shrunk by this, to stay where the model is linear and yet above single precision's rounding.
_SMALL_CHANGE = 0.1
# Twin paths can trade far with no effect to first order. Draws are kept from going that far.
_TWIN_DAMPING = 2e-3


def error_of_paths(found: Found, faint: Faint) -> float:
    """|h_est - h|^2, in the units of the data, for paths and faults alone."""
    return _absorbed(found, found.noise) + at_antennas(found, faint.error)


def error_with_diffuse(found: Found, part: Diffuse) -> float:
    """|h_est - h|^2, in the units of the data, with a diffuse part."""
    noise = found.problem.noise_level(energy(part.residual), found.fit.unknowns + part.unknowns)
    density, hidden = weak_paths(found, noise)
    missed = max(noise * density * hidden, _MISSED_PER_FAINT * part.faint_uncertainty)
    return _absorbed(found, noise) + at_antennas(found, _LEARNED_PRIOR * part.uncertainty + missed)


def at_antennas(found: Found, received_energy: float) -> float:
    """The energy of a channel, spread over all directions, that puts this much into the data."""
    seen = found.fit.waves.observer.path_energy
    return received_energy * found.problem.elements * len(found.problem.data) / seen if seen else 0.0


def channel_of(fit: Fit) -> ComplexArray:
    """The paths' channel that chain 0 sees in slot 0, shape (M, N) or (M, N N_t), in the units of the data."""
    return with_passband(fit, fit.channel)


def with_passband(fit: Fit, channel: ComplexArray) -> ComplexArray:
    passband = None if fit.faults is None else fit.faults.hardware.passband
    return channel if passband is None else channel * passband[:, None].astype(np.complex64)


def _absorbed(found: Found, noise: float) -> float:
    """The error that noise puts into the unknowns. With faults that is the spread of draws from the posterior."""
    fit = found.fit
    done = None if fit.faults is None or not len(fit.paths) else found.linear.eliminated
    if fit.faults is None or done is None:
        return at_antennas(found, noise * fit.unknowns)
    rng, centre = np.random.default_rng(0), channel_of(fit)
    roots = [
        np.linalg.cholesky(inverse + 1e-9 * np.diag(inverse.diagonal()))
        for inverse in (damped_inverse(found.linear.normal, _TWIN_DAMPING), done.inverse)
    ]
    total = 0.0
    for _ in range(_DRAWS):
        of_paths, of_faults = (
            _SMALL_CHANGE * np.sqrt(noise / 2) * root @ rng.standard_normal(len(root)) for root in roots
        )
        gains, rows = found.linear.unpack(of_paths)
        paths = replace(fit.paths, rows=fit.paths.rows + rows, gains=fit.paths.gains + gains)
        faults = replace(done, step=of_faults).follow(fit.faults, of_paths)
        total += energy(channel_of(replace(fit, waves=faults.waves, paths=paths, faults=faults)) - centre)
    return max(total / _DRAWS / _SMALL_CHANGE**2, at_antennas(found, noise * fit.paths.unknowns))

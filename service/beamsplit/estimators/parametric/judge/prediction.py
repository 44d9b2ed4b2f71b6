"""The error energy of an estimate if its model is right, worked out without the truth.

The noise that a fit absorbs follows from its degrees of freedom. What it misses cannot be seen, and
is extrapolated from the weakest things that it found. `holdout` deals with a model that may be wrong.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, energy, power
from beamsplit.estimators.parametric.diffuse import Diffuse
from beamsplit.estimators.parametric.paths.fit import Fit
from beamsplit.estimators.parametric.paths.search import MAX_FOUND_PATHS, Found
from beamsplit.estimators.parametric.survey.chance import FALSE_ALARM, detection_threshold, noise_peaks_above

# Paths within this factor above the detection threshold are taken to go on below it, as dense in dB.
_WEAK_RANGE = 10.0
# So few paths say nothing about a population.
_HANDFUL = 3
# The posterior treats its learned prior as known, and leaves out the rays that were too faint to raise a
# patch, which go with the faint ones that did. Both factors are empirical: docs/methods/auto.md has the check.
_LEARNED_PRIOR, _MISSED_PER_FAINT = 2.0, 3.0
_DRAWS = 6
# Draws are shrunk by this, to stay where the model is linear and yet above single precision's rounding.
_SMALL_CHANGE = 0.1


def error_of_paths(found: Found) -> float:
    """|h_est - h|^2, in the units of the data, for paths and faults alone."""
    noise = found.noise
    density, hidden = _weak_paths(found, noise)
    doubtful = 0.0
    if density:
        # A peak between there and the threshold is a path or noise, in proportion to how common each is.
        peaks = np.array([peak.energy / noise for peak in found.survey.peaks(hidden * noise, MAX_FOUND_PATHS)])
        doubtful = (peaks * density / (density + peaks * noise_peaks_above(found.problem, peaks) + 1e-300)).sum()
    return _absorbed(found, noise) + at_antennas(found, noise * (density * hidden + doubtful))


def error_with_diffuse(found: Found, part: Diffuse) -> float:
    """|h_est - h|^2, in the units of the data, with a diffuse part."""
    noise = found.problem.noise_level(energy(part.residual), found.fit.unknowns + part.unknowns)
    density, hidden = _weak_paths(found, noise)
    missed = max(noise * density * hidden, _MISSED_PER_FAINT * part.faint_uncertainty)
    return _absorbed(found, noise) + at_antennas(found, _LEARNED_PRIOR * part.uncertainty + missed)


def at_antennas(found: Found, received_energy: float) -> float:
    """The energy of a channel, spread over all directions, that puts this much into the data."""
    problem, observer = found.problem, found.fit.waves.observer
    gains = power(observer.A).sum(axis=1) * (1 if observer.precoder is None else power(observer.precoder).sum(axis=1))
    seen = observer.strengths[0].mean() * (observer.strengths[1] @ gains)
    return float(received_energy * problem.elements / seen) if seen else 0.0


def channel_of(fit: Fit) -> ComplexArray:
    """The paths' channel that chain 0 sees in slot 0, shape (M, N) or (M, N N_t), in the units of the data."""
    return with_passband(fit, fit.channel)


def with_passband(fit: Fit, channel: ComplexArray) -> ComplexArray:
    passband = None if fit.faults is None else fit.faults.hardware.passband
    return channel if passband is None else channel * passband[:, None].astype(np.complex64)


def _weak_paths(found: Found, noise: float) -> tuple[float, float]:
    """Paths an e-fold of energy near the threshold, and the energy under which noise peaks outnumber them."""
    paths, threshold = found.fit.paths, detection_threshold(found.problem)
    energies = power(paths.gains) * len(found.problem.data) * found.problem.elements / (at_antennas(found, 1) or np.inf)
    weak = np.count_nonzero(energies < _WEAK_RANGE * threshold * noise)
    trust = min(max((len(paths) - _HANDFUL) / 2, 0), 1)
    return float(trust * (weak + 1) / np.log(_WEAK_RANGE)), threshold + float(np.log(FALSE_ALARM))


def _absorbed(found: Found, noise: float) -> float:
    """The error that noise puts into the unknowns. With faults that is the spread of draws from the posterior."""
    fit = found.fit
    done = None if fit.faults is None or not len(fit.paths) else found.linear.eliminated
    if fit.faults is None or done is None:
        return at_antennas(found, noise * fit.unknowns)
    rng, centre = np.random.default_rng(0), channel_of(fit)
    roots = [
        np.linalg.cholesky(inverse + 1e-9 * np.diag(inverse.diagonal()))
        for inverse in (found.linear.inverse, done.inverse)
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
    return total / _DRAWS / _SMALL_CHANGE**2

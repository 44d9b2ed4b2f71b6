"""A start for the updater: the capture's own timing, and the delays of the paths that may have moved by over a lobe.

Each path's matched filter is run over all delays at once. Gauss-Newton steps can then begin within the right lobe.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, RealArray, blocks, power, single_phasor
from beamsplit.estimators.parametric.candidates.faults.alignment import aligned_in_power, aligned_with_model
from beamsplit.estimators.parametric.model import Faults, Fit, fit_one_path
from beamsplit.estimators.parametric.spectrum.peaks import vertex
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.tracking.receiver import held

# A delay whose standard deviation is under this many cells is within reach of Gauss-Newton steps.
WITHIN_REACH = 0.2
# Budgets: the paths that decide the timing, and the grid's steps to either side over which one may have moved.
_LEADING, _FURTHEST = 8, 32
# A path with under this share of the strongest one's power has little to add to it.
_FAINT = 0.01
# Energy at one delay is taken for a path's only up to about this many noise powers in each row.
_KNEE = 10


def find_clock(empty: Fit, theta: RealArray, variances: RealArray, snrs: RealArray, noise: float) -> float:
    """The delay c, common to all the paths, at which they are likeliest. `empty` is the fit with no paths.

        maximise over c:  sum over l of max over d of  nats_l(delay_l + c + d) - d^2 / (2 variance_l)

        nats_l = snr / (1 + snr) (f(total) - f(total - matched_l)),        f(E) = K log(1 + E / K)

    `total` is all the energy at a delay and `matched_l` the part in path l's direction, both in noise powers. For weak
    signals the nats are the matched filter itself. For strong ones they grow as a logarithm, so that a strong path
    from another direction cannot outvote the rest. Slots that have phases of their own add in power.
    """
    steering, lags = empty.steering, _lags(empty)
    if len(lags) == 1:
        return 0.0
    chains = empty.faults.model.rf_chains if "slots" in empty.faults.parts else steering.sensing.num_rows
    grid, step, knee = delay_transform(steering.band), lags[1] - lags[0], _KNEE * empty.problem.rows
    totals = empty.problem.delay_profile / (len(empty.residual) * noise)
    leading = np.argsort(-snrs)[: min(_LEADING, np.count_nonzero(snrs >= _FAINT * snrs.max()))]
    theta, variances, shares = theta[leading], variances[leading], snrs[leading] / (1 + snrs[leading])
    places, fractions = np.divmod(theta[:, steering.layout.delay] + lags[0] + step / 2, step)
    sequences = _matched(empty, theta, lags[0] + step / 2 - fractions, chains)[0]
    matched = power(grid.correlate(sequences.reshape(len(sequences), -1))).reshape(len(lags), len(theta), -1)
    matched = matched.sum(axis=2).T / noise
    totals = totals.take(np.arange(len(lags)) + places.astype(np.intp)[:, None], mode="wrap")
    nats = shares[:, None] * knee * np.log1p(matched / (knee + np.maximum(totals - matched, 0)))
    scores = sum(map(_within_gate, nats, variances / step**2), np.zeros(len(lags)))
    if not (settled := variances < WITHIN_REACH**2).any():
        return float(_peaks(lags, scores[None], scores[None].argmax(axis=1))[0])
    turns = steering.spectra(step / 2 - fractions[settled])[:, :, None]
    sequences = (sequences[:, settled] * turns).reshape(len(sequences), -1)
    sharp, near = power(grid.correlate(sequences)).sum(axis=1), (scores.argmax() + np.arange(-1, 2)) % len(lags)
    lag = _peaks(lags, sharp[None], near[[sharp[near].argmax()]])[0]
    return _polished(empty, sequences, lag - lags[0]) + lags[0]


def find_paths(
    rest: Fit, theta: RealArray, variances: RealArray, snrs: RealArray, noise: float
) -> tuple[RealArray, ComplexArray]:
    """Each path's likeliest `theta` and gain, were it alone in the residual and its delay had these `variances`."""
    steering, lags, shares = rest.steering, _lags(rest), snrs / (1 + snrs)
    moves: RealArray = np.zeros(len(theta))
    sequences, norms = _matched(rest, theta, lags[0], steering.sensing.num_rows)
    if len(lags) > 1:
        energies = power(delay_transform(steering.band).correlate(sequences[:, :, 0])) * (shares / noise)
        scores = (energies - lags[:, None] ** 2 / (2 * variances + (lags[1] - lags[0]) ** 2)).T
        moves = _peaks(lags, scores, scores.argmax(axis=1))
    gains = np.vecdot(steering.spectra(moves - lags[0]).T, sequences[:, :, 0].T) * shares / norms
    return theta + np.outer(moves, np.arange(theta.shape[1]) == rest.layout.delay), gains


def with_slot_delays(empty: Fit) -> Fit:
    """With the slots' delays at which their power-delay profiles overlap."""
    if not (empty.faults.active & empty.faults.model.select("slots", quantity="delay")).any():
        return empty
    return _with_slots_of(empty, aligned_in_power(empty.problem, _slots_alone(empty.faults)))


def with_slots_aligned(empty: Fit, theta: RealArray, clock: float) -> tuple[Fit, float]:
    """With each slot's phase and delay read from the path `theta`; and the change that slot 0 asks of the `clock`."""
    alone = replace(empty, faults=_slots_alone(empty.faults))
    start = alone.with_paths(fit_one_path(alone.remainder(), _delayed(empty, theta, clock)).paths)
    aligned = aligned_with_model(aligned_with_model(start))
    return _with_slots_of(empty, aligned.faults), float(aligned.delays[0] - start.delays[0])


def _delayed(fit: Fit, theta: RealArray, lag: float) -> RealArray:
    return theta[None] + lag * (np.arange(len(theta)) == fit.layout.delay)


def _slots_alone(faults: Faults) -> Faults:
    return held(faults).learning(faults.active & faults.model.select("slots"))


def _with_slots_of(empty: Fit, aligned: Faults) -> Fit:
    return empty.with_faults(replace(empty.faults, values=aligned.values))


def _lags(fit: Fit) -> RealArray:
    """The grid's delays in cells, centred on 0."""
    band = fit.steering.band
    delays = delay_transform(band).delays_s * band.span_hz
    return delays - delays[len(delays) // 2]


def _matched(fit: Fit, theta: RealArray, lags: RealArray | float, chains: int) -> tuple[ComplexArray, RealArray]:
    """The terms of s^H residual / |s| for each path of `theta`, delayed by its lag, in each group of `chains` rows.

    Their shape is (M, L, groups). The norms |s| come with them.
    """
    steering, rows = fit.steering, fit.residual.shape[1]
    responses, residual = steering.responses(theta), steering.sensing.scaled_adjoint(fit.residual)
    matched = np.empty((len(residual), len(theta), rows // chains), np.complex64)
    for part in blocks(len(residual), responses[0].size):
        by_group = steering.nodes.interpolate(responses, part).reshape(*matched[part].shape, chains)
        matched[part] = np.vecdot(by_group, residual[part].reshape(len(by_group), 1, -1, chains))
    sizes = np.sqrt(np.maximum(steering.energies(responses) * chains / rows, 1e-30), dtype=np.float32)
    return matched * (steering.spectra(theta[:, fit.layout.delay] + lags).conj() / sizes)[:, :, None], sizes


def _within_gate(scores: RealArray, variance: float) -> RealArray:
    """At each lag, the best of the scores nearby, less the nats that it takes to move there. In grid steps."""
    if not (reach := int(min(4 * variance**0.5 + 0.5, _FURTHEST))):
        return scores
    moves = np.arange(-reach, reach + 1)[:, None]
    return (scores.take(np.arange(len(scores)) + moves, mode="wrap") - moves**2 / (2 * variance + 1)).max(axis=0)


def _peaks(lags: RealArray, heights: RealArray, indices: IndexArray) -> RealArray:
    """The lag of each row's peak near this index, between the grid's points."""
    around = heights[np.arange(len(heights)), (indices + np.arange(-1, 2)[:, None]) % len(lags)]
    return lags[indices] + vertex(*np.maximum(around, 0))[0] * (lags[1] - lags[0])


def _polished(fit: Fit, sequences: ComplexArray, lag: float) -> float:
    """Two Newton steps up the sum over the columns of |sum over m of sequences[m] exp(-1j slopes[m] lag)|^2."""
    slopes = fit.steering.delay_phases(fit.steering.band.frequencies_hz)
    for _ in range(2):
        value, first, second = ((-1j * slopes) ** np.arange(3)[:, None] * single_phasor(-slopes * lag)) @ sequences
        if (bend := np.vdot(first, first).real + np.vdot(value, second).real) < 0:
            lag -= float(np.clip(np.vdot(value, first).real / bend, -WITHIN_REACH, WITHIN_REACH))
    return lag

"""A start for the updater: the capture's own timing, and the delays of the paths that may have moved by over a lobe.

Each path's matched filter is run over all delays at once. Gauss-Newton steps can then begin within the right lobe.
"""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, power, single_phasor
from beamsplit.estimators.parametric.candidates.faults.alignment import aligned_in_power, aligned_with_model
from beamsplit.estimators.parametric.model import Faults, Fit, fit_one_path
from beamsplit.estimators.parametric.spectrum.peaks import vertex
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.tracking.receiver import held

# A delay whose standard deviation is under this many cells is within reach of Gauss-Newton steps.
WITHIN_REACH = 0.2
# Budgets: the paths that decide the timing, and the grid's steps to either side over which one may have moved.
_LEADING, _FURTHEST = 8, 32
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
    scores, sequences = np.zeros(len(lags)), []
    for index in np.argsort(-snrs)[:_LEADING]:
        place, fraction = divmod(theta[index, steering.layout.delay] + lags[0] + step / 2, step)
        sequence = _matched(empty, theta[index], lags[0] + step / 2 - fraction, chains)
        total, matched = np.roll(totals, -int(place)), power(grid.correlate(sequence)).sum(axis=1) / noise
        nats = knee * np.log1p(matched / (knee + (total - matched).clip(min=0)))
        scores += _within_gate(snrs[index] / (1 + snrs[index]) * nats, variances[index], step)
        if variances[index] < WITHIN_REACH**2:
            sequences.append(sequence * steering.spectra(np.array([step / 2 - fraction])))
    if not sequences:
        return _peak(lags, scores, scores.argmax())
    sharp, near = (
        power(grid.correlate(np.hstack(sequences))).sum(axis=1),
        (scores.argmax() + np.arange(-1, 2)) % len(lags),
    )
    return _polished(empty, np.hstack(sequences), _peak(lags, sharp, near[sharp[near].argmax()]) - lags[0]) + lags[0]


def find_delay(rest: Fit, theta: RealArray, variance: float, snr: float, noise: float) -> Fit:
    """The one path of the residual that is likeliest, if its delay has this `variance` about that of `theta`."""
    lags, lag = _lags(rest), 0.0
    if len(lags) > 1:
        sequence = _matched(rest, theta, lags[0], rest.steering.sensing.num_rows)
        energies = snr / (1 + snr) * power(delay_transform(rest.steering.band).correlate(sequence))[:, 0] / noise
        scores = energies - lags**2 / (2 * variance + (lags[1] - lags[0]) ** 2)
        lag = _peak(lags, scores, scores.argmax())
    return fit_one_path(rest.remainder(), _delayed(rest, theta, lag))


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


def _matched(fit: Fit, theta: RealArray, lag: float, chains: int) -> ComplexArray:
    """The residual matched to the path `theta`, delayed by `lag`, in each group of rows: shape (M, groups)."""
    steering = fit.steering
    response, residual = steering.responses(theta[None]), steering.sensing.scaled_adjoint(fit.residual)
    by_group = (each.reshape(len(residual), -1, chains) for each in (steering.nodes.interpolate(response), residual))
    size = max(float(steering.energies(response)[0]) * chains / residual.shape[1], 1e-30)
    matched: ComplexArray = np.vecdot(*by_group) * steering.spectra(theta[[fit.layout.delay]] + lag).conj()
    return matched / np.float32(size**0.5)


def _within_gate(scores: RealArray, variance: float, step: float) -> RealArray:
    """At each lag, the best of the scores nearby, less the nats that it takes to move there."""
    reach = int(min(4 * np.sqrt(variance) / step + 0.5, _FURTHEST))
    moves = np.arange(-reach, reach + 1)[:, None]
    nearby = scores.take(np.arange(len(scores)) + moves, mode="wrap")
    return (nearby - (moves * step) ** 2 / (2 * variance + step**2)).max(axis=0)


def _peak(lags: RealArray, heights: RealArray, index: int | np.intp) -> float:
    offset = vertex(*heights.take(index + np.arange(-1, 2), mode="wrap")[:, None].clip(min=0))[0]
    return float(lags[index] + offset[0] * (lags[1] - lags[0]))


def _polished(fit: Fit, sequences: ComplexArray, lag: float) -> float:
    """Two Newton steps up the sum over the columns of |sum over m of sequences[m] exp(-1j slopes[m] lag)|^2."""
    slopes = fit.steering.delay_phases(fit.steering.band.frequencies_hz)
    for _ in range(2):
        value, first, second = ((-1j * slopes) ** np.arange(3)[:, None] * single_phasor(-slopes * lag)) @ sequences
        if (bend := np.vdot(first, first).real + np.vdot(value, second).real) < 0:
            lag -= float(np.clip(np.vdot(value, first).real / bend, -WITHIN_REACH, WITHIN_REACH))
    return lag

"""A coarse-to-fine start, which finds a few clear paths without the spectrum of the whole band.

The middle of the band resolves directions as well as all of it does, and delays more coarsely. So its spectrum gives
each path's direction, and one matched filter across the whole band then gives the delay. The search goes on with the
whole spectrum of what these paths leave, so nothing is lost if the glance misses a path.
"""

import numpy as np

from beamsplit.arrays import power, single_phasor
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.search.detection import SHORTFALL, peaks_a_round, significant_peaks, with_peaks
from beamsplit.estimators.parametric.search.solution import Plan, Solution
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.estimators.parametric.spectrum.peaks import Peak, vertex
from beamsplit.estimators.transforms import OVERSAMPLING

# Budgets. The glance takes one part in so many of the band. That saves time only if a part has so many subcarriers,
# and the channel so many entries.
_PARTS, _FEWEST_SUBCARRIERS, _FEWEST_ENTRIES = 8, 32, 2**16


def with_clear_paths(start: Fit, plan: Plan) -> Fit:
    """With the paths that a glance shows, if `start` has none. If they would fill a round, it is left as it is."""
    problem, count = start.problem, len(start.residual)
    plain = start.steering is problem.steering and problem.sensing.is_plain
    if len(start.paths) or not plain or count < max(_PARTS * _FEWEST_SUBCARRIERS, _FEWEST_ENTRIES / problem.elements):
        return start
    width, room = count // _PARTS, peaks_a_round(start, plan)
    middle = problem.measurement.on_subcarriers(slice((count - width) // 2, (count + width) // 2))
    part = Fit.of(problem.restated(middle))
    peaks = significant_peaks(Solution(part, spectrum_of(part)), room)
    return with_peaks(start, _on_whole_band(problem, part.problem, peaks), plan) if 0 < len(peaks) < room else start


def _on_whole_band(problem: Problem, part: Problem, peaks: list[Peak]) -> list[Peak]:
    """In the direction of each peak of the `part`, and within one of its delay cells, the highest |s^H data|^2 / |s|^2.

    The delay is known well enough for a comb to stand for the band. A path's energy grows with the samples. A
    sidelobe's falls short, since the beam split smears it, and it is dropped.
    """
    steering, delay, theta = problem.steering, problem.layout.delay, np.array([peak.theta for peak in peaks])
    responses, comb = steering.responses(theta), np.arange(0, len(problem.data), _PARTS)
    cell, data = steering.band.span_hz / part.steering.band.span_hz, problem.sensing.scaled_adjoint(problem.data)[comb]
    theta[:, delay] *= cell
    lags = np.linspace(-cell, cell, 2 * OVERSAMPLING * _PARTS + 1)
    phases = steering.delay_phases(steering.band.frequencies_hz[comb])
    matched = np.vecdot(steering.nodes.interpolate(responses, comb), data[:, None])
    matched *= single_phasor(-np.outer(phases, theta[:, delay])) * (len(problem.data) / len(data))
    energies = power(single_phasor(-np.outer(lags, phases)) @ matched) / steering.energies(responses).clip(1e-30)
    tops = 1 + energies[1:-1].argmax(axis=0)
    before, heights, after = energies[tops + np.arange(-1, 2)[:, None], np.arange(len(tops))]
    offsets, rises = vertex(before, heights, after)
    theta[:, delay] += lags[tops] + offsets * (lags[1] - lags[0])
    heights, least = heights * rises, SHORTFALL * (part.scale / problem.scale) ** 2 * problem.samples / part.samples
    kept = [index for index in np.argsort(-heights) if heights[index] > least * peaks[index].energy]
    return [Peak(float(heights[index]), theta[index], peaks[index].smeared) for index in kept]

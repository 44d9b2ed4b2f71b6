"""A start for a near source, whose peak is smeared over too many directions for Gauss-Newton steps to begin."""

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, power, single_phasor
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.parametric.model.aperture import Aperture
from beamsplit.estimators.parametric.model.parameters import MAX_CURVATURE
from beamsplit.estimators.parametric.search.scan import matched_but_for

# The most quadratic phase that is searched, in radians at the array's rim, by the number of axes.
_MAX_BEND = {1: 128.0, 2: 32.0}


def focused(problem: Problem, index: int, theta: RealArray, margin: float) -> RealArray | None:
    """The source near one end that best explains the plane wave `theta` (1, width), if any gains the energy `margin`.

    The data are matched to the plane wave, element by element, which leaves z[n]. In the Fresnel approximation a
    near source is then a quadratic and a linear phase, so the search is a bank of chirps:

        maximise |sum over n of z[n] exp(1j (bend bowl[n] + tilt . x[n]))|^2,    bowl = |x|^2 - (x . direction)^2
    """
    steering, end = problem.steering, problem.steering.ends[index]
    if steering.layout.fixed[end.curvature]:
        return None
    wavenumber = end.wavenumber * float(steering.band.ratios_at(np.array(steering.band.middle_hz)))
    bowl = _bowl(end, theta)
    bends = np.arange(0.0, min(_MAX_BEND[end.positions.shape[1]], MAX_CURVATURE * wavenumber * bowl.max() / 2))
    if len(bends) < 2:
        return None
    matched = matched_but_for(problem, index, theta)[0]
    at_elements = steering.sensing.combine_adjoint(index, matched[:, None], steering.nodes.frequencies_hz)
    z = (steering.vectors(index, theta).conj() * at_elements).sum(axis=(0, 1))
    scores, tilts = _tilt_scores(end, z * single_phasor(np.outer(bends, bowl / bowl.max())), bends)
    if scores.max() - scores[0].max() < margin * steering.node_strengths.sum():
        return None
    bend, *tilt = np.unravel_index(scores.argmax(), scores.shape)
    near = theta.copy()
    near[0, end.direction] += tilts[tilt] / wavenumber
    near[0, end.curvature] = 2 * bends[bend] / (wavenumber * max(_bowl(end, near).max(), 1e-3))
    return steering.layout.clip(near)


def _bowl(end: Aperture, theta: RealArray) -> RealArray:
    return (end.positions**2).sum(axis=1) - (end.positions @ theta[0, end.direction]) ** 2


def _tilt_scores(end: Aperture, dechirped: ComplexArray, bends: RealArray) -> tuple[RealArray, RealArray]:
    """The power of each row of `dechirped` under each tilt along each axis, and those tilts in radians at the rim."""
    # A bend of b radians smears the source over tilts of 2 b radians, and no further.
    reach, step = 2 * bends + np.pi, np.pi / 4
    tilts = step * np.arange(-int(reach[-1] / step), int(reach[-1] / step) + 1)
    *first, last = (single_phasor(np.outer(axis, tilts)) for axis in end.positions.T)
    allowed = np.abs(tilts) <= reach[:, None]
    if not first:
        return power(dechirped @ last) * allowed, tilts
    scores = [power((dechirped[block, None] * first[0].T) @ last) for block in blocks(len(bends), last.size)]
    return np.concatenate(scores) * allowed[:, None] * allowed[:, :, None], tilts

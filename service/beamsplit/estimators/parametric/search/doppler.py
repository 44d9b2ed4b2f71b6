"""A start for a moving path, whose Doppler may be too many resolution cells from 0 for Gauss-Newton steps."""

from itertools import product

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, energy, power, single_phasor
from beamsplit.estimators.parametric.model import Problem
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.search.scan import direction_scan
from beamsplit.estimators.sight import favours_directions


def doppler_spectrum(times: RealArray, by_row: ComplexArray) -> tuple[RealArray, RealArray]:
    """Dopplers up to half a turn a slot, and |sum over q of by_row[..., q] exp(-2j pi doppler times[q])|^2 for each."""
    reach = 2 * (len(np.unique(times)) - 1)
    dopplers = np.arange(-reach, reach + 1) / 4
    return dopplers, power(by_row @ single_phasor(-2 * np.pi * np.outer(times, dopplers)))


def matched_by_row(problem: Problem, theta: RealArray) -> ComplexArray:
    """The terms of s^H data / |s|, one for each row, for the path `theta` (1, width)."""
    response = problem.steering.received(theta, np.ones(1, complex))
    return (response.conj() * problem.data).sum(axis=0) / np.sqrt(max(energy(response), 1e-30))


def moving(problem: Problem, theta: RealArray, noise: float) -> RealArray | None:
    """The moving path that best explains the still one `theta` (1, width), if its Doppler is significant.

    A fast path adds up to nothing in the spectrum, and its peak there is then in a wrong direction. So unless the path
    explains half of what the rows hold at its delay, every direction is tried with every Doppler. So it is behind
    beams, where a path shows in a few slots, and a turn between those looks like another direction.
    """
    steering, moved, margin = problem.steering, theta.copy(), OPTION_NATS * noise
    if steering.times is None:
        return None
    by_row = matched_by_row(problem, theta)
    dopplers, energies = doppler_spectrum(steering.times, by_row)
    moved[:, problem.layout["doppler"]], best = dopplers[energies.argmax()], energies.max()
    at_delay = energy(steering.spectra(theta[:, problem.layout.delay])[:, 0].conj() @ problem.data) / len(problem.data)
    lost = at_delay > 2 * max(best, problem.rows * noise) or favours_directions(problem.measurement)
    # The beam split puts the false peak up to `reach` steps of half a cell from the true delay.
    reach = min(int(2 * steering.excursion / np.pi), 6)
    for (index, end), step in product(enumerate(steering.ends), range(-reach, reach + 1)) if lost else ():
        tried = theta * problem.layout.required
        tried[:, problem.layout.delay] += step / 2
        directions, by_direction = direction_scan(problem, index, tried[0])
        if len(directions) and (energies := doppler_spectrum(steering.times, by_direction)[1]).max() > best + margin:
            direction, doppler = np.unravel_index(energies.argmax(), energies.shape)
            moved, best = tried, energies.max()
            moved[:, end.direction], moved[:, problem.layout["doppler"]] = directions[direction], dopplers[doppler]
    return moved if best > abs(by_row.sum()) ** 2 + margin else None

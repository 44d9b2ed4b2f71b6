"""Things that no channel does, and that a fit would pass off as paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from beamsplit.arrays import BoolArray
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.candidates.score import description_length
from beamsplit.estimators.parametric.model import Fit, Problem
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.search import Plan, Solution, search
from beamsplit.estimators.parametric.search.residual import leaves_signal
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM
from beamsplit.estimators.parametric.validation.measuring import is_noise_hidden
from beamsplit.estimators.sight import has_selective_rows

_SECTORS = 16


def smoothed_columns(solution: Solution) -> Iterator[findings.Finding]:
    """A filter across the columns shapes the noise into a wide hump over the delays, even about delay 0.

    Multipath is not even, since it only trails its first path; or else it is no wider than the beam split. So the
    residual's levels in 16 sectors of delay must fall by 6 dB from 0, not before the second sector, and agree with
    their mirror images to 1.5 dB in the median.
    """
    fit, levels = solution.fit, solution.spectrum.by_delay
    if len(fit.problem.data) < _SECTORS * max(2, fit.steering.excursion / np.pi) or not leaves_signal(solution):
        return
    later, earlier = (
        np.array([each.mean() for each in np.array_split(side[: len(levels) // 2], _SECTORS // 2)]) + 1e-30
        for side in (levels[1:], levels[::-1])
    )
    both = later + earlier
    if 4 * both[4:].min() < both[0] < 4 * both[1] and np.median(np.abs(np.log2(later / earlier)[:4])) < 0.5:
        yield findings.SmoothedColumns()


def compression(fit: Fit) -> Iterator[findings.Finding]:
    """An amplifier that compresses, or a converter that clips, scales each row by a gain that falls with its power.

    That is Bussgang's theorem. The paths' gains take up the mean of it. So what is left of each row's gain is ranked
    against its power, by Spearman's rho, whose variance is 1 / (rows - 1). Behind beams or switches a row's power goes
    with its direction, and says nothing of the receiver.
    """
    if has_selective_rows(fit.problem.measurement) or not len(fit.paths):
        return
    model, residual = fit.problem.as_y(fit.model), fit.problem.as_y(fit.residual)
    powers = np.vecdot(model, model).real
    if (count := np.count_nonzero(live := powers > 0)) < 2:
        return
    gains = np.vecdot(model, residual).real[live] / powers[live]
    rho = np.corrcoef(gains.argsort().argsort(), powers[live].argsort().argsort())[0, 1]
    if ndtr(rho * np.sqrt(count - 1)) < FALSE_ALARM:
        yield findings.Compression()


def converging_wave(solution: Solution, fresh: BoolArray) -> Iterator[findings.Finding]:
    """A wave from a near source diverges, and its conjugate converges. The fit then spreads plane waves over it.

    So where the strongest path has such company, or any could hide, Y* = A* h* is fitted too. Where the company could
    be a cluster, it must do better with half the paths.
    """
    fit, sent = solution.fit, solution.fit.problem.measurement
    if not fresh.any() or fit.faults.parts or sent.antennas is not None or sent.combiner.varies or sent.transmitter:
        return
    if sent.array.pattern is not None:
        return
    cells, strongest = fit.delay_cells, np.abs(fit.paths.gains).argmax()
    has_company = np.count_nonzero(cells == cells[strongest]) > 2 and not leaves_signal(solution)
    if not (has_company or is_noise_hidden(fit.problem)):
        return
    conjugate = replace(sent, Y=sent.Y.conj(), combiner=replace(sent.combiner, A=sent.combiner.A.conj()))
    most = len(fit.paths) // (1 if is_noise_hidden(fit.problem) else 2)
    other = search(Fit.of(Problem.of(conjugate, None, fit.problem.budget)), Plan(most=most + 1)).fit
    is_curved = (
        len(other.paths) and other.paths.free[np.abs(other.paths.gains).argmax(), other.steering.ends[0].curvature]
    )
    if is_curved and len(other.paths) <= most and description_length(other) + OPTION_NATS < description_length(fit):
        yield findings.ConvergingWave()

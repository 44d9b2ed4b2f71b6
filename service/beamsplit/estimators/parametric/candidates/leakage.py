"""Candidate: the transmitter leaks into each chain behind the combiner, the same in every slot.

Such a leak has no direction, and may have any shape over the band. It is taken out of Y by a reflection of each chain's
P slots that turns their mean into the last slot, which is then left out. The same reflection of A keeps Y = A h + noise
true, and as it is unitary, the noise stays white.
"""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from beamsplit.arrays import ComplexArray, power
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.score import left_out_nats
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.refinement.evidence import OPTION_NATS
from beamsplit.estimators.parametric.search import search
from beamsplit.estimators.parametric.search.residual import is_sparse
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_SUSPICION
from beamsplit.estimators.sight import favours_directions
from beamsplit.estimators.transforms.delays import windowed_profile


def leakage(best: Explanation, task: Task) -> Explanation | None:
    """Tried where the slots differ only in A, and what the first paths leave is alike in all of them."""
    problem, sent = best.fit.problem, best.fit.problem.measurement
    combiner, chains = sent.combiner, sent.combiner.rf_chains or len(sent.Y)
    plain = not (combiner.varies or combiner.is_digital) and combiner.precoder is None and combiner.slot_times_s is None
    if not (plain and "chains" in task.parts and chains < problem.rows == len(sent.Y)) or is_sparse(best.solution):
        return None
    if task.drifting or favours_directions(sent):
        return None  # The test below takes the rows to see every path alike.
    if not any(_is_alike_in_slots(each.fit, chains) for each in best.leading[:2]):
        return None
    Y, A, last = (
        _reflected(sent.Y, chains),
        _reflected(combiner.A, chains),
        np.arange(len(sent.Y)) >= len(sent.Y) - chains,
    )
    cleaned = replace(sent, Y=Y, combiner=replace(combiner, A=A, rf_chains=None)).without(rows=last)
    solution = search(Fit.of(problem.restated(cleaned)), task.plan)
    leak = Y[last] * problem.live_subcarriers
    return replace(
        best, solution=solution, other_nats=best.other_nats + OPTION_NATS + left_out_nats(problem, leak), leak=leak
    )


def _is_alike_in_slots(fit: Fit, chains: int) -> bool:
    """An F test at each delay, of the residual's mean over the slots against its spread."""
    turned, band = _reflected(fit.problem.as_y(fit.residual), chains).T.astype(np.complex64), fit.steering.band
    mean, rest = (windowed_profile(band, each) / each.shape[1] for each in (turned[:, -chains:], turned[:, :-chains]))
    ratio = (mean / np.maximum(rest, 1e-30)).max()
    return bool(fdtrc(2 * chains, 2 * (turned.shape[1] - chains), ratio) < FALSE_SUSPICION / len(mean))


def _reflected(rows: ComplexArray, chains: int) -> ComplexArray:
    """By the Householder matrix I - 2 v v^T / |v|^2 over the slots, where v is their unit mean less the last one."""
    slots = rows.reshape(-1, chains * rows.shape[1])
    v = len(slots) ** -0.5 - np.eye(len(slots))[-1]
    return (slots - np.outer(v, 2 * v @ slots / power(v).sum())).reshape(rows.shape)

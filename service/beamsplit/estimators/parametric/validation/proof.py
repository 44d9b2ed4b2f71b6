"""Which paths have proved themselves, by minimum description length.

The paths of one delay cell give the Q rows a few numbers each, and enough paths can fit any Q numbers. So they are set
against the rival that their signal X (frequencies, Q) follows no direction at all. In nats, with energies in noise
powers:

    as paths:           sum over the paths of  unknowns log(1 + energy) + log(cells of direction)
    as arbitrary rows:  sum over the singular values s of X of  Q log(1 + s^2 / Q)

The rival may have any spectrum. So an echo in a stronger path's direction costs nothing, and nor does a passband. The
other faults are paid for out of what all the cells gain together. The strongest paths of a cell may be real and the
rest arbitrary, and each such split is a hypothesis of its own. Eight paths that bring 4 x 64 samples down from 50 dB
are proved. One path is not, if each of the rows was given a gain of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray, single_phasor
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.tuned import HEAVY_LOAD


class Proof(NamedTuple):
    """The probability that each path is real; and the expected energy, in the data, of those that are not."""

    chances: RealArray
    unproved: float


def proof_of(fit: Fit, noise: RealArray, fresh: BoolArray | bool) -> Proof:
    """`noise` is the power that disturbs each path. A cell with many rows for each unknown needs no test.

    Paths that are not `fresh` have been borne out by earlier captures, and need only one row for each.
    """
    chances, cells = np.ones(len(fit.paths)), fit.delay_cells
    unknowns = (1 + fit.paths.free.sum(axis=1)) / 2  # Without the delay, which the rival needs too.
    needed = np.where(fresh, unknowns / HEAVY_LOAD, 1)
    of_faults = fit.faults.nats - fit.faults.passband_nats
    tested = (np.bincount(cells, needed)[cells] > fit.problem.rows) | (of_faults > 0)
    if not tested.any():
        return Proof(chances, 0.0)
    order = np.flatnonzero(tested)[np.argsort(-np.abs(fit.paths.gains[tested]), kind="stable")]
    # Hypothesis l is that path l and the weaker ones of its cell are arbitrary.
    together, rows, noise = cells[order, None] == cells[order], fit.problem.rows, noise[order]
    arbitrary = np.triu(together)
    own, modes = _energies(fit, order, arbitrary)
    stronger = np.tril(together, -1)
    first = ~stronger.any(axis=1)
    nats = _path_nats(fit, order, own * _novelty(fit, order, stronger) / noise, first)
    gains = arbitrary @ nats - rows * np.log1p(modes / (rows * noise[:, None])).sum(axis=1)
    odds = np.exp(gains - (best := np.where(together, gains, 0).max(axis=1).clip(min=0)))
    totals = together @ odds + np.exp(-best)
    # What each cell gains on the rival that all of it is arbitrary.
    afforded = expit((np.log(totals) + best - gains)[first].sum() - of_faults) if of_faults else 1
    weights = afforded * odds / totals + (1 - afforded) * first
    chances[order] = (1 - weights @ arbitrary).clip(0, 1)
    return Proof(chances, float(weights @ modes.sum(axis=1)))


def _energies(fit: Fit, order: IndexArray, sets: BoolArray) -> tuple[RealArray, RealArray]:
    """The energy of each of these paths, and the squared singular values of the signal of each of their `sets`."""
    steering, paths = fit.steering, fit.paths[order]
    sizes = np.sqrt(steering.node_strengths.clip(min=0), dtype=np.float32)[:, None]
    signals: ComplexArray = steering.responses(paths.theta) * sizes * paths.gains.astype(np.complex64)[:, None]
    lags = fit.layout.offsets(paths.theta, paths.theta)[..., fit.layout.delay].T
    turns = single_phasor(steering.delay_phases(steering.nodes.frequencies_hz)[:, None, None] * lags)
    modes = np.linalg.svd(((turns * sets) @ signals).swapaxes(0, 1), compute_uv=False)
    return np.vecdot(signals, signals).real.sum(axis=0, dtype=float), modes.astype(float) ** 2


def _novelty(fit: Fit, order: IndexArray, stronger: BoolArray) -> RealArray:
    """The share of each path that is no echo of a `stronger` one: 1 - sinc^2 of their gaps in all but delay."""
    gaps = np.delete(fit.separations()[np.ix_(order, order)], fit.layout.delay, axis=2)
    return 1 - (np.sinc(gaps).prod(axis=2) ** 2 * stronger).max(axis=1)


def _path_nats(fit: Fit, order: IndexArray, heights: RealArray, first: BoolArray) -> RealArray:
    """The Occam factor of each path, for its height in noise powers. The rival too needs a cell's `first` delay.

    A parameter that may lie anywhere in w cells is narrowed to 1 / sqrt(height) of a cell. A prior makes w smaller.
    """
    layout, paths = fit.layout, fit.paths[order]
    widths = np.where(layout.directions, np.maximum(2 * layout.cells, 1), 1) ** 2
    widths = np.minimum(widths, 12 * layout.cells**2 / paths.prior.precisions.clip(1e-30)) * paths.free
    widths[first, layout.delay] = 0
    return np.log1p(heights) + np.log1p(heights[:, None] * widths).sum(axis=1) / 2

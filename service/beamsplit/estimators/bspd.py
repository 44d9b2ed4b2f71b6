"""Beam split pattern detection: Algorithm 1 of Tan and Dai."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from beamsplit.arrays import ComplexArray, IndexArray, blocks
from beamsplit.cache import cached
from beamsplit.estimators.findings import UnseenPower
from beamsplit.estimators.ridge_fit import final_fit
from beamsplit.estimators.sight import patterns_in_sight
from beamsplit.estimators.support_fit import fit_supports, run_starts
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.interrupt import checkpoint
from beamsplit.physics import Array
from beamsplit.physics.combiner import Combiner, angle_adjoint, angle_gram, bin_gains
from beamsplit.physics.patterns import PatternTable, pattern_directions, pattern_table, window_bins

_MAX_TABLE_ELEMENTS = 2**22
_MIN_WINDOW_EIGENVALUE = 0.02
# Single precision may decide only when the best pattern leads by well over its rounding error.
_SAFE_LEAD = 2e-5


def bspd(measurement: Measurement, options: Options) -> Estimate:
    """Find L directions one by one, then fit each subcarrier on the union of their windows."""
    wrap = options.pattern_edge == "wrap"
    patterns = pattern_table(measurement.array, measurement.band, wrap)
    found = _detect_through_gram(measurement, options, patterns) or _detect(measurement, options, patterns)
    fit = final_fit(measurement, options, *_windows(measurement, options, patterns.bins[found].T))
    seen = patterns_in_sight(measurement.combiner, measurement.array, measurement.band, wrap)[found]
    noted = fit.findings if seen.all() else (*fit.findings, UnseenPower())
    return Estimate(fit.H, pattern_directions(measurement.array)[found][seen], fit.residual_energy, findings=noted)


def _windows(measurement: Measurement, options: Options, centres: IndexArray) -> tuple[IndexArray, IndexArray]:
    """The runs of subcarriers over which the `centres`, shape (M, patterns), stand still, and the bins around them."""
    starts = run_starts(centres)
    return starts, window_bins(measurement.array, centres[starts], options.window).reshape(len(starts), -1)


def _detect(measurement: Measurement, options: Options, patterns: PatternTable) -> list[int]:
    """Steps 3 to 12 as written, for any combiner."""
    adjoint, residual = angle_adjoint(measurement.combiner), measurement.Y
    found: list[int] = []
    for _ in range(options.assumed_paths):
        if found:
            windows = _windows(measurement, options, patterns.bins[found[-1:]].T)
            residual = residual - adjoint.conj().T @ fit_supports(residual, measurement.combiner, *windows).H
        found.append(int(patterns.power(residual.T @ adjoint.T).argmax()))
    return found


@dataclass(frozen=True, eq=False)
class _GramTables:
    """In single precision and transposed, to act on rows of (M, N) correlations."""

    correlator: ComplexArray
    gram: ComplexArray
    bins: IndexArray
    window_inverses: ComplexArray


@cached
def _gram_tables(combiner: Combiner, array: Array, window: int) -> _GramTables | None:
    """None when the tables would be large, or a window is too ill-conditioned for single precision."""
    count, width = combiner.num_antennas, (2 * window + 1) ** len(array.shape)
    fits = 2 * window < min(array.shape) and width <= combiner.num_rows
    if not fits or count * max(count, width**2) > _MAX_TABLE_ELEMENTS:
        return None
    strongest = bin_gains(combiner).max()
    correlator, gram = angle_adjoint(combiner).T / np.sqrt(strongest), angle_gram(combiner) / strongest
    bins = window_bins(array, np.arange(count), window)
    windows = gram[bins[:, :, None], bins[:, None, :]]
    try:
        np.linalg.cholesky(windows - _MIN_WINDOW_EIGENVALUE * np.eye(width))
    except np.linalg.LinAlgError:
        return None
    single = np.complex64
    return _GramTables(correlator.astype(single), gram.astype(single), bins, np.linalg.inv(windows).astype(single))


def _detect_through_gram(measurement: Measurement, options: Options, patterns: PatternTable) -> list[int] | None:
    """The choices of `_detect` from one single-precision product, or None if one is too close to call.

    Removing a window's fit from the residual changes the correlations by a few rows of the Gram matrix.
    """
    tables = _gram_tables(measurement.combiner, measurement.array, options.window)
    if tables is None:
        return None
    count, Y = measurement.array.num_antennas, measurement.Y
    correlations = np.empty((Y.shape[1], count), np.complex64)
    for block in blocks(Y.shape[1], count):
        np.matmul(Y[:, block].astype(np.complex64).T, tables.correlator, out=correlations[block])
    found: list[int] = []
    first_score = 0.0
    for _ in range(options.assumed_paths):
        checkpoint()
        if found:
            _remove_window(correlations, patterns.bins[found[-1]], tables)
        scores = patterns.power(correlations)
        found.append(int(scores.argmax()))
        best, scores[found[-1]] = float(scores[found[-1]]), 0
        first_score = first_score or best
        if not best - scores.max() > _SAFE_LEAD * math.sqrt(best * first_score) or best < 1e-8 * first_score:
            return None
    return found


def _remove_window(correlations: ComplexArray, centres: IndexArray, tables: _GramTables) -> None:
    """Takes the fit on the window around each subcarrier's centre out of the (M, N) correlations, in place."""
    starts, count = run_starts(centres[:, None]), correlations.shape[1]
    in_window = correlations.take(tables.bins[centres] + np.arange(0, correlations.size, count)[:, None])
    for centre, (start, stop) in zip(centres[starts].tolist(), pairwise([*starts.tolist(), len(centres)]), strict=True):
        fitted = in_window[start:stop].dot(tables.window_inverses[centre])
        leaks = tables.gram.take(tables.bins[centre], axis=0)
        # correlations -= fitted @ leaks, in one pass.
        blas.cgemm(-1, leaks.T, fitted.T, 1, correlations[start:stop].T, overwrite_c=1)

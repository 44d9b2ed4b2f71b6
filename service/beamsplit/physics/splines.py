"""Cubic splines through measured samples, which have noise and gaps, and how far those splines can be trusted.

Each function takes ascending places x (n,) and complex samples y (n, columns).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from beamsplit.arrays import ComplexArray, RealArray, energy, power
from beamsplit.interrupt import checkpoint


class Curves(NamedTuple):
    """A spline for each column, and its mean squared error near each sample."""

    knots: RealArray
    coefficients: ComplexArray
    variances: RealArray


def filled(x: RealArray, y: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """With each NaN replaced, in the columns that have two values; and the mean squared error of that.

    Across a gap in noisy samples a cubic swings out, and a quintic far more. So the cubic's departure d from the
    straight line counts by the Wiener weight |d|^2 / (|d|^2 + |quintic - cubic|^2).
    """
    y, variances, missing = y.copy(), np.zeros(y.shape), np.isnan(y)
    columns = np.flatnonzero(missing.any(axis=0) & ((~missing).sum(axis=0) > 1))
    alike: dict[bytes, list[int]] = {}
    for column in columns.tolist():
        alike.setdefault(missing[:, column].tobytes(), []).append(column)
    for group in map(np.array, alike.values()):
        checkpoint()
        gaps = missing[:, group[0]]
        known, values = x[~gaps], y[np.ix_(~gaps, group)]
        line = _through(known, values, 1, x[gaps].clip(known[0], known[-1]))
        cubic, quintic = (_through(known, values, degree, x[gaps]) for degree in (3, 5))
        bend, doubt = power(cubic - line), power(quintic - cubic)
        y[np.ix_(gaps, group)] = line + (cubic - line) * bend / (bend + doubt + 1e-300)
        variances[np.ix_(gaps, group)] = np.minimum(doubt, power(line) + power(values).mean(axis=0))
    return y, variances


def noise_powers(x: RealArray, y: ComplexArray) -> RealArray:
    """What no smooth curve follows, near each sample: the power of a divided difference of high order.

    Its weights 1 / prod(x[j] - x[i]) cancel any polynomial of lower degree. At unit norm they pass noise unchanged.
    """
    order = min(len(x) - 1, max(4, min(16, len(x) // 3)))
    runs = np.arange(len(x) - order)[:, None] + np.arange(order + 1)
    places = (x[runs] - x[runs[:, :1]]) / (x[runs[:, -1:]] - x[runs[:, :1]])
    weights = np.ones(runs.shape)
    for index in range(order + 1):
        weights /= np.where(np.arange(order + 1) == index, 1, places - places[:, [index]])
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = csr_array((weights.ravel(), runs.ravel(), (order + 1) * np.arange(len(runs) + 1))) @ y
    nearest = (np.arange(len(x)) - order // 2).clip(0, len(runs) - 1)
    return uniform_filter1d(power(differences), order + 1, axis=0).clip(min=0)[nearest]


def interpolating(x: RealArray, y: ComplexArray) -> Curves:
    """Through every sample. Its error is the samples' noise, and midway between them its distance from a quintic."""
    spline, middles = make_interp_spline(x, y, min(3, len(x) - 1)), (x[1:] + x[:-1]) / 2
    between = np.minimum(power(_through(x, y, 5, middles) - spline(middles)), 2 * power(y).max(axis=0))
    beside = np.maximum(np.vstack([between[:1], between]), np.vstack([between, between[-1:]]))
    return Curves(spline.t, spline.c, noise_powers(x, y) + beside)


def smoothing(x: RealArray, y: ComplexArray, best: Curves) -> Curves:
    """The `best` so far, or by Mallows' Cp a least-squares spline with a knot at every 2^k-th sample.

    With p coefficients and noise of power s, the expected squared error is residual + (2 p - n) s.
    """
    noise = noise_powers(x, y)
    least, step = noise.sum(), 2
    while len(x) > 4 * step + 4:
        checkpoint()
        knots = np.r_[[x[0]] * 4, x[step + 1 : -step - 1 : step], [x[-1]] * 4]
        # By the banded normal equations, since the time of SciPy's own fit grows with the square of the knots.
        basis: Any = BSpline.design_matrix(x, knots, 3).astype(complex)
        coefficients: Any = splu((basis.T @ basis).tocsc(), "NATURAL").solve(basis.T @ y)
        share = len(coefficients) / len(x)
        risk = energy(basis @ coefficients - y) + (2 * share - 1) * noise.sum()
        if risk >= least:
            break
        variances = noise * max(share, risk / noise.sum())
        best, least, step = Curves(knots, coefficients, variances), risk, 2 * step
    return best


def _through(x: RealArray, y: ComplexArray, degree: int, places: RealArray) -> ComplexArray:
    return np.asarray(make_interp_spline(x, y, min(degree, len(x) - 1))(places))

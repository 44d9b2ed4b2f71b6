"""Running trials. This is all that a Dask worker does."""

import time

import numpy as np

from beamsplit.analysis.crb import cramer_rao_bound
from beamsplit.analysis.lemmas import detection_bound
from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.limits import Limits
from beamsplit.native import one_blas_thread
from beamsplit.physics import LinearArray, Scene, draw_scene
from beamsplit.physics.geometry import resolving_lines
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.estimation import estimate_capture
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.replies.results import Result
from beamsplit.sweeps.rates import achieved_rate
from beamsplit.sweeps.study import TRUE_CHANNEL, Study


def trial_seed(sweep_seed: int, trial: int) -> int:
    """The same at every point, so that neighbouring points differ by the varied field alone."""
    return int(np.random.SeedSequence(sweep_seed, spawn_key=(trial,)).generate_state(1, np.uint64)[0] >> 1)


@one_blas_thread()
def run_trials(study: Study, index: int, first: int, count: int, limits: Limits) -> RealArray:
    """`count` trials at point `index`, shape (trials, curves, measures).

    A rate is the sum over the users, and every other measure is their mean.
    """
    point = study.point(index, limits)
    records = np.full((count, len(study.algorithms), len(study.measures)), np.nan)
    for trial, record in enumerate(records, start=first):
        scene = draw_scene(point.scenario, trial_seed(study.seed, trial))
        capture = Capture.of_scene(scene, point.ends)
        for curve, name in zip(record, study.algorithms, strict=True):
            if name in point.requests:
                measured, H = _estimate(scene, capture, point.requests[name])
            else:
                measured, H = (np.empty(0), scene.h) if name == TRUE_CHANNEL else (_bound(scene, name), None)
            curve[: len(measured)] = measured
            if H is not None:
                curve[study.measures.index("rate")] = achieved_rate(point, scene, H)
    return records


def _estimate(scene: Scene, capture: Capture, request: EstimateRequest) -> tuple[RealArray, ComplexArray | None]:
    """The measures of the estimate, and its H if the request asks for one."""
    started = time.perf_counter()
    result = estimate_capture(capture, request)
    elapsed_ms = (time.perf_counter() - started) * 1e3 / len(scene.paths)
    bin_widths = np.array([2 / (line.num_antennas * line.stretch) for line in resolving_lines(capture.array)])
    users = []
    for paths, found, nmse_db in zip(scene.paths, _found(capture, result), np.atleast_1d(result.nmse_db), strict=True):
        # Each true path against the nearest estimate; with no estimate at all, the error counts as 1.
        gaps = np.abs(paths.directions.reshape(len(paths), 1, -1) - found)
        misses = np.nan_to_num(np.fmin.reduce((gaps**2).sum(axis=2), axis=1, initial=np.nan), nan=1.0)
        detected = (gaps[0] < 0.999 * np.minimum(bin_widths, 1)).all(axis=1).any()
        users.append((10 ** (nmse_db / 10), np.mean(misses), detected, elapsed_ms))
    return np.mean(users, axis=0), result.H


def _found(capture: Capture, result: Result) -> RealArray:
    """The reported directions along the receive array's own axes, shape (K, L, d)."""
    across = np.atleast_2d(result.directions)
    ahead = upward = np.zeros_like(across)
    if result.vertical_directions is not None:
        upward = np.atleast_2d(result.vertical_directions)
        ahead = np.sqrt(1 - upward**2) * np.cos(np.radians(result.azimuths_deg))
    return np.stack([ahead, across, upward], axis=-1) @ capture.ends[0].frame.axes.T


def _bound(scene: Scene, name: str) -> RealArray:
    scenario, users = scene.scenario, []
    for paths, receiver in zip(scene.paths, scene.receivers, strict=True):
        given = (scenario.band, scene.combiner, paths, scenario.noise_power)
        if name == "crb":
            bound = cramer_rao_bound(scenario.array, *given, scenario.lemma_model, scenario.transmitter, receiver)
            users.append((bound.nmse, float(np.sum(bound.directions**2)) / len(paths), np.nan, np.nan))
        else:
            assert isinstance(scenario.array, LinearArray)
            users.append((np.nan, np.nan, detection_bound(scenario.array, *given), np.nan))
    return np.mean(users, axis=0)

"""The marks that patches leave, on paths that are placed by hand."""

import numpy as np
import pytest

from beamsplit.estimators import Measurement
from beamsplit.estimators.parametric.model import Fit, PathSet, Problem
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.patching import patches
from beamsplit.estimators.parametric.spectrum import spectrum_of
from beamsplit.physics import Band, Combiner, LinearArray
from tests.parametric.problems import noise

ANTENNAS, SUBCARRIERS = 64, 80
ROWS = {"digital": np.eye(ANTENNAS), "random": noise(32, ANTENNAS)}


def marks(places, rows="digital", hidden=()):
    """The sides that are marked. A place is (delay, direction) in cells, and each path is weaker than the last.

    The `hidden` paths are in the data, and not in the fit.
    """
    A, band = ROWS[rows], Band.uniform(100e9, 1e9, SUBCARRIERS)
    problem = Problem.of(Measurement(noise(len(A), SUBCARRIERS), Combiner(A, 1), LinearArray(ANTENNAS), band))
    layout, every = problem.layout, np.array([*places, *hidden], float)
    theta = np.zeros((len(every), layout.width))
    theta[:, layout.required] = every / layout.cells[layout.required]
    paths = PathSet.of(layout, theta, np.geomspace(10, 1, len(every)))
    problem = problem.with_data(problem.data + problem.steering.received(theta, paths.gains), problem.steering)
    fit = Fit.of(problem, paths[: len(places)])
    found = patches(Solution(fit, spectrum_of(fit)))
    return {side for side in ("rows", "columns") if getattr(found, side).any()}


SMEAR = [(10, beam) for beam in (0, 1, -1, 2, -2, 3, -3)]
SCATTER = [(10, beam) for beam in (0, 9, -14, 21, -25, 5, -6)]


@pytest.mark.parametrize(
    ("places", "rows", "hidden", "sides"),
    [
        (SMEAR, "digital", (), {"rows"}),
        (SMEAR, "random", (), set()),
        (SMEAR, "random", [(10, 4)], set()),
        (SCATTER, "digital", (), set()),
        ([*SCATTER, *((45, beam + 3) for _, beam in SCATTER)], "digital", (), {"rows"}),
        (SCATTER, "random", [(10, 28)], {"rows"}),
        ([(10 + 4 * index, beam) for index, (_, beam) in enumerate(SCATTER)], "random", [(10, 28)], set()),
        ([(20 + lag, 3) for lag in (0, 2, -2, 4, -4, 6, -6)], "random", (), {"columns"}),
        ([(20 + lag, 3) for lag in (0, 2, 3, 4, 6, 7, 9)], "random", (), set()),
        ([(20, 3), *((20 - lag, beam) for lag in (2, 4, 6) for beam in (3, 2, 4))], "random", (), set()),
    ],
    ids=[
        "a smear behind single antennas",
        "a cluster behind random rows",
        "a cluster that leaves signal",
        "a narrow band",
        "scatter behind single antennas",
        "scatter that leaves signal",
        "independent paths that leave signal",
        "echoes on both sides",
        "echoes that follow their path",
        "an early cluster",
    ],
)
def test_the_marks(places, rows, hidden, sides):
    assert marks(places, rows, hidden) == sides


def test_paths_that_lie_anywhere_rarely_make_a_mark():
    draws = [np.random.default_rng(seed).uniform((0, -30), (40, 30), (12, 2)) for seed in range(100)]
    assert sum(bool(marks(places)) for places in draws) <= 1

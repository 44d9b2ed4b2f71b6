"""The list of algorithms. The routes, the command, the sweeps and the page all read it."""

from collections.abc import Callable
from dataclasses import dataclass

from beamsplit.estimators.bspd import bspd
from beamsplit.estimators.ls import ls
from beamsplit.estimators.omp import omp
from beamsplit.estimators.oracle_ls import oracle_ls
from beamsplit.estimators.somp import somp
from beamsplit.estimators.types import Estimate, Measurement, Options


@dataclass(frozen=True)
class Algorithm:
    """An estimator and the `Options` it reads. `slow` ones iterate, and may take seconds."""

    run: Callable[[Measurement, Options], Estimate]
    summary: str
    options: tuple[str, ...]
    needs_truth: bool = False
    slow: bool = False


_SPARSE = ("num_paths", "window", "sparsity")

ALGORITHMS: dict[str, Algorithm] = {
    "bspd": Algorithm(
        bspd, "Beam split pattern detection (Tan and Dai).", ("num_paths", "window", "pattern_edge")
    ),
    "somp": Algorithm(somp, "Simultaneous OMP: one support for the whole band.", _SPARSE),
    "omp": Algorithm(omp, "OMP once for each group of subcarriers.", (*_SPARSE, "group_size")),
    "oracle_ls": Algorithm(oracle_ls, "Least squares on the true support.", _SPARSE, needs_truth=True),
    "ls": Algorithm(ls, "Minimum-norm least squares.", ("num_paths",)),
}

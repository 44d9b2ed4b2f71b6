"""The list of algorithms. The routes, the command, the sweeps and the page all read it."""

from collections.abc import Callable
from dataclasses import dataclass

from beamsplit.estimators import auto, bspd, gridless, gsomp, ls, omp, oracle_ls, somp
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Band, LinearArray


@dataclass(frozen=True)
class Algorithm:
    """An estimator and the `Options` it reads.

    `slow` ones can take seconds, so the service queues them apart. One that builds arrays larger than
    the channel gives their `table_size` for an array, a band and Q rows, to be checked beforehand.
    """

    run: Callable[[Measurement, Options], Estimate]
    summary: str
    options: tuple[str, ...]
    needs_truth: bool = False
    finds_paths: bool = False
    slow: bool = False
    table_size: Callable[[LinearArray, Band, int, Options], int] | None = None


_SPARSE = ("num_paths", "window", "sparsity")
_PARAMETRIC = ("num_paths", "noise_power", "track_slot_phase")

ALGORITHMS: dict[str, Algorithm] = {
    "bspd": Algorithm(bspd.bspd, "Beam split pattern detection.", ("num_paths", "window", "pattern_edge")),
    "somp": Algorithm(somp.somp, "Simultaneous OMP: one support for the whole band.", _SPARSE),
    "omp": Algorithm(omp.omp, "OMP once for each group of subcarriers.", (*_SPARSE, "group_size")),
    "oracle_ls": Algorithm(oracle_ls.oracle_ls, "Least squares on the true support.", _SPARSE, needs_truth=True),
    "ls": Algorithm(ls.ls, "Minimum-norm least squares.", ("num_paths",)),
    "gsomp": Algorithm(
        gsomp.gsomp,
        "SOMP on a dictionary steered for each subcarrier.",
        ("num_paths", "sparsity"),
        table_size=gsomp.table_size,
    ),
    "gridless": Algorithm(
        gridless.gridless,
        "Maximum-likelihood paths, with standard errors.",
        _PARAMETRIC,
        finds_paths=True,
        slow=True,
        table_size=gridless.table_size,
    ),
    "auto": Algorithm(
        auto.auto,
        "Strong paths plus a diffuse part, with a predicted NMSE.",
        _PARAMETRIC,
        finds_paths=True,
        slow=True,
        table_size=gridless.table_size,
    ),
}

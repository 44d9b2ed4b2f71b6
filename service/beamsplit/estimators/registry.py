"""The list of algorithms. The routes, the command, the sweeps and the page all read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from beamsplit.estimators import auto, bspd, gridless, gsomp, ls, omp, oracle_ls, peaks, somp
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import is_lattice


@dataclass(frozen=True)
class Algorithm:
    """An estimator and the `Options` it reads.

    `slow` ones can take seconds, so the service queues them apart. One that builds arrays larger than
    the channel gives their `table_size` for an array, a band, Q rows and any transmit array, to be checked
    beforehand. Without `any_geometry` it takes a full line or rectangle of ideal points at one end.

    One that `self_calibrates` fits faults unasked. Known antennas are folded into the combiner, which cannot hold
    their delays, unless the estimator `reads_antennas` itself. A `least_norm` channel is the same whatever the delays.

    Without `any_weights` it needs the same combiner on every subcarrier. One that `finds_paths` reads the slots' times.
    """

    run: Callable[[Measurement, Options], Estimate]
    summary: str
    options: tuple[str, ...]
    needs_truth: bool = False
    finds_paths: bool = False
    slow: bool = False
    table_size: Callable[[Array, Band, int, Options, Array | None], int] | None = None
    any_geometry: bool = False
    self_calibrates: bool = False
    reads_antennas: bool = False
    least_norm: bool = False
    any_weights: bool = False

    def serves(self, arrays: Sequence[Array]) -> bool:
        """Whether it takes this receive array, and any transmit array after it."""
        return self.any_geometry or (len(arrays) == 1 and is_lattice(arrays[0]))


_SPARSE = ("num_paths", "window", "sparsity", "regularise")
_PARAMETRIC = ("num_paths", "noise_power", "track_slot_phase", "self_calibrate")

ALGORITHMS: dict[str, Algorithm] = {
    "bspd": Algorithm(
        bspd.bspd, "Beam split pattern detection.", ("num_paths", "window", "pattern_edge", "regularise")
    ),
    "somp": Algorithm(somp.somp, "Simultaneous OMP: one support for the whole band.", _SPARSE),
    "omp": Algorithm(omp.omp, "OMP once for each group of subcarriers.", (*_SPARSE, "group_size")),
    "oracle_ls": Algorithm(oracle_ls.oracle_ls, "Least squares on the true support.", _SPARSE, needs_truth=True),
    "ls": Algorithm(
        ls.ls,
        "Minimum-norm least squares.",
        ("num_paths", "regularise"),
        table_size=peaks.table_size,
        any_geometry=True,
        least_norm=True,
        any_weights=True,
    ),
    "gsomp": Algorithm(
        gsomp.gsomp,
        "SOMP on a dictionary steered for each subcarrier.",
        ("num_paths", "sparsity"),
        table_size=gsomp.table_size,
        reads_antennas=True,
    ),
    "gridless": Algorithm(
        gridless.gridless,
        "Maximum-likelihood paths, with standard errors.",
        _PARAMETRIC,
        finds_paths=True,
        slow=True,
        table_size=gridless.table_size,
        any_geometry=True,
        reads_antennas=True,
        any_weights=True,
    ),
    "auto": Algorithm(
        auto.auto,
        "Strong paths plus a diffuse part, with a predicted NMSE.",
        _PARAMETRIC,
        finds_paths=True,
        slow=True,
        table_size=gridless.table_size,
        any_geometry=True,
        self_calibrates=True,
        reads_antennas=True,
        any_weights=True,
    ),
}

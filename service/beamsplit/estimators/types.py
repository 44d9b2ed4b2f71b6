"""What every estimator takes and gives."""

from dataclasses import dataclass, replace
from typing import Literal

from beamsplit.arrays import ComplexArray, RealArray
from beamsplit.estimators.findings import Finding
from beamsplit.physics import Band, Combiner, LinearArray, Paths

DEFAULT_NUM_PATHS = 3


@dataclass(frozen=True, eq=False)
class Measurement:
    """One user's pilots in the paper's conventions: Y = A h + noise, shape (Q, M), complex128.

    `truth` is the angle-domain channel. It is filled in for `oracle_ls` alone.
    """

    Y: ComplexArray
    combiner: Combiner
    array: LinearArray
    band: Band
    truth: ComplexArray | None = None


@dataclass(frozen=True)
class Options:
    """The estimators' settings. The registry says which estimator reads which."""

    num_paths: int | None = None
    window: int = 4
    sparsity: int | None = None
    group_size: int = 16
    pattern_edge: Literal["wrap", "clamp"] = "wrap"
    noise_power: float | None = None
    track_slot_phase: bool = False

    @property
    def assumed_paths(self) -> int:
        """L, for the estimators that cannot find it."""
        return self.num_paths or DEFAULT_NUM_PATHS

    @property
    def assumed_sparsity(self) -> int:
        """L (2 Delta + 1) unless given."""
        return self.sparsity or self.assumed_paths * (2 * self.window + 1)


@dataclass(frozen=True, eq=False)
class PathErrors:
    """Standard error of each entry of a `Paths`. That of a complex gain is its RMS distance."""

    directions: RealArray
    delays_s: RealArray
    gains: RealArray
    distances_m: RealArray


@dataclass(frozen=True, eq=False)
class Estimate:
    """The angle-domain channel H, shape (N, M), and what else the estimator found.

    `residual_energy` is |Y - A h|^2, and `predicted_nmse` a ratio, not dB. `warnings` are
    passed on as they stand, for an estimator that has no `findings` to put them in.
    """

    H: ComplexArray
    directions: RealArray
    residual_energy: float
    warnings: tuple[str, ...] = ()
    paths: Paths | None = None
    path_errors: PathErrors | None = None
    noise_power: float | None = None
    predicted_nmse: float | None = None
    slot_phases_rad: RealArray | None = None
    findings: tuple[Finding, ...] = ()

    def noting(self, *found: Finding) -> "Estimate":
        return replace(self, findings=(*self.findings, *found))

"""What every estimator takes and gives."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from beamsplit.estimators.findings import Finding
from beamsplit.physics import Array, Band, Combiner, Hardware, Paths, Response
from beamsplit.physics.receiver import Part

DEFAULT_NUM_PATHS = 3


@dataclass(frozen=True, eq=False)
class Measurement:
    """One user's pilots in the paper's conventions: Y = A h + noise, shape (Q, M), complex128.

    `truth` is the angle-domain channel. It is filled in for `oracle_ls` alone. A `transmitter` goes with the
    combiner's precoder. `antennas` is their known response, which the channel includes and the combiner does not.
    `noise_shape`, which broadcasts to (Q, M), is each entry's noise power over the nominal one: infinite for an
    entry to leave out. A row is left out by setting it to zero in Y and in A. `turned`, shape (Q, M), holds the phases
    of the known chains and passband, which have been taken out of Y.
    """

    Y: ComplexArray
    combiner: Combiner
    array: Array
    band: Band
    truth: ComplexArray | None = None
    transmitter: Array | None = None
    antennas: Response | None = None
    noise_shape: RealArray | None = None
    turned: ComplexArray | None = None

    @property
    def ends(self) -> tuple[Array, ...]:
        return (self.array,) if self.transmitter is None else (self.array, self.transmitter)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the angle domain: the axes of the receive array, then those of any transmit array."""
        return tuple(size for end in self.ends for size in end.shape)

    def without(self, subcarriers: BoolArray | None = None, rows: BoolArray | None = None) -> "Measurement":
        """With these left out."""
        result = self
        if rows is not None and rows.any():
            kept = ~rows[:, None]
            result = replace(result, Y=self.Y * kept, combiner=self.combiner.scaled(kept))
        if subcarriers is not None and subcarriers.any():
            shape = np.where(subcarriers, np.inf, 1 if self.noise_shape is None else self.noise_shape)
            result = replace(result, noise_shape=shape)
        return result

    def on_subcarriers(self, which: IndexArray | BoolArray | slice) -> "Measurement":
        """With these subcarriers alone."""
        columns, noise = np.arange(self.band.num_subcarriers)[which], self.noise_shape
        return replace(
            self,
            Y=self.Y[:, which],
            combiner=self.combiner.on_subcarriers(which),
            band=self.band.part(columns),
            truth=None if self.truth is None else self.truth[:, which],
            noise_shape=noise if noise is None or noise.shape[-1] == 1 else noise[..., which],
            turned=None if self.turned is None else self.turned[:, which],
        )


@dataclass(frozen=True)
class Options:
    """The estimators' settings. The registry says which estimator reads which.

    `self_calibrate` is None for the estimator's own choice of the parts to fit.
    """

    num_paths: int | None = None
    window: int = 4
    sparsity: int | None = None
    group_size: int = 16
    pattern_edge: Literal["wrap", "clamp"] = "wrap"
    noise_power: float | None = None
    track_slot_phase: bool = False
    self_calibrate: frozenset[Part] | None = None
    regularise: bool = True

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
    """Standard error of each entry of a `Paths`. That of a complex gain is its RMS distance.

    `covariances` holds, for each end, those of the directions along its axes: shape (L, d, d).
    """

    directions: RealArray
    delays_s: RealArray
    gains: RealArray
    distances_m: RealArray
    covariances: tuple[RealArray, ...] = ()
    dopplers_hz: RealArray | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The angle-domain channel H, shape (N, M) or (N N_t, M), and what else the estimator found.

    H includes the antennas' and the passband's responses, known or fitted. `hardware` holds the fitted ones alone,
    with slot 0 and chain 0 as the reference. `directions` are along the array's own axes, as in `Paths`.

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
    tx_directions: RealArray | None = None
    hardware: Hardware | None = None
    ignored_subcarriers: IndexArray | None = None
    ignored_rows: IndexArray | None = None
    passband_steps_hz: RealArray | None = None

    def noting(self, *found: Finding) -> "Estimate":
        return replace(self, findings=(*self.findings, *found))

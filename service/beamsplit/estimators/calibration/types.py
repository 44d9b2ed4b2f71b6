"""What a calibration takes and gives."""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import IndexArray, RealArray
from beamsplit.estimators.findings import Finding
from beamsplit.physics import Hardware


@dataclass(frozen=True, eq=False)
class Reference:
    """Where a capture's strongest path comes from: a `direction` along the array's axes, shape (d,)."""

    direction: RealArray
    distance_m: float = np.inf


@dataclass(frozen=True, eq=False)
class Calibration:
    """The antennas, the chains and the passband, on top of any that were known. A part that cannot differ is None.

    The antennas' median gain is 1. `error` is the mean square error of their gains, and `residual` the share of Y's
    power that the fit leaves.
    """

    hardware: Hardware
    dead_antennas: IndexArray
    error: float
    residual: float
    findings: tuple[Finding, ...]
    passband_steps_hz: RealArray

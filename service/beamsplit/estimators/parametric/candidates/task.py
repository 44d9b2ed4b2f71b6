"""What an estimate may assume and may fit."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsplit.estimators.parametric.model import Faults, Problem
from beamsplit.estimators.parametric.model.faults import QUANTITIES, FaultModel, Kind
from beamsplit.estimators.parametric.refinement.evidence import MAX_VARIANCE
from beamsplit.estimators.parametric.search import Plan
from beamsplit.estimators.types import Measurement, Options
from beamsplit.physics.receiver import PARTS, Part

# Beyond these the dense normal equations take minutes.
MAX_ANTENNAS, _MAX_MEMBERS, _MAX_CHANNEL_ENTRIES = 1024, 512, 2**23


@dataclass(frozen=True)
class Task:
    """The `plan` of a search for paths, and the `parts` of the receiver whose faults may be fitted.

    The user has said that the `expected` parts are faulty. The `drifting` ones may have any phase, whatever the
    evidence. `noise_power` is the antennas', if the user gave it.
    """

    plan: Plan
    parts: tuple[Part, ...] = ()
    expected: tuple[Part, ...] = ()
    drifting: tuple[Part, ...] = ()
    noise_power: float | None = None

    @classmethod
    def of(cls, measurement: Measurement, options: Options, paths_only: bool) -> Self:
        """The posterior mean considers every part unless the user names some. Paths alone consider only those."""
        named = options.self_calibrate
        wanted = named if named is not None else () if paths_only else PARTS
        parts = tuple(part for part in fittable_parts(measurement, named or ()) if part in wanted)
        plan = Plan(options.num_paths, until_dense=not paths_only)
        drifting: tuple[Part, ...] = ("slots",) if options.track_slot_phase else ()
        return cls(plan, parts, parts if named else (), drifting, options.noise_power)

    def faults(self, problem: Problem, steps: tuple[int, ...] = ()) -> Faults:
        """The prior of the faults. An antenna's delay can be fitted only where a row reads that antenna alone."""
        combiner = problem.measurement.combiner
        delayed = {"chains", "slots", *(["antennas"] if combiner.is_digital else [])}
        kinds: list[Kind] = [(part, each) for part in self.parts for each in QUANTITIES[: 2 + (part in delayed)]]
        kinds += [(part, "phase") for part in self.drifting]
        faults = Faults.absent(FaultModel.of(problem.sensing, combiner.rf_chains or 1, kinds, steps))
        given = faults.model.select(*self.drifting, quantity="phase")
        return replace(faults, variances=np.where(given, MAX_VARIANCE["phase"], 0), learned=~given)


def fittable_parts(measurement: Measurement, named: Collection[Part] = ()) -> list[Part]:
    """Those that the capture can tell apart, at a size that can be fitted.

    If each row reads another antenna, a part with a member for each row cannot be told from the antennas. It is fitted
    only if it is `named` and they are not.
    """
    combiner, entries = measurement.combiner, math.prod(measurement.shape) * max(measurement.Y.shape)
    chains, rows, antennas = combiner.rf_chains or 0, combiner.num_rows, combiner.num_antennas
    as_antennas = combiner.is_digital and rows <= antennas
    able = {
        "antennas": 1 < antennas <= MAX_ANTENNAS and entries <= _MAX_CHANNEL_ENTRIES,
        "chains": 1 < chains <= _MAX_MEMBERS and not (combiner.is_digital and chains == rows),
        "slots": chains < rows <= _MAX_MEMBERS * chains,
        "passband": True,
    }
    able["slots"] &= not (as_antennas and chains == 1) or ("slots" in named and "antennas" not in named)
    return [part for part in PARTS if able[part]]

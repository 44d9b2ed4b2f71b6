"""Which faults may be fitted to a capture."""

import math
from dataclasses import dataclass

from beamsplit.estimators.former.model.faults import Kind
from beamsplit.estimators.types import Measurement, Options
from beamsplit.physics.receiver import PARTS, Part

# Beyond these the dense normal equations take minutes.
MAX_ANTENNAS, MAX_MEMBERS, _MAX_CHANNEL_ENTRIES = 1024, 512, 2**23
SLOT_PHASE: Kind = ("slots", "phase")


@dataclass(frozen=True)
class Scope:
    """The faults that may be fitted, and whether they were `asked` for or must prove themselves.

    A `tracked` slot phase is fitted whatever the evidence.
    """

    kinds: tuple[Kind, ...]
    asked: bool = False
    tracked: bool = False

    @classmethod
    def of(cls, measurement: Measurement, options: Options, by_default: bool) -> "Scope":
        named = options.self_calibrate
        parts = [part for part in fittable_parts(measurement) if (by_default if named is None else part in named)]
        delayed = {"chains", "slots", *(["antennas"] if measurement.combiner.is_digital else [])}
        kinds = [(part, each) for part in parts for each in ("gain", "phase", "delay")[: 2 + (part in delayed)]]
        kinds += [SLOT_PHASE] if options.track_slot_phase else []
        return cls(tuple(dict.fromkeys(kinds)), bool(named), options.track_slot_phase)

    @property
    def parts(self) -> set[Part]:
        return {part for part, _ in self.kinds}


def fittable_parts(measurement: Measurement) -> list[Part]:
    """Those that the capture can tell apart, at a size that can be fitted. A digital array's rows are its antennas."""
    combiner, entries = measurement.combiner, math.prod(measurement.shape) * max(measurement.Y.shape)
    chains, rows, antennas = combiner.rf_chains or 0, combiner.num_rows, combiner.num_antennas
    able = {
        "antennas": 1 < antennas <= MAX_ANTENNAS and entries <= _MAX_CHANNEL_ENTRIES,
        "chains": 1 < chains <= MAX_MEMBERS and not combiner.is_digital,
        "slots": chains < rows <= MAX_MEMBERS * chains and not (combiner.is_digital and rows <= antennas),
        "passband": True,
    }
    return [part for part in PARTS if able[part]]

"""What an estimator may notice besides the channel. `requests.replies.wording` gives each a code and its words."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from beamsplit.physics.receiver import Part

Cause = Literal[
    "fft_order",
    "descending",
    "gap",
    "squint",
    "conjugated",
    "conjugated_precoder",
    "negated_delays",
    "row_order",
    "row_lag",
    "delay_taps",
    "rectangle",
    "mirrored_pattern",
    "iq_image",
]
Pattern = Literal["comb", "blocks"]


@dataclass(frozen=True)
class Finding:
    """Base of the findings. They hold numbers, and know nothing of a request's field names."""


@dataclass(frozen=True)
class NoSignal(Finding):
    """Y is all zero."""


@dataclass(frozen=True)
class NoPath(Finding):
    """Nothing stands out of the noise."""


@dataclass(frozen=True)
class RowsAlone(Finding):
    """No path stands out, and there are too few subcarriers to tell a dense channel from noise."""


@dataclass(frozen=True)
class UnseenPower(Finding):
    """Power was found where the combiner has only sidelobes."""


@dataclass(frozen=True)
class DeficientSupport(Finding):
    """A support of `size` bins is seen through `rank` independent rows."""

    size: int
    rank: int


@dataclass(frozen=True)
class Damaged(Finding):
    """So many `subcarriers` and `rows` are empty or disturbed. If they were `left_out`, H may be `filled` in there.

    `pattern` is that of the empty subcarriers. `delay_period_s` is set if leaving them out shortened it.
    """

    subcarriers: int
    rows: int
    left_out: bool
    filled: bool = False
    pattern: Pattern | None = None
    delay_period_s: float | None = None


@dataclass(frozen=True)
class UnevenRows(Finding):
    """These rows carry signal at a level far from the others'."""

    rows: tuple[int, ...]


@dataclass(frozen=True)
class UnheededDelays(Finding):
    """The antennas' known delays have no place in this algorithm."""


@dataclass(frozen=True)
class Misread(Finding):
    """Another reading of the capture fits far better. A count of paths is None where it left more than noise.

    `detail` is the gap in subcarriers, the scale of the beam split, the two sizes of the rows' or the elements'
    table, the rows' lag, or the image's power.
    """

    cause: Cause
    detail: tuple[float, ...]
    paths: int | None
    paths_as_sent: int | None


@dataclass(frozen=True)
class Motion(Finding):
    """The paths turn from slot to slot, and no times were given. If `slots_known` is false, each row was a slot."""

    slots_known: bool


class FaultSize(NamedTuple):
    """The RMS spread of one part's response over its members, apart from those that are `dead`."""

    part: Part
    gain_db: float
    phase_deg: float
    delay_s: float
    dead: tuple[int, ...]


@dataclass(frozen=True)
class FaultsFitted(Finding):
    sizes: tuple[FaultSize, ...]


@dataclass(frozen=True)
class Leakage(Finding):
    """A signal that is the same in every slot was taken out of the chains. It had this `share` of Y's power."""

    share: float


@dataclass(frozen=True)
class PassbandSteps(Finding):
    frequencies_hz: tuple[float, ...]


@dataclass(frozen=True)
class ModelMismatch(Finding):
    """So many paths, with this `share` of the power, sit on stronger ones' delays or in their directions.

    The first puts the `rows` in doubt, and the second the `columns`. Were they real, the NMSE would be as given.
    """

    rows: int
    columns: int
    share: float
    nmse_if_real: float | None


@dataclass(frozen=True)
class WorseCalibration(Finding):
    """The first few paths leave these shares of the signal, with the calibration that was given and without it."""

    given: float
    without: float


@dataclass(frozen=True)
class FaultsLeavePower(Finding):
    """Faults were fitted, but they are wild, or they and the paths do not leave noise."""


@dataclass(frozen=True)
class FaultsUnfitted(Finding):
    """The residual looks like faults in these parts, which were not fitted."""

    parts: tuple[Part, ...]
    slots_known: bool


@dataclass(frozen=True)
class NotCalibrated(Finding):
    """These parts were asked for, but the capture cannot tell them apart or they are too many."""

    parts: tuple[Part, ...]


@dataclass(frozen=True)
class WildAntennas(Finding):
    """The antennas' errors are too large for any direction to be known."""


@dataclass(frozen=True)
class AntennasOrRows(Finding):
    """Each row has an error of its own, which was taken to be this `part`'s. The antennas and the rows look alike."""

    part: Part


@dataclass(frozen=True)
class HiddenDoppler(Finding):
    """A Doppler that was set to zero could pass for a change of direction, and would then be most of the error."""


@dataclass(frozen=True)
class RivalDirection(Finding):
    """A path could come from quite another direction, which the combiner sees almost alike."""


@dataclass(frozen=True)
class EitherEndfire(Finding):
    """So many paths near endfire fit about as well from the opposite one."""

    count: int


@dataclass(frozen=True)
class FailedCheck(Finding):
    """The model fits Y but could not foretell rows held out of it. `nmse` is what they showed."""

    nmse: float


@dataclass(frozen=True)
class NoiseMismatch(Finding):
    """The residual is `ratio` times the noise power that was given."""

    ratio: float


@dataclass(frozen=True)
class LittleExplained(Finding):
    """The estimate explains under a tenth of Y."""


@dataclass(frozen=True)
class PathsLeavePower(Finding):
    """What a model of paths alone leaves is not noise."""


@dataclass(frozen=True)
class Unstructured(Finding):
    """Y holds signal that follows no direction and delay."""


@dataclass(frozen=True)
class PoorPrediction(Finding):
    """The predicted `nmse`, a ratio, is too high for the estimate to be of much use."""

    nmse: float


@dataclass(frozen=True)
class FewRows(Finding):
    """One delay may hold more directions than the rows can tell apart."""


@dataclass(frozen=True)
class Regularised(Finding):
    """Least squares would have let through `amplification` times the noise that it does behind random rows."""

    amplification: float


@dataclass(frozen=True)
class Unsettled(Finding):
    """The misreading that was found may not be all that is wrong, or no field can mend it."""


@dataclass(frozen=True)
class NoReference(Finding):
    """A calibration's antennas are too far out for their ramp in phase to be known without a reference."""


@dataclass(frozen=True)
class ReferenceMismatch(Finding):
    """A calibration's antennas look like a sound array and a source this far, in direction, from the reference."""

    offset: float


@dataclass(frozen=True)
class LooseCalibration(Finding):
    """The antennas' gains have this mean square `error`."""

    error: float


@dataclass(frozen=True)
class CalibrationLeavesPower(Finding):
    """This `share` of a calibration capture's signal was not explained."""

    share: float


@dataclass(frozen=True)
class CalibratedWithout(Finding):
    """So many `subcarriers` and `rows` of the calibration captures were empty or disturbed."""

    subcarriers: int
    rows: int


@dataclass(frozen=True)
class SmoothedColumns(Finding):
    """The noise is not white over the delays, as after a filter across the subcarriers."""


@dataclass(frozen=True)
class Compression(Finding):
    """The stronger a row is, the lower its gain."""


@dataclass(frozen=True)
class ConvergingWave(Finding):
    """The conjugate of the channel is a near source's."""


@dataclass(frozen=True)
class EveryDelay(Finding):
    """The signal is spread over all the delays, as a channel's is not."""

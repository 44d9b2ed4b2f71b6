"""The fields of a request to align."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from beamsplit.requests.fields.base import AS_NUMBER, ComplexField, Count, Hertz, RealField, StackedRealField, as_in
from beamsplit.requests.fields.capture import CaptureFields, read_simulation
from beamsplit.requests.fields.hardware import CalibrationFields
from beamsplit.requests.fields.network import Bits
from beamsplit.requests.fields.patterns import PatternFields
from beamsplit.requests.fields.saved import SavedCalibration
from beamsplit.requests.fields.simulation import SimulationSpec


class AlignRequest(CalibrationFields, PatternFields):
    """The power behind each of Q beams, with those beams as in a capture or as measured patterns; or a `simulation`."""

    power_db: RealField | None = Field(
        None,
        description="Q: each beam's power over the band, in dB from any reference. Or Q x M: in M equal parts of the "
        "band, or at `frequencies_hz`. NaN (null) says that nothing was detected.",
    )
    power: RealField | None = Field(
        None, description="In place of `power_db`: the same in linear units, such as watts."
    )
    floor_db: Annotated[float, AS_NUMBER] | None = Field(
        None, description="A reading at or under this also says that nothing was detected."
    )
    A: ComplexField | None = as_in(CaptureFields, "A")
    combiner_delays_s: StackedRealField | None = as_in(CaptureFields, "combiner_delays_s")
    A_by_subcarrier: ComplexField | None = as_in(CaptureFields, "A_by_subcarrier")
    rf_chains: Count | None = as_in(CaptureFields, "rf_chains")
    carrier_hz: Hertz | None = as_in(CaptureFields, "carrier_hz")
    bandwidth_hz: Hertz | None = Field(None, description="The band that the readings cover. Short name: `B`.")
    frequencies_hz: RealField | None = as_in(CaptureFields, "frequencies_hz")
    calibration: SavedCalibration | None = as_in(CaptureFields, "calibration")
    beam_patterns_db: RealField | None = Field(
        None, description="In place of `A` and the array: each beam's measured power, Q x G over `pattern_angles_deg`."
    )
    simulation: Annotated[SimulationSpec, BeforeValidator(read_simulation)] | None = Field(
        None, description="A simulated capture, of which only the powers are used."
    )
    num_paths: Count = Field(3, description="The most paths to report.")
    phase_bits: Bits | None = Field(None, description="Of the returned beam. Left out, its phases are continuous.")

    def as_capture(self) -> CaptureFields:
        """The fields that a capture has too."""
        shared = self.model_fields_set & CaptureFields.model_fields.keys()
        return CaptureFields.model_construct(**{name: getattr(self, name) for name in shared})

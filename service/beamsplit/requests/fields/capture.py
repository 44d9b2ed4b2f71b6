"""The fields that describe a capture, for an estimate and for a calibration alike."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import AS_WORD, ComplexField, Count, Hertz, RealField, StackedRealField
from beamsplit.requests.fields.hardware import CalibrationFields
from beamsplit.requests.fields.patterns import PatternFields
from beamsplit.requests.fields.saved import SavedCalibration
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.requests.fields.times import SlotTimeFields

Unread = Annotated[Any, Field(description="Part of a simulation's reply; accepted and not read.")]


def read_simulation(value: object) -> SimulationSpec:
    return SimulationSpec.parse(values.mapping("simulation", value), "simulation")


class CaptureFields(SlotTimeFields, CalibrationFields, PatternFields):
    """A capture (`Y`, `A` and the band) with its conventions, or a `simulation`."""

    first_fields: ClassVar[frozenset[str]] = frozenset({
        "Y", "A", "carrier_hz", "bandwidth_hz", "simulation", "H_true", "rf_chains", "frequencies_hz", "pilots",
        "spacing_wavelengths", "steering_sign", "combiner_domain", "y_axes", "seed", "true_directions",
        "true_delays_s", "true_gains", "true_distances_m", "true_slot_phases_rad",
    })  # fmt: skip

    Y: ComplexField | None = Field(
        None, description="Received pilots, Q x M, or K x Q x M. Q may be slot x chain, as in A."
    )
    A: ComplexField | None = Field(
        None,
        description="The analog combiner as applied (already conjugated), Q x N. With `array_response` or "
        "`rotation_angles_deg` the default is the identity.",
    )
    combiner_delays_s: StackedRealField | None = Field(
        None,
        description="True-time delays, Q x N. The weight at frequency f is A exp(-2j pi (f - fc) delay).",
    )
    A_by_subcarrier: ComplexField | None = Field(
        None, description="In place of `A`: the weights as applied on each of Y's columns, Q x N x M."
    )
    carrier_hz: Hertz | None = Field(None, description="The carrier frequency. Short name: `fc`.")
    bandwidth_hz: Hertz | None = Field(None, description="M times the subcarrier spacing. Short name: `B`.")
    simulation: Annotated[SimulationSpec, BeforeValidator(read_simulation)] | None = None
    H_true: ComplexField | None = Field(None, description="The true channel, such that Y = A H_true + noise.")
    rf_chains: Count | None = Field(None, description="N_RF, which tells the pilot slots apart.")
    frequencies_hz: RealField | None = Field(None, description="Of each column, in any order. Replaces `bandwidth_hz`.")
    pilots: ComplexField | None = Field(
        None, description="Transmitted symbols, M or P x M. 0 marks an unused subcarrier."
    )
    precoder: ComplexField | None = Field(None, description="The transmit weights in force for each row, Q x N_t.")
    complex_layout: Annotated[Literal["interleaved", "last_axis", "first_axis"], AS_WORD] | None = Field(
        None, description="How a real Y holds I and Q: in turn along the subcarriers, or on an axis of 2."
    )
    combiner_domain: Annotated[Literal["antenna", "angle"], AS_WORD] = Field(
        "antenna", description="`angle` if A is the paper's A-bar = A F^H."
    )
    y_axes: Annotated[Literal["qm", "mq", "kqm", "kmq", "qmk", "mqk", "qkm", "mkq"], AS_WORD] | None = Field(
        None, description="The order of Y's axes (q rows, m subcarriers, k users), where the shapes leave doubt."
    )
    calibration: SavedCalibration | None = Field(
        None, description="A reply of /v1/calibrate, in place of its fields. A multipart part may hold its file."
    )
    seed: Unread = None
    true_directions: Unread = None
    true_angles_deg: Unread = None
    true_delays_s: Unread = None
    true_gains: Unread = None
    true_distances_m: Unread = None
    true_slot_phases_rad: Unread = None
    true_doppler_hz: Unread = None
    true_vertical_directions: Unread = None
    true_tx_directions: Unread = None
    true_tx_vertical_directions: Unread = None
    true_antenna_gains: Unread = None
    true_antenna_delays_s: Unread = None
    true_chain_gains: Unread = None
    true_chain_delays_s: Unread = None
    true_slot_gains: Unread = None
    true_slot_delays_s: Unread = None
    true_passband: Unread = None
    true_guard_subcarriers: Unread = None
    true_interfered_subcarriers: Unread = None

    def is_stray(self, name: str) -> bool:
        """With no `A`, the request cannot do without `A_by_subcarrier`."""
        return super().is_stray(name) and not (name == "A_by_subcarrier" and self.A is None and self.simulation is None)

    def is_read(self, name: str) -> bool:
        return type(self).model_fields[name].annotation is not Any

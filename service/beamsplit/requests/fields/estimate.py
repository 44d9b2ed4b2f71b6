"""The fields of an estimate request."""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.formats.tree import quote
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import (
    AS_INTEGER,
    AS_NUMBER,
    AS_WORD,
    ComplexField,
    Count,
    Flag,
    Hertz,
    Model,
    RealField,
)
from beamsplit.requests.fields.geometry import GeometryFields
from beamsplit.requests.fields.hardware import CalibrationFields, PartList, parts_named
from beamsplit.requests.fields.simulation import SimulationSpec


def _known_algorithm(name: str) -> str:
    if name not in ALGORITHMS:
        raise InputError(f"algorithm is {quote(name)}; the known ones are {', '.join(ALGORITHMS)}.")
    return name


def _simulation(value: object) -> SimulationSpec:
    return SimulationSpec.parse(values.mapping("simulation", value), "simulation")


AlgorithmName = Annotated[
    str, AfterValidator(_known_algorithm), AS_WORD, WithJsonSchema({"type": "string", "enum": list(ALGORITHMS)})
]
_Unread = Annotated[Any, Field(description="Part of a simulation's reply; accepted and not read.")]


class EstimatorOptions(Model):
    """The settings of the estimators."""

    num_paths: Count | None = Field(None, description="L. The default is 3; `gridless` and `auto` find it.")
    window: Annotated[int, Field(ge=0), AS_INTEGER] = Field(
        4, description="The paper's Delta. For a rectangle the default is the largest that fits the rows."
    )
    sparsity: Count | None = Field(
        None,
        description="The default is L (2 Delta + 1), with the bracket squared for a rectangle, and 2 L for `gsomp`.",
    )
    group_size: Count = Field(16, description="Subcarriers for each OMP run.")
    pattern_edge: Annotated[Literal["wrap", "clamp"], AS_WORD] = Field(
        "wrap", description="`clamp` is the paper's literal pattern, which sticks at the edge near endfire."
    )
    noise_power: Annotated[float, Field(ge=0), AS_NUMBER] | None = Field(
        None, description="Per antenna, as in Y = A (h + noise). Estimated when absent."
    )
    track_slot_phase: Flag = Field(False, description="Estimate a phase for each pilot slot, relative to slot 0.")
    self_calibrate: PartList | None = Field(
        None,
        description="The faults to fit: a comma-separated list of `antennas`, `chains`, `slots` and `passband`, or "
        "`all` or `none`. Left out, `auto` fits what the data call for and `gridless` fits none.",
    )
    regularise: Flag = Field(True, description="False keeps least squares literal even where it amplifies the noise.")

    def options(self) -> Options:
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(Options)}
        return Options(**given | {"self_calibrate": parts_named(self.self_calibrate)})


class EstimateRequest(CalibrationFields, GeometryFields, EstimatorOptions):
    """A capture (`Y`, `A` and the band) or a `simulation`, and how to estimate its channel."""

    first_fields = frozenset({
        "num_paths", "window", "sparsity", "group_size", "pattern_edge", "noise_power", "track_slot_phase", "Y", "A",
        "carrier_hz", "bandwidth_hz", "simulation", "algorithm", "H_true", "rf_chains", "domain", "include_truth",
        "frequencies_hz", "pilots", "spacing_wavelengths", "steering_sign", "combiner_domain", "y_axes", "seed",
        "true_directions", "true_delays_s", "true_gains", "true_distances_m", "true_slot_phases_rad",
    })  # fmt: skip

    Y: ComplexField | None = Field(
        None, description="Received pilots, Q x M, or K x Q x M. Q may be slot x chain, as in A."
    )
    A: ComplexField | None = Field(None, description="The analog combiner as applied (already conjugated), Q x N.")
    carrier_hz: Hertz | None = Field(None, description="The carrier frequency. Short name: `fc`.")
    bandwidth_hz: Hertz | None = Field(None, description="M times the subcarrier spacing. Short name: `B`.")
    simulation: Annotated[SimulationSpec, BeforeValidator(_simulation)] | None = None
    algorithm: AlgorithmName = Field("bspd", description="See /v1/algorithms.")
    H_true: ComplexField | None = Field(None, description="The true channel, such that Y = A H_true + noise.")
    rf_chains: Count | None = Field(None, description="N_RF, which tells the pilot slots apart.")
    domain: Annotated[Literal["angle", "antenna", "none"], AS_WORD] = Field(
        "angle", description="Of the reply's H. With positions the default is `antenna`."
    )
    precision: Annotated[Literal["double", "single"], AS_WORD] | None = Field(
        None, description="Of the reply's H, H_true and gains. The default is `double`, unless Y is single."
    )
    include_truth: Flag = Field(False, description="Also return the true channel, when known, in `domain`.")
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
    seed: _Unread = None
    true_directions: _Unread = None
    true_delays_s: _Unread = None
    true_gains: _Unread = None
    true_distances_m: _Unread = None
    true_slot_phases_rad: _Unread = None
    true_vertical_directions: _Unread = None
    true_tx_directions: _Unread = None
    true_tx_vertical_directions: _Unread = None
    true_antenna_gains: _Unread = None
    true_antenna_delays_s: _Unread = None
    true_chain_gains: _Unread = None
    true_chain_delays_s: _Unread = None
    true_slot_gains: _Unread = None
    true_slot_delays_s: _Unread = None
    true_passband: _Unread = None
    true_guard_subcarriers: _Unread = None
    true_interfered_subcarriers: _Unread = None

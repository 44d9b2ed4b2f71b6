"""The fields of an estimate request."""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.formats.tree import quote
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import AS_INTEGER, AS_NUMBER, AS_WORD, ComplexField, Flag, Model, RealField
from beamsplit.requests.fields.simulation import Count, Hertz, SimulationSpec, Spacing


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
    window: Annotated[int, Field(ge=0), AS_INTEGER] = Field(4, description="The paper's Delta.")
    sparsity: Count | None = Field(None, description="The default is L (2 Delta + 1), and 2 L for `gsomp`.")
    group_size: Count = Field(16, description="Subcarriers for each OMP run.")
    pattern_edge: Annotated[Literal["wrap", "clamp"], AS_WORD] = Field(
        "wrap", description="`clamp` is the paper's literal pattern, which sticks at the edge near endfire."
    )
    noise_power: Annotated[float, Field(ge=0), AS_NUMBER] | None = Field(
        None, description="Per antenna, as in Y = A (h + noise). Estimated when absent."
    )
    track_slot_phase: Flag = Field(False, description="Estimate a phase for each pilot slot, relative to slot 0.")

    def options(self) -> Options:
        return Options(
            **{
                field.name: getattr(self, field.name)
                for field in dataclasses.fields(Options)
                if hasattr(self, field.name)
            }
        )


class EstimateRequest(EstimatorOptions):
    """A capture (`Y`, `A` and the band) or a `simulation`, and how to estimate its channel."""

    Y: ComplexField | None = Field(None, description="Received pilots, Q x M, or K x Q x M.")
    A: ComplexField | None = Field(None, description="The analog combiner as applied (already conjugated), Q x N.")
    carrier_hz: Hertz | None = Field(None, description="The carrier frequency. Short name: `fc`.")
    bandwidth_hz: Hertz | None = Field(None, description="M times the subcarrier spacing. Short name: `B`.")
    simulation: Annotated[SimulationSpec, BeforeValidator(_simulation)] | None = None
    algorithm: AlgorithmName = Field("bspd", description="See /v1/algorithms.")
    H_true: ComplexField | None = Field(None, description="The true channel, such that Y = A H_true + noise.")
    rf_chains: Count | None = Field(None, description="N_RF, which tells the pilot slots apart.")
    domain: Annotated[Literal["angle", "antenna", "none"], AS_WORD] = Field("angle", description="Of the reply's H.")
    precision: Annotated[Literal["double", "single"], AS_WORD] | None = Field(
        None, description="Of the reply's H, H_true and gains. The default is `double`, unless Y is single."
    )
    include_truth: Flag = Field(False, description="Also return the true channel, when known, in `domain`.")
    frequencies_hz: RealField | None = Field(None, description="Of each column, in any order. Replaces `bandwidth_hz`.")
    pilots: ComplexField | None = Field(
        None, description="Transmitted symbols, M or P x M. 0 marks an unused subcarrier."
    )
    spacing_wavelengths: Spacing = Field(0.5, description="Element spacing at the carrier.")
    steering_sign: Annotated[Literal[-1, 1], AS_INTEGER] = Field(
        -1, description="-1 in the paper; +1 in Sionna and most MATLAB code. Sets the sign of the directions."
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

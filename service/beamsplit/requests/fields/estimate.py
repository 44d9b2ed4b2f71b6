"""The fields of an estimate request."""

import dataclasses
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, WithJsonSchema

from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.formats.tree import quote
from beamsplit.requests.fields.base import (
    AS_INTEGER,
    AS_NUMBER,
    AS_WORD,
    Count,
    Flag,
    Model,
)
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.hardware import PartList, parts_named

_OPTION_NAMES = [field.name for field in dataclasses.fields(Options)]


def _known_algorithm(name: str) -> str:
    if name not in ALGORITHMS:
        raise InputError(f"algorithm is {quote(name)}; the known ones are {', '.join(ALGORITHMS)}.")
    return name


AlgorithmName = Annotated[
    str, AfterValidator(_known_algorithm), AS_WORD, WithJsonSchema({"type": "string", "enum": list(ALGORITHMS)})
]


class FitOptions(Model):
    """The settings of the estimators that hold for each capture of a track too."""

    noise_power: Annotated[float, Field(ge=0), AS_NUMBER] | None = Field(
        None, description="Per antenna, as in Y = A (h + noise). Estimated when absent."
    )
    track_slot_phase: Flag = Field(False, description="Estimate a phase for each pilot slot, relative to slot 0.")
    self_calibrate: PartList | None = Field(
        None,
        description="The faults to fit: a comma-separated list of `antennas`, `chains`, `slots` and `passband`, or "
        "`all` or `none`. Left out, `auto` fits what the data call for and `gridless` fits none.",
    )


class SharedOptions(FitOptions):
    """All that an estimate and a track take alike besides their captures. A field here holds for both."""

    domain: Annotated[Literal["angle", "antenna", "none"], AS_WORD] = Field(
        "angle", description="Of the reply's H. With positions the default is `antenna`."
    )
    precision: Annotated[Literal["double", "single"], AS_WORD] | None = Field(
        None, description="Of the reply's H, H_true and gains. The default is `double`, unless Y is single."
    )
    include_truth: Flag = Field(False, description="Also return the true channel, when known, in `domain`.")


class EstimatorOptions(FitOptions):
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
    regularise: Flag = Field(True, description="False keeps least squares literal even where it amplifies the noise.")

    def options(self) -> Options:
        given = {name: getattr(self, name) for name in _OPTION_NAMES}
        return Options(**given | {"self_calibrate": parts_named(self.self_calibrate)})


class EstimateRequest(CaptureFields, SharedOptions, EstimatorOptions):
    """A capture (`Y`, `A` and the band) or a `simulation`, and how to estimate its channel."""

    first_fields = frozenset({
        *CaptureFields.first_fields, "num_paths", "window", "sparsity", "group_size", "pattern_edge", "noise_power",
        "track_slot_phase", "algorithm", "domain", "include_truth",
    })  # fmt: skip

    algorithm: AlgorithmName = Field("bspd", description="See /v1/algorithms.")
    include_maps: Flag = Field(False, description="Also return the `map_` fields: the channel's pictures, as arrays.")

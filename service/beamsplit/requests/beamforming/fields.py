"""The fields of a request for beams."""

import dataclasses
import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema, create_model

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.requests.fields import values
from beamsplit.requests.fields.base import AS_WORD, ComplexField, Hertz, RealField
from beamsplit.requests.fields.geometry import GeometryFields
from beamsplit.requests.fields.network import MOST_SNR_DB, NetworkOptions, SnrDb
from beamsplit.requests.series.reply import Track


class BeamOptions(NetworkOptions):
    """The SNR to design for, and what the hardware can set."""

    snr_db: SnrDb | None = Field(None, description="At one antenna, for a user's H scaled to unit mean power.")


def _numbers(value: object) -> Deferred:
    """A number or a list of them. As text, the numbers have commas between them."""
    if not isinstance(value, Deferred | np.ndarray) or math.prod(value.shape) == 1:
        value = values.scalar("snr_db", value)
    if isinstance(value, bool):
        raise InputError(f"snr_db is {str(value).lower()}; expected a number.")
    if isinstance(value, str):
        value = [values.scalar("snr_db", each) for each in value.strip("[]").split(",")]
    return values.deferred("snr_db", value)


_SNR = {"type": "number", "minimum": -MOST_SNR_DB, "maximum": MOST_SNR_DB}
_Snrs = Annotated[
    Deferred, PlainValidator(_numbers), WithJsonSchema({"anyOf": [_SNR, {"type": "array", "items": _SNR}]})
]


class ChannelFields(GeometryFields, NetworkOptions):
    """What a request for beams reads."""

    snr_db: _Snrs | None = Field(
        None,
        description="At one antenna, for a user's H scaled to unit mean power. One value, or one for each user, "
        "which text separates by commas.",
    )
    H: ComplexField | None = Field(
        None, description="N x M, or K x N x M for K users. With any `tx_` field, an axis of N_t comes before M."
    )
    domain: Annotated[Literal["angle", "antenna", "none"], AS_WORD] | None = Field(
        None, description="Of H and H_true: `angle` or `antenna`. It is not guessed."
    )
    carrier_hz: Hertz | None = Field(None, description="The carrier frequency. Short name: `fc`.")
    bandwidth_hz: Hertz | None = Field(None, description="M times the subcarrier spacing. Short name: `B`.")
    frequencies_hz: RealField | None = Field(None, description="Of each column, in any order. Replaces `bandwidth_hz`.")
    H_true: ComplexField | None = Field(None, description="The true channel, in the shape and the domain of H.")
    clock_offsets_s: RealField | None = Field(
        None, description="Marks a track's reply: the first axis of H is then time, and the last capture is used."
    )
    warning_codes: Any = Field(None, description="Of the estimate. The beams carry its `poor_fit`.")
    warning_captures: Any = Field(None, description="Of a track: which of `warning_codes` concern the last capture.")
    predicted_nmse_db: Any = Field(None, description="Of the estimate. If it is high, the beams get `poor_fit`.")


_REST_OF_AN_ESTIMATE: dict[str, Any] = {
    field.name: (Any, Field(None, description="Part of an estimate's or a track's reply; accepted and not read."))
    for field in dataclasses.fields(Track)
    if field.name not in ChannelFields.model_fields
}
BeamformRequest = create_model(
    "BeamformRequest",
    __base__=ChannelFields,
    __doc__="A channel, such as an estimate's whole reply, with `snr_db` and what the hardware can set.",
    __module__=__name__,
    **_REST_OF_AN_ESTIMATE,
)

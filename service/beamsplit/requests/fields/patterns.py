"""The fields that give the receive array a measured pattern, in a capture and in a simulation alike."""

from typing import Annotated

from pydantic import Field

from beamsplit.requests.fields.base import AS_NUMBER, GappedComplexField, RealField
from beamsplit.requests.fields.geometry import GeometryFields


class PatternFields(GeometryFields):
    """A table gives the complex amplitude that is received from a unit plane wave. NaN (null) marks a gap."""

    pattern_angles_deg: RealField | None = Field(None, description="The G azimuths of a table, in any order.")
    pattern_frequencies_hz: RealField | None = Field(
        None, description="The F frequencies of a table's last axis. Without them it holds over the whole band."
    )
    array_response: GappedComplexField | None = Field(
        None, description="N x G, or N x G x F: each element's whole response. It replaces the geometry."
    )
    element_patterns: GappedComplexField | None = Field(
        None, description="G or N x G, with any last axis of F: multiplies the phase of each element's position."
    )
    rotation_angles_deg: RealField | None = Field(
        None, description="N azimuths. The elements are one antenna, with `element_patterns`, turned to face each."
    )
    rotation_radius_m: Annotated[float, Field(ge=-100, le=100), AS_NUMBER] = Field(
        0.0, description="How far that antenna's phase centre is in front of the axis."
    )


PATTERN_FIELDS = tuple(name for name in PatternFields.model_fields if name not in GeometryFields.model_fields)

"""The fields that say when each pilot slot was taken, for a capture and a simulation alike."""

from typing import Annotated

from pydantic import Field

from beamsplit.requests.fields.base import AS_NUMBER, Model, RealField

SHORTEST_STEP_S, LONGEST_STEP_S = 1e-12, 1e3


class SlotTimeFields(Model):
    """With these, each path can have a Doppler."""

    slot_period_s: Annotated[float, Field(ge=SHORTEST_STEP_S, le=LONGEST_STEP_S), AS_NUMBER] | None = Field(
        None, description="The time from one pilot slot to the next, which lets each path have a Doppler."
    )
    slot_times_s: RealField | None = Field(
        None, description="When each of the P slots was taken, increasing. In place of `slot_period_s`."
    )

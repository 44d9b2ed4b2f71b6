"""The fields that describe a chain's phase shifters and delay lines, for beams and for a track's beam alike."""

from typing import Annotated

from pydantic import Field

from beamsplit.requests.fields.base import AS_INTEGER, AS_NUMBER, Flag, Model

MOST_SNR_DB = 100
SnrDb = Annotated[float, Field(ge=-MOST_SNR_DB, le=MOST_SNR_DB), AS_NUMBER]
Lines = Annotated[int, Field(ge=0), AS_INTEGER]
Bits = Annotated[int, Field(ge=1, le=32), AS_INTEGER]
LongestDelay = Annotated[float, Field(ge=0, le=1e-3), AS_NUMBER]
DelayStep = Annotated[float, Field(ge=1e-18, le=1e-3), AS_NUMBER]


class NetworkOptions(Model):
    """What the hardware can set."""

    delay_lines: Lines = Field(
        0, description="For each chain. Each feeds an equal group of neighbouring antennas. 0 is phase shifters alone."
    )
    phase_bits: Bits | None = Field(None, description="Of every phase shifter. Left out, the phases are continuous.")
    max_delay_s: LongestDelay | None = Field(None, description="The longest delay that a line can be set to.")
    delay_step_s: DelayStep | None = Field(None, description="Every delay is a whole multiple of this.")
    rf_delay_lines: Flag = Field(
        False, description="A line also turns the carrier, by -2 pi fc t. `phase_bits` rounds the shifter behind it."
    )

"""Reads when each pilot slot was taken, for a capture or a simulation."""

import math

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.requests.fields import values
from beamsplit.requests.fields.times import LONGEST_STEP_S, SHORTEST_STEP_S, SlotTimeFields
from beamsplit.requests.fields.workspace import MisfitError


def read_slot_times(fields: SlotTimeFields, rows: int, rf_chains: int | None) -> RealArray | None:
    """The time of each slot since slot 0, shape (P,). None if none was given, or if a lone slot shows no motion."""
    period_s, listed = fields.slot_period_s, fields.slot_times_s
    if period_s is None and listed is None:
        return None
    if period_s is not None and listed is not None:
        raise InputError("slot_period_s and slot_times_s are both given. Send one of them.")
    if rf_chains is None:
        name = "slot_period_s" if listed is None else "slot_times_s"
        raise InputError(f"{name} needs rf_chains, which tells the pilot slots apart. It is 1 if each row is a slot.")
    slots = rows // rf_chains
    if listed is None:
        assert period_s is not None
        return period_s * np.arange(slots) if slots > 1 else None
    if not values.is_vector(listed.shape) or math.prod(listed.shape) != slots:
        raise MisfitError(
            f"slot_times_s is {values.describe_shape(listed.shape)}; expected {slots} times, one for each slot: there "
            f"are {rows} rows, and rf_chains is {rf_chains}.",
            "slot_times_s",
        )
    times_s = values.vector("slot_times_s", listed, slots, real=True)
    with np.errstate(over="ignore"):
        steps_s = np.diff(times_s)
    for slot in np.flatnonzero(steps_s <= 0):
        raise InputError(
            f"slot_times_s must increase, but slot {slot} is at {times_s[slot]:.12g} and slot {slot + 1} at "
            f"{times_s[slot + 1]:.12g}. If these are rounded clock times, send the times since the first slot."
        )
    for step_s in steps_s[(steps_s < SHORTEST_STEP_S) | (steps_s > LONGEST_STEP_S)]:
        raise InputError(
            f"slot_times_s has a step of {step_s:g}; expected seconds, in steps of {SHORTEST_STEP_S:g} to "
            f"{LONGEST_STEP_S:g}."
        )
    return times_s - times_s[0] if slots > 1 else None

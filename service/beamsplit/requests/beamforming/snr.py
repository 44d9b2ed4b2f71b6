"""Reads each user's SNR."""

import math

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred
from beamsplit.requests.fields import values
from beamsplit.requests.fields.network import MOST_SNR_DB
from beamsplit.requests.notice import Notice

# Users whose powers are within this span may pass for equal.
_EQUAL_SPAN_DB = 10


def read_snr(snr_db: Deferred, powers_db: RealArray) -> tuple[RealArray, list[Notice]]:
    """One power ratio, or one for each user. `powers_db` are those of the users' channels before they were scaled."""
    users, count = len(powers_db), math.prod(snr_db.shape)
    if count not in (1, users) or not values.is_vector(snr_db.shape):
        given = f"has {count} values" if values.is_vector(snr_db.shape) else f"is {values.describe_shape(snr_db.shape)}"
        raise InputError(
            f"snr_db {given} but H has {users} user{'s' * (users > 1)}; expected one value, or one for each."
        )
    listed = values.vector("snr_db", snr_db, users, real=True)
    for each in listed[np.abs(listed) > MOST_SNR_DB]:
        raise InputError(f"snr_db is {each:g}; it must be from {-MOST_SNR_DB} to {MOST_SNR_DB}.")
    if count > 1 or np.ptp(powers_db) <= _EQUAL_SPAN_DB:
        return 10 ** (listed / 10), []
    own = ",".join(f"{each:.1f}" for each in listed + powers_db - powers_db.max())
    text = (
        f"The users' channels differ in power by {np.ptp(powers_db):.1f} dB, but one snr_db gave them all the same "
        "SNR, as with perfect power control. If they send with equal power, these rates are wrong: give one snr_db "
        f"for each user. With the strongest at {listed[0]:g} dB, that is snr_db={own}."
    )
    return 10 ** (listed / 10), [Notice("user_powers", text)]

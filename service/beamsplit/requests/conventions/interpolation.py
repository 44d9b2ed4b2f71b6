"""Notices columns of Y that a receiver filled in between its pilots. They look measured, and hold nothing new."""

import numpy as np

from beamsplit.arrays import ComplexArray, IndexArray, power
from beamsplit.requests.notice import Notice

# So many rows are read, and so many pilots must show. A bend under this share of the largest is a rounding error.
_ROWS, _FEWEST_PILOTS, _STRAIGHT = 4, 4, 1e-4


def interpolation_warnings(Y: ComplexArray, numbers: IndexArray) -> list[Notice]:
    """`Y` is (K, Q, M) on ascending subcarriers, whose `numbers` are their columns in the request.

    Straight lines between pilots bend only at the pilots, so Y[m - 1] - 2 Y[m] + Y[m + 1] is zero off a comb. Noise or
    a channel bends everywhere.
    """
    some = Y[0, :: -(-Y.shape[1] // _ROWS)]
    bends = power(some[:, :-2] + some[:, 2:] - 2 * some[:, 1:-1]).sum(axis=0)
    pilots = 1 + np.flatnonzero(bends > _STRAIGHT * bends.max(initial=0))
    if not _FEWEST_PILOTS <= len(pilots) <= Y.shape[2] / 2 or (step := np.gcd.reduce(np.diff(pilots))) < 2:
        return []
    first = ", ".join(map(str, numbers[pilots[0] % step :: step][:3]))
    text = (
        f"Only one column of Y in {step} was measured, and the others lie on straight lines between those. That bends "
        f"the channel, so do not trust the estimate. Send only the columns {first} and so on, counted from 0, with "
        "their frequencies_hz; or send pilots with 0 on the others."
    )
    return [Notice("pilots", text)]

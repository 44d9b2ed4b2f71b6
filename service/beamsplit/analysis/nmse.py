"""Normalised mean square error."""

from beamsplit.arrays import ComplexArray, energy


def nmse(estimate: ComplexArray, truth: ComplexArray) -> float:
    """|estimate - truth|^2 / |truth|^2 as a ratio, to be averaged over trials before taking dB.

    NaN when the truth is zero.
    """
    total = energy(truth)
    return energy(estimate - truth) / total if total else float("nan")

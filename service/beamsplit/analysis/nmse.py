"""Normalised mean square error."""

from beamsplit.arrays import ComplexArray, blocks, energy


def nmse(estimate: ComplexArray, truth: ComplexArray) -> float:
    """|estimate - truth|^2 / |truth|^2 as a ratio, to be averaged over trials before taking dB.

    NaN when the truth is zero.
    """
    parts = list(blocks(len(truth), truth[0].size))
    total = sum(energy(truth[part]) for part in parts)
    return sum(energy(estimate[part] - truth[part]) for part in parts) / total if total else float("nan")

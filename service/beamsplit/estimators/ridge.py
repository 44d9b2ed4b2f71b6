"""Ridge regression, for where least squares behind a set of beams would amplify the noise.

The unknowns and the noise are taken as white and Gaussian. The ridge is the ratio of their powers under which the
data are likeliest (the evidence), so nothing is tuned and nothing need be known.
"""

from dataclasses import dataclass

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.interrupt import checkpoint

# A fit stays literal while it amplifies the noise by less than this many times what random rows would.
TOLERATED_AMPLIFICATION = 4.0
# Of the largest squared singular value. The evidence is flat enough for steps of 1 dB.
_RIDGES = np.logspace(-12, 2, 141)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One system of `unknowns` that serves several `columns` of Y.

    `gains` are its squared singular values above the rank floor, and `energies` those of the columns along each.
    """

    gains: RealArray
    energies: RealArray
    unknowns: int
    columns: int


def amplification(spectra: list[Spectrum], rows: int, entry_power: float) -> float:
    """The noise that least squares lets through, over what it would with random rows of the same power.

    That is min(Q, S) / |Q - S| over the entries' power, for S unknowns. Random rows that are nearly square are
    ill-conditioned themselves, so they are granted a quarter to spare.
    """
    actual = sum(each.columns * float((1 / each.gains).sum()) for each in spectra)
    random = sum(
        each.columns * min(rows, each.unknowns) / max(abs(rows - each.unknowns), max(rows, each.unknowns) / 4)
        for each in spectra
    )
    return actual * entry_power / random if random else 0.0


def likeliest_ridge(spectra: list[Spectrum], rows: int, total_energy: float) -> float:
    """One ridge for all the systems. What lies along no singular vector is noise alone."""
    gains, energies = np.concatenate([each.gains for each in spectra]), np.concatenate([s.energies for s in spectra])
    counts = np.concatenate([np.full(len(each.gains), each.columns) for each in spectra])
    samples = rows * sum(each.columns for each in spectra)
    spare = samples - counts.sum()
    left = max(total_energy - energies.sum(), 0.0) if spare > 0 else 0.0

    def cost(ridge: float) -> float:
        """Minus the log of the evidence, at the best power of the unknowns."""
        checkpoint()
        variances = gains + ridge
        fit = (energies / variances).sum() + left / ridge
        return samples * np.log(max(fit, 1e-300)) + counts @ np.log(variances) + spare * np.log(ridge)

    return float(min(gains.max() * _RIDGES, key=cost))

"""The angle-delay spectrum of a residual: a bank of matched filters, its peaks, and what noise alone does to it."""

from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.spectrum.full import FullSpectrum
from beamsplit.estimators.parametric.spectrum.paired import PairedSpectrum

Spectrum = FullSpectrum | PairedSpectrum


def spectrum_of(fit: Fit) -> Spectrum:
    """|s^H residual|^2 / |s|^2 over the responses s of a grid: the energy that one more path would explain there."""
    fit.problem.budget.charge(5 * fit.residual.size * fit.problem.sensing.num_antennas)
    return FullSpectrum(fit) if len(fit.steering.ends) == 1 else PairedSpectrum(fit)

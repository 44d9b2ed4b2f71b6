"""Brings the slots and the chains into line, where their phases and delays are too far out for Gauss-Newton steps."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray, power
from beamsplit.estimators.parametric.candidates.steps import Steps
from beamsplit.estimators.parametric.model import Faults, Fit, Problem
from beamsplit.estimators.parametric.model.faults import Basis, Quantity
from beamsplit.estimators.parametric.spectrum.cfar import FALSE_ALARM
from beamsplit.estimators.parametric.spectrum.peaks import vertex
from beamsplit.estimators.transforms.delays import delay_transform
from beamsplit.physics import Band
from beamsplit.physics.receiver import Part

ROW_PARTS: tuple[Part, ...] = ("chains", "slots")


def aligned_with_model(fit: Fit) -> Fit:
    """Give each chain, then each slot, the delay and the phase at the peak of its cross-correlation with the model."""
    band = fit.steering.band
    for part in ROW_PARTS:
        faults = fit.faults
        if (basis := faults.model.basis(part)) is None:
            continue
        sums = (fit.model.conj() * fit.problem.data) @ _with_reference(basis).T.astype(np.complex64)
        delays = np.zeros(sums.shape[1])
        if (faults.model.select(part, quantity="delay") & faults.learned).any():
            profiles = power(delay_transform(band).correlate(sums))
            # A member that holds only noise has a highest peak too. The pedestal keeps it from leaping there.
            of_noise = fit.noise * (_with_reference(basis) @ power(fit.model).sum(axis=0))
            delays[:] = peak_lags(band, profiles + of_noise * np.log(len(profiles) / FALSE_ALARM), leap=2)
        phases = np.angle((sums * np.exp(-1j * np.outer(basis.profiles[-1], delays))).sum(axis=0))
        faults = shifted(faults, part, "delay", delays[1:] - delays[0])
        faults = shifted(faults, part, "phase", phases[1:] - phases[0])
        # What the reference moved by goes to the paths, whose phases are referred to the middle of the band.
        theta = fit.paths.theta.copy()
        theta[:, fit.layout.delay] += delays[0]
        turn = np.exp(1j * (phases[0] + delays[0] * basis.profiles[-1].mean()))
        fit = Fit.of(fit.problem, replace(fit.paths.times(turn), theta=theta), faults)
    return fit


def aligned_in_power(problem: Problem, faults: Faults) -> Faults:
    """With the delays at which the members' power-delay profiles overlap most. That needs no path and no phase."""
    band = problem.measurement.band
    for part in ROW_PARTS * 2:
        basis = faults.model.basis(part)
        if basis is None or len(basis.profiles) == 1:
            continue
        profiles = power(delay_transform(band).correlate(faults.apply(problem.sensing).scaled_adjoint(problem.data)))
        spectra = np.fft.fft(profiles @ _with_reference(basis).T, axis=0)
        # The first time round the members may be far apart, so that their sum would be a blur.
        template = spectra.sum(axis=1) if faults.values[faults.model.select(part)].any() else spectra[:, 0]
        lags = peak_lags(band, np.fft.ifft(spectra * template.conj()[:, None], axis=0).real.clip(min=0), leap=1)
        faults = shifted(faults, part, "delay", lags[1:] - lags[0])
    return faults


def _with_reference(basis: Basis) -> RealArray:
    """The rows of each slot or chain, the reference first."""
    return np.vstack([1 - basis.members[-1], basis.members[:-1]])


def shifted(faults: Faults, part: Part, quantity: Quantity, changes: RealArray) -> Faults:
    """With these added to a family's first members, if it may be fitted, and a prior wide enough for them."""
    chosen = faults.model.select(part, quantity=quantity) & (faults.learned | faults.active)
    if not chosen.any():
        return faults
    values, variances = faults.values.copy(), faults.variances.copy()
    values[np.flatnonzero(chosen)[: len(changes)]] += changes
    if quantity == "phase" and part != "antennas":
        values[chosen] = np.angle(np.exp(1j * values[chosen]))
    variances[chosen & faults.learned] = np.mean(values[chosen] ** 2) + 1e-6
    return replace(faults, values=values, variances=variances)


def with_steps(faults: Faults, steps: Steps) -> Faults:
    """With the sizes of the steps as its first values."""
    return shifted(faults, "passband", "step", np.array(list(steps.values()), complex).view(float))


def peak_lags(band: Band, profiles: RealArray, leap: float) -> RealArray:
    """The delay of each column's peak: the one at 0, unless another is `leap` times higher."""
    size, each = len(profiles), np.arange(profiles.shape[1])
    near = np.array([0, -1, 1])[profiles[np.array([0, -1, 1]) % size].argmax(axis=0)]
    lags = np.where(profiles.max(axis=0) > leap * profiles[near % size, each], profiles.argmax(axis=0), near)
    offsets = vertex(*(profiles[(lags + step) % size, each] for step in (-1, 0, 1)))[0]
    return ((lags + size // 2) % size - size // 2 + offsets) * delay_transform(band).step_s * band.span_hz

"""The antennas, the chains and the passband, from captures in which one path is strongest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from beamsplit.arrays import energy, power
from beamsplit.errors import InputError
from beamsplit.estimators import findings
from beamsplit.estimators.calibration.joint import equations, holding, refine_shared
from beamsplit.estimators.calibration.start import COHERENT, first_fits, strongest_ramp
from beamsplit.estimators.calibration.types import Calibration, Reference
from beamsplit.estimators.parametric.candidates.faults.alignment import with_steps
from beamsplit.estimators.parametric.candidates.steps import Steps, find_steps
from beamsplit.estimators.parametric.candidates.task import fittable_parts
from beamsplit.estimators.parametric.model import Faults, Fit, Problem
from beamsplit.estimators.parametric.model.faults import QUANTITIES, FaultModel
from beamsplit.estimators.parametric.refinement.quadratic import Quadratic
from beamsplit.estimators.parametric.report.hardware import dead, step_frequencies_hz
from beamsplit.estimators.parametric.search import Plan, search
from beamsplit.estimators.parametric.spectrum.cfar import noise_floor
from beamsplit.estimators.screen import screen
from beamsplit.estimators.transforms.delays import windowed_profile
from beamsplit.estimators.types import Measurement
from beamsplit.physics import Hardware, Response
from beamsplit.physics.receiver import Part

# The most paths in each round of searching the captures and refitting the faults. Echoes come in a few at a time,
# so that the strongest path's faults do not pass for them.
_PATHS_BY_ROUND = (3, 8, 24)
# A large step in the passband can hide a smaller one, so they are sought again after each fit.
_STEP_ROUNDS = 3
# Mean square errors of the antennas' gains: past the first they are warned of, and past the second refused.
_LOOSE, _UNDETERMINED = 0.01, 0.1
# The share of the signal that a fit may leave without a warning, and the residual that noise may account for.
_LEFT_OVER, _OVER_NOISE = 0.03, 1.5


def calibrate(measurements: Sequence[Measurement], references: Sequence[Reference | None]) -> Calibration:
    """The captures share a combiner. Either all have a reference or none has.

    Raises InputError if they cannot determine the antennas.
    """
    damages = [screen(each) for each in measurements]
    rows = np.any(
        [each.swamped_rows | (each.empty_rows & ~measurements[0].combiner.is_digital) for each in damages], axis=0
    )
    kept = [each.without(damage.subcarriers, rows) for each, damage in zip(measurements, damages, strict=True)]
    parts = fittable_parts(kept[0])
    _require_usable(kept, "antennas" in parts)
    problems = [Problem.of(each, by_row=True) for each in kept]
    fits, shared = _fit(problems, references, parts, {})
    for _ in range(_STEP_ROUNDS):
        steps = find_steps(replace(fit, faults=shared) for fit in fits)
        if set(steps) <= set(shared.model.steps):
            break
        fits, shared = _fit(problems, references, parts, steps)
    error = _error(fits, shared)
    hardware = shared.hardware
    assert hardware.antennas is not None
    gains, delays_s = hardware.antennas.gains, hardware.antennas.delays_s
    lost = dead(gains)
    antennas = Response(gains / np.median(np.abs(gains)), np.where(lost, 0, delays_s - np.median(delays_s[~lost])))
    noted = [*_findings(fits, antennas, error, references[0] is not None)]
    if rows.any() or any(damage.subcarriers.any() for damage in damages):
        subcarriers = np.any([damage.subcarriers for damage in damages], axis=0)
        noted.append(findings.CalibratedWithout(int(subcarriers.sum()), int(rows.sum())))
    left = sum(problem.energy_in_y(fit.residual) for problem, fit in zip(problems, fits, strict=True))
    residual = left / sum(energy(problem.as_y(problem.data)) for problem in problems)
    chain_response = hardware.chains and _with_dead_chains(hardware.chains, rows)
    steps_hz = step_frequencies_hz(replace(fits[0], faults=shared))
    hardware = Hardware(antennas, chain_response, None, hardware.passband)
    return Calibration(hardware, np.flatnonzero(lost), error, residual, (*noted,), steps_hz)


def _fit(
    problems: Sequence[Problem], references: Sequence[Reference | None], parts: Sequence[Part], steps: Steps
) -> tuple[list[Fit], Faults]:
    """Each capture's fit, and the faults that they share."""
    kinds, chains = [(part, each) for part in parts for each in QUANTITIES], problems[0].measurement.combiner.rf_chains
    model = FaultModel.of(problems[0].sensing, chains or 1, kinds, tuple(steps))
    fits = first_fits(problems, with_steps(Faults.absent(model), steps), references)
    shared = fits[0].faults.without(model.select("slots"))
    fits = [holding(fit, shared) for fit in fits]
    for most in _PATHS_BY_ROUND:
        fits, shared = refine_shared(fits, shared)
        fits = [search(fit, Plan(most=most)).fit for fit in fits]
    return refine_shared(fits, shared)


def _with_dead_chains(chains: Response, rows: np.ndarray) -> Response:
    return Response(chains.gains * ~rows.reshape(-1, len(chains)).all(axis=0), chains.delays_s)


def _require_usable(measurements: Sequence[Measurement], fittable: bool) -> None:
    if measurements[0].transmitter is not None:
        raise InputError("A calibration takes no precoder. Hold the transmitter on one beam, and leave precoder out.")
    if not fittable:
        count = measurements[0].array.num_antennas
        raise InputError(
            f"A calibration of {count} antennas at this size cannot be fitted: see the limits in the manual."
        )
    for index, each in enumerate(measurements):
        if not each.Y.any():
            raise InputError(f"Capture {index} is all zero, so it says nothing of the hardware.")


def _error(fits: Sequence[Fit], shared: Faults) -> float:
    """The antennas' mean square error if nothing were assumed of them, apart from what they all share."""
    model, rows = shared.model, fits[0].problem.rows
    gains, phases = (model.select("antennas", quantity=each) for each in ("gain", "phase"))
    prior = np.where(gains | phases | model.select("chains", quantity="phase"), 1.0, shared.variances)
    active = prior > 0
    system = equations(fits, shared).only(active[shared.learned])
    covariance = Quadratic(2 * system.normal + np.diag(1 / prior[active]), system.gradient, 1e-9).inverse
    own = np.r_[np.flatnonzero(gains[active]), np.flatnonzero(phases[active])]
    response = 1 + shared.values[gains] + 1j * shared.values[phases]
    # A common gain, and without a reference a ramp in phase, go to the paths.
    common = np.c_[response, 1j * response, 1j * response[:, None] * fits[0].steering.ends[0].positions]
    basis, covariance = np.linalg.qr(np.vstack([common.real, common.imag]))[0], covariance[own][:, own]
    error = max(float(covariance.trace() - (basis.T @ covariance @ basis).trace()), 0) / float(power(response).sum())
    if error > _UNDETERMINED:
        needed = len(response) + model.rf_chains - 1
        more = "power or more rows" if rows >= needed else f"rows (about {needed}, and twice that is better)"
        raise InputError(
            f"The capture cannot determine the {len(response)} antennas: through {rows} independent rows of A their "
            f"gains would be {np.sqrt(error):.0%} out. Use more {more}, or add captures from other directions."
        )
    return error


def _findings(fits: Sequence[Fit], antennas: Response, error: float, referenced: bool) -> Iterator[findings.Finding]:
    end = fits[0].steering.ends[0]
    coherence, offset = strongest_ramp(end, antennas.gains)
    if not referenced and coherence < COHERENT:
        yield findings.NoReference()
    if referenced and coherence > COHERENT and np.abs(offset).max() * end.wavenumber > np.pi:
        yield findings.ReferenceMismatch(float(np.linalg.norm(offset)))
    if error > _LOOSE:
        yield findings.LooseCalibration(error)
    if (share := max(map(_left_over, fits))) > _LEFT_OVER:
        yield findings.CalibrationLeavesPower(share)


def _left_over(fit: Fit) -> float:
    """The share of the signal in the residual. It is read from the rows, as the spectrum shows only channels."""
    problem = fit.problem
    profile = windowed_profile(problem.measurement.band, fit.residual)
    noise = min(noise_floor(profile, problem.rows), fit.cost)
    return (fit.cost - noise) / max(problem.samples - noise, 1e-30) * (fit.cost > _OVER_NOISE * noise)

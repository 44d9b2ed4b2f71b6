"""What a fit has to say about the receiver."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray
from beamsplit.estimators import findings
from beamsplit.estimators.parametric.candidates.explanation import Explanation
from beamsplit.estimators.parametric.candidates.faults.signs import signs_of_faults
from beamsplit.estimators.parametric.candidates.score import has_wild_antennas
from beamsplit.estimators.parametric.candidates.task import Task
from beamsplit.estimators.parametric.model import Fit
from beamsplit.estimators.parametric.search.residual import is_sparse
from beamsplit.estimators.parametric.validation.measuring import part_of_each_row
from beamsplit.estimators.types import Options
from beamsplit.physics import Hardware, Response
from beamsplit.physics.impairments import NEPERS_PER_DB
from beamsplit.physics.receiver import PARTS, Part

# Faults that change the signal by less than this, a degree or 0.15 dB, are reported with no warning. A ray tracer's
# rounding makes as much.
_SLIGHT = np.radians(1)


def dead(gains: ComplexArray) -> BoolArray:
    """The members under a quarter of the median gain."""
    return np.asarray(np.abs(gains) < np.median(np.abs(gains)) / 4)


def fitted_hardware(fit: Fit, task: Task) -> Hardware | None:
    """The parts that were found faulty, and those that the user named even if they were not."""
    combiner, fitted = fit.problem.measurement.combiner, fit.faults.hardware
    chains = combiner.rf_chains or 1
    responses = (Response.ideal(count) for count in (combiner.num_antennas, chains, combiner.num_rows // chains))
    ideal = Hardware(next(responses), next(responses), next(responses), np.ones(len(fit.residual), complex))
    parts = {*fit.faults.parts, *task.expected, *task.drifting}
    chosen = {part: getattr(ideal if getattr(fitted, part) is None else fitted, part) for part in parts}
    return replace(Hardware(), **chosen) if chosen else None


def step_frequencies_hz(fit: Fit) -> RealArray:
    """Midway between the subcarriers on either side of each of the passband's steps."""
    f, after = fit.steering.band.frequencies_hz, np.array(fit.faults.steps, np.intp)
    return (f[after - 1] + f[after]) / 2


def unfittable_parts(options: Options, task: Task) -> Iterator[findings.Finding]:
    """Those that the user named one by one, and that this capture cannot fit."""
    named = options.self_calibrate or frozenset()
    if named != frozenset(PARTS) and (beyond := named - set(task.parts)):
        yield findings.NotCalibrated(tuple(part for part in PARTS if part in beyond))


def fitted_faults(fit: Fit, task: Task) -> Iterator[findings.Finding]:
    """Those that the data called for. A drift that the user gave is no news."""
    faults = fit.faults
    found = faults.without(~faults.learned).parts
    sizes = tuple(_size(faults.hardware, part) for part in PARTS if part in found)
    if any(size.dead or _rms_change(size, fit.steering.band.span_hz) > _SLIGHT for size in sizes):
        yield findings.FaultsFitted(sizes)
        yield from (findings.AntennasOrRows(part) for part in found - set(task.expected) if _has_lookalike(fit, part))
    if faults.steps:
        yield findings.PassbandSteps(tuple(step_frequencies_hz(fit).tolist()))
    if has_wild_antennas(faults):
        yield findings.WildAntennas()


def _has_lookalike(fit: Fit, part: Part) -> bool:
    """Errors of the antennas give each row a gain and a phase of its own, if it reads one antenna or sees one delay."""
    combiner, faults = fit.problem.measurement.combiner, fit.faults
    if combiner.is_digital:
        return combiner.num_rows <= combiner.num_antennas and part == (
            "antennas" if combiner.rf_chains == 1 else "slots"
        )
    both = all((faults.active & faults.model.select(part, quantity=each)).any() for each in ("gain", "phase"))
    return both and part == part_of_each_row(combiner) and not fit.delay_cells.any()


def unfitted_faults(best: Explanation, task: Task) -> Iterator[findings.Finding]:
    """The telltale signs of faults in the parts that could not be fitted. Without slots, each row stands for one."""
    combiner = best.fit.problem.measurement.combiner
    parts: list[Part] = ["antennas"] if combiner.is_digital else ["antennas", "chains", "slots"]
    parts = [part for part in parts if part not in (*task.parts, *task.drifting)]
    if parts and not is_sparse(best.solution):
        shown = {sign.part for sign, _ in signs_of_faults(best, parts) if sign.telltale}
        if shown:
            yield findings.FaultsUnfitted(tuple(sorted(shown - {"antennas"} or shown)), bool(combiner.rf_chains))


def _rms_change(size: findings.FaultSize, span_hz: float) -> float:
    turned = np.pi * span_hz * size.delay_s / np.sqrt(3)
    return float(np.linalg.norm([size.gain_db * NEPERS_PER_DB, np.radians(size.phase_deg), turned]))


def _size(hardware: Hardware, part: Part) -> findings.FaultSize:
    response = getattr(hardware, part)
    response = response if isinstance(response, Response) else Response(response, np.zeros(len(response)))
    lost = dead(response.gains) & (part != "passband")
    gains = response.gains[~lost]
    phases = np.angle(gains * gains.sum().conj())
    gain_db, phase_deg = float(np.std(20 * np.log10(np.abs(gains)))), float(np.degrees(np.std(phases)))
    delay_s = float(np.std(response.delays_s[~lost]))
    return findings.FaultSize(part, gain_db, phase_deg, delay_s, tuple(np.flatnonzero(lost).tolist()))

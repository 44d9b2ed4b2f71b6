"""The search for paths under faults: a short trial, and the whole of it if the trial beats the plain search."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import BoolArray, energy
from beamsplit.estimators.former.faults.scope import SLOT_PHASE, Scope
from beamsplit.estimators.former.faults.start import ROW_PARTS, relock, row_starts
from beamsplit.estimators.former.faults.suspect import suspicions
from beamsplit.estimators.former.faults.verdict import MARGIN, has_smooth_antennas, mimics, rescaled, wins
from beamsplit.estimators.former.judge.doubt import has_wild_antennas
from beamsplit.estimators.former.judge.length import description_length, length_with_clutter
from beamsplit.estimators.former.model.faults import Faults, Layout
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.fit import Fit, with_gain
from beamsplit.estimators.former.paths.found import Found, Plan
from beamsplit.estimators.former.paths.growth import needed_energy
from beamsplit.estimators.former.paths.search import find_paths
from beamsplit.estimators.former.paths.settle import settle
from beamsplit.estimators.former.survey import survey_of
from beamsplit.estimators.former.survey.chance import detection_threshold
from beamsplit.physics.receiver import Part

# A peak this many times the mean at its delay is a path. Antenna errors spread their power over all directions.
_STANDS_OUT = 8.0
_TRIAL_PATHS, _STARTS_TRIED, _PROMOTIONS = 8, 3, 4
# The prior variance of a slot's phase when the user asks for it to be tracked: any phase at all.
_ANY_PHASE = 10.0


def with_faults(plain: Found, plan: Plan, scope: Scope) -> Found:
    """The fit with the faults that the data call for, or `plain` if they call for none."""
    if scope.tracked and len(scope.kinds) > 1 and not scope.asked:
        tracked = with_faults(plain, plan, replace(scope, kinds=(SLOT_PHASE,)))
        if not suspicions(tracked, scope.parts):
            return tracked
        plain = plain if tracked.fit.faults is None else tracked
    suspected = scope.parts if scope.asked or scope.tracked else suspicions(plain, scope.parts)
    trial = _trial(plain, plan, scope, suspected) if suspected else None
    if trial is None or not (scope.asked or scope.tracked or wins(trial, plain)):
        return plain
    found = find_paths(trial.problem, plan, trial.fit)
    assert found.fit.faults is not None
    if found.fit.faults.barred.any() and not found.leaves_signal and suspicions(found, {"antennas"}):
        found = find_paths(found.problem, plan, _barring(found.fit, None))
    found = _promoted(found, plan)
    while not scope.asked and (faults := found.fit.faults) and (doubtful := mimics(found)):
        barred = np.any([faults.layout.of_kind(part) for part in doubtful], axis=0) & ~faults.pinned
        if not (faults.active & ~barred).any():
            return plain
        if not (faults.active & barred).any():
            break
        rest = replace(faults.without(barred), barred=barred | faults.barred)
        found = find_paths(found.problem, plan, found.fit.moved(faults=rest))
    if not (scope.tracked or wins(found, plain)):
        return plain
    return (
        found if found.fit.faults and "chains" in found.fit.faults.parts else carried_over(found, plain.problem, plan)
    )


def carried_over(found: Found, problem: Problem, plan: Plan) -> Found:
    """The search continued on the same capture, whitened or weighted in another way."""
    if problem.measurement is found.problem.measurement and problem.whitening is found.problem.whitening:
        return found
    faults, paths = found.fit.faults, rescaled(found.fit.paths, found.problem, problem)
    if faults is not None:
        # Whitening a slot mixes its chains.
        barred = faults.barred | (faults.layout.of_kind("chains") & (problem.whitening.rf_chains is not None))
        faults = replace(faults, layout=replace(faults.layout, nominal=problem.waves), barred=barred)
    return find_paths(problem, plan, Fit.of(problem.waves, problem.data, paths, faults))


def _barring(fit: Fit, barred: BoolArray | None) -> Fit:
    assert fit.faults is not None
    return replace(
        fit, faults=replace(fit.faults, barred=np.zeros_like(fit.faults.barred) if barred is None else barred)
    )


def _trial(plain: Found, plan: Plan, scope: Scope, suspected: set[Part]) -> Found | None:
    """A passband and an echo from a path's own direction can each pass for the other, so each gets to go first."""
    measurement = plain.problem.measurement
    problem = Problem.of(measurement, plain.problem.noise_power, by_row="chains" in scope.parts)
    faults = Faults.none(Layout.of(problem.waves, measurement.combiner.rf_chains or 1, scope.kinds))
    pinned, antennas = faults.layout.of_kind(*SLOT_PHASE) & scope.tracked, faults.layout.of_kind("antennas")
    waiting = antennas | faults.layout.of_kind("passband")
    faults = replace(faults, variances=_ANY_PHASE * pinned, pinned=pinned, barred=waiting)
    scrambled, timing = bool(suspected & set(ROW_PARTS)), _timing(faults)
    start = _best_start(plain, problem, faults, scrambled)
    if start is None:
        return None
    plan, trials = replace(plan, stop_if_dense=False, most=_TRIAL_PATHS, rough=True), list[Found]()
    for barred in (antennas, waiting):
        trials.append(_staged(problem, plan, _barring(start, barred), scope, "antennas" in suspected))
        first = trials[0].fit.faults
        if first is None or "passband" not in first.parts or not trials[0].leaves_signal or len(first.parts) == 1:
            break
    # Among paths of like strength a slot can lock on another one than the rest. So the delays also get to come last.
    if start.faults is not None and (np.abs(start.faults.values[timing]) > 1).any() and trials[0].leaves_signal:
        still = _best_start(plain, problem, replace(faults, barred=waiting | timing), scrambled)
        trials += [] if still is None else [_staged(problem, plan, still, scope, "antennas" in suspected)]
    return min(trials, key=lambda found: length_with_clutter(problem, found.fit))


def _timing(faults: Faults) -> BoolArray:
    return np.any([faults.layout.of_kind(part, "delay") for part in ROW_PARTS], axis=0)


def _staged(problem: Problem, plan: Plan, start: Fit, scope: Scope, with_antennas: bool) -> Found:
    """The paths that stand out come before the antennas, which could absorb them."""
    assert start.faults is not None
    antennas = start.faults.layout.of_kind("antennas")
    found = find_paths(problem, replace(plan, contrast=min(_STANDS_OUT, problem.rows / 3) * antennas.any()), start)
    # With several paths in the model, a slot that settled on a wrong lobe shows.
    relocked = relock(_barring(found.fit, antennas))
    fit = _barring(relocked if relocked.cost < found.fit.cost - MARGIN * found.noise else found.fit, antennas)
    if antennas.any() and (with_antennas or suspicions(found, {"antennas"})):
        freed = find_paths(problem, plan, _barring(fit, None))
        # Wild antennas can take the shape of any one wavefront, which is all that clutter would ask of them.
        tame = not (has_wild_antennas(freed.fit) or has_smooth_antennas(freed))
        if scope.asked or not freed.leaves_signal or tame:
            return freed
    return find_paths(problem, plan, fit)


def _best_start(plain: Found, problem: Problem, faults: Faults, scrambled: bool) -> Fit | None:
    rows = next((each.fit.paths.rows[:1] for each in plain.rounds if len(each.fit.paths)), plain.fit.paths.rows[:1])
    starts = [
        Fit.of(problem.waves, problem.data, with_gain(problem.waves, problem.data, row).paths, faults) for row in rows
    ]
    helpers = 1 + sum(len(bundle.members) for bundle in faults.layout.bundles if bundle.part in ROW_PARTS)
    if helpers > 1:
        threshold, total = detection_threshold(problem), energy(problem.data)
        locked = sorted(row_starts(problem, faults, rows, scrambled), key=lambda fit: fit.cost)[:_STARTS_TRIED]
        starts += [fit for fit in locked if total - fit.cost > needed_energy(problem, threshold, fit.cost, 0, helpers)]
    if len(starts) > 1:
        starts = [settle(problem, fit, 0, enough=1, steps=3).fit for fit in starts]
    return min(starts, key=lambda fit: length_with_clutter(problem, fit), default=None)


def _promoted(found: Found, plan: Plan) -> Found:
    """Try as a path each wave that the antennas or the passband may have absorbed."""
    for _ in range(0 if plan.num_paths or found.leaves_signal or has_wild_antennas(found.fit) else _PROMOTIONS):
        problem, faults, threshold = found.problem, found.fit.faults, detection_threshold(found.problem)
        assert faults is not None
        trials = []
        for part in sorted(faults.parts & {"antennas", "passband"}):
            bare = found.fit.moved(faults=replace(faults, values=faults.values * ~faults.layout.of_kind(part)))
            least = max(threshold * found.noise, (bare.cost - found.fit.cost) * min(_STANDS_OUT / problem.rows, 0.5))
            for peak in survey_of(problem, bare.waves, bare.residual).peaks(least, 1):
                start = bare.moved(bare.paths + with_gain(bare.waves, bare.residual, peak.row).paths)
                trials.append(settle(problem, start, threshold, enough=1, steps=6).fit)
        best = min(trials, key=lambda fit: description_length(problem, fit), default=found.fit)
        if description_length(problem, best) > description_length(problem, found.fit) - MARGIN:
            break
        found = find_paths(problem, plan, best)
    return found

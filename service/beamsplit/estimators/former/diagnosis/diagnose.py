"""Finds the reading of a capture that fits far better than the one that was sent, if there is one."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from beamsplit.arrays import energy, power
from beamsplit.estimators.findings import Misread
from beamsplit.estimators.former.diagnosis import readings
from beamsplit.estimators.former.diagnosis.readings import Reading
from beamsplit.estimators.former.diagnosis.sharpness import break_in_the_middle, sharpness
from beamsplit.estimators.former.judge.doubt import is_heavy
from beamsplit.estimators.former.judge.length import description_length, length_with_clutter
from beamsplit.estimators.former.judge.load import HEAVY_LOAD, load_of
from beamsplit.estimators.former.model.end import DELAY
from beamsplit.estimators.former.model.problem import Problem
from beamsplit.estimators.former.paths.found import Found, Plan
from beamsplit.estimators.former.paths.search import find_paths
from beamsplit.estimators.former.survey.chance import detection_threshold
from beamsplit.estimators.types import Measurement
from beamsplit.interrupt import checkpoint
from beamsplit.physics.geometry import radius

# A reading is fitted if it is this much sharper. Two readings of the band differ by little in a small array.
_SHARPER, _SHARPER_BAND, _BREAK = 1.15, 1.01, 1.1
# For that, at least this share of the signal must be smeared as sent.
_SMEARED, _SMEARED_BY_BAND = 0.07, 0.005
_READINGS_FITTED, _PATHS_FITTED = 3, 8
# It is fitted in full if its first paths leave under this share of the signal. It is named if it then gains the worth
# of this many paths, and of this share of its own.
_FAR_BETTER, _PATHS_WORTH, _LUCK = 0.4, 1.5, 0.5
# Changes in the phase swing at the array's rim, in radians, at which another beam split is looked for.
_NEAR_SWINGS, _FAR_SWINGS = (0.3, 1.5), (4.0, 8.0, 16.0, 32.0, 64.0)
_WIDEST_SPLIT = 1.5
_MIN_SUBCARRIERS = 12
_STRONGEST_IMAGE = 0.6


def diagnose(found: Found) -> Misread | None:
    if found.is_simple and not found.is_structured:
        return None
    best: tuple[float, Misread] | None = None
    for reading in _shortlist(found):
        problem = Problem.of(reading.measurement)
        other = find_paths(problem, Plan(stop_if_dense=True, most=_PATHS_FITTED, rough=True))
        if not _is_promising(other, found):
            continue
        other = find_paths(problem, Plan(stop_if_dense=True), other.fit) if other.crowded else other
        lead = _lead(other, found)
        if lead > 0 and (best is None or lead > best[0]):
            counts = (None if each.leaves_signal else len(each.fit.paths) for each in (other, found))
            best = lead, Misread(reading.cause, reading.detail, *counts)
            if other.is_simple:
                break
    return best and best[1]


def _is_promising(other: Found, sent: Found) -> bool:
    """Whether the other reading leaves far less signal than the one sent does with at least as many paths."""
    count, noise = len(other.fit.paths), min(other.noise, max(other.survey.quiet, other.problem.precision_floor))
    rival = next((each.fit for each in sent.rounds if len(each.fit.paths) >= count), sent.fit)
    left, as_sent = other.fit.cost / other.problem.samples - noise, rival.cost / sent.problem.samples - noise
    return count > 0 and left < _FAR_BETTER * as_sent


def _lead(other: Found, sent: Found) -> float:
    """Nats by which the other reading wins, beyond what the luck of two greedy searches could give it."""
    load = load_of(other.problem, other.fit)
    if is_heavy(other, load) and (load > HEAVY_LOAD or other.is_simple):
        return 0.0
    length = length_with_clutter if other.leaves_signal else description_length
    # Each reading is whitened and scaled in its own way.
    own, rival = (
        length(each.problem, each.fit) + sent.problem.samples * np.log(each.problem.scale**2) for each in (other, sent)
    )
    luck = max(_PATHS_WORTH, _LUCK * len(other.fit.paths)) * (2 if sent.leaves_signal else 1)
    return float(rival - own - luck * detection_threshold(other.problem))


def _smeared_share(found: Found) -> float:
    """The share of the signal that is unexplained, or lies at a stronger path's delay in another cell."""
    fit, problem = found.fit, found.problem
    energies, gaps = power(fit.paths.gains), np.abs(fit.paths.rows[:, None] - fit.paths.rows)
    across = sum(gaps[..., end.direction].max(axis=2) * end.wavenumber / np.pi for end in fit.waves.ends)
    beside = (gaps[..., DELAY] < 2 + fit.waves.swing / np.pi) & (np.maximum(across, gaps[..., DELAY]) > 0.5)
    companions = (beside & (energies[:, None] < energies)).any(axis=1)
    quiet = min(found.survey.quiet, found.noise) * problem.samples
    left = (fit.cost - quiet) / max(problem.samples - quiet, 1e-30) if found.leaves_signal or not len(energies) else 0
    return float(left + energies[companions].sum() / max(energies.sum(), 1e-30))


def _shortlist(found: Found) -> list[Reading]:
    sent = found.problem.measurement
    ranked = [(np.inf, reading) for reading in _images(found)]
    smeared = _smeared_share(found)
    as_sent = max(sharpness(sent), 1e-300) if smeared > _SMEARED_BY_BAND else 0.0
    for reading in (*readings.of_combiner(sent), *readings.of_array(sent)) if smeared > _SMEARED else ():
        checkpoint()
        ranked.append((sharpness(reading.measurement) / as_sent / _SHARPER, reading))
    if as_sent and len(sent.array.shape) == 2:
        # The other element order is the likeliest slip of all, and can smear a wave too little to show here.
        swapped = (each for each in readings.of_array(sent) if each.detail == sent.array.shape[::-1])
        ranked = [pair for pair in ranked if pair[1].detail != sent.array.shape[::-1]] + [
            (np.inf, each) for each in swapped
        ]
    if as_sent:
        ranked += [(score / as_sent / _SHARPER_BAND, each) for score, each in _squints(sent, as_sent, found.dense)]
    if sent.band.num_subcarriers >= _MIN_SUBCARRIERS and break_in_the_middle(sent) > _BREAK:
        whole = max(sharpness(sent, coarse=False), 1e-300)
        scores = [(sharpness(each.measurement, coarse=False) / whole, each) for each in readings.of_columns(sent)]
        ranked += sorted(scores, key=lambda pair: -pair[0])[:2]
    return [reading for score, reading in sorted(ranked, key=lambda pair: -pair[0])[:_READINGS_FITTED] if score > 1]


def _squints(sent: Measurement, as_sent: float, lost: bool) -> Iterator[tuple[float, Reading]]:
    """No beam split, the opposite one, the natural one, and the best of any other scale."""
    relative = float(np.ptp(sent.band.frequencies_hz)) / sent.band.carrier_hz
    swing, given = np.pi * sum(map(radius, sent.ends)) * relative / 2, sent.band.squint
    if not swing:
        return

    @cache
    def score(squint: float) -> float:
        checkpoint()
        return as_sent if squint == given else sharpness(readings.with_squint(sent, squint).measurement)

    def around(swings: tuple[float, ...]) -> set[float]:
        scales = (given + sign * each / swing for each in swings for sign in (-1, 1))
        return {scale for scale in scales if abs(scale) * relative < _WIDEST_SPLIT}

    usual = max({0.0, 1.0, -1.0}, key=score)
    if usual != given:
        yield score(usual) * _SHARPER_BAND, readings.with_squint(sent, usual)
    tried = {given, 0.0, -1.0} | (around(_NEAR_SWINGS) if sent.transmitter is None or lost else set())
    if lost or score(max(tried, key=score)) > _SHARPER_BAND * as_sent:
        ladder = sorted(tried | around(_FAR_SWINGS))
        place = ladder.index(max(ladder, key=score))
        bounds = ladder[max(place - 1, 0)], ladder[min(place + 1, len(ladder) - 1)]
        options = {"xatol": 0.02 / swing, "maxiter": 14}
        best = float(minimize_scalar(lambda x: -score(x), bounds=bounds, method="bounded", options=options).x)  # type: ignore[call-overload]
        if score(best) > _SHARPER_BAND * score(usual):
            yield score(best), readings.with_squint(sent, best)


def _images(found: Found) -> Iterator[Reading]:
    """An I/Q imbalance adds to each subcarrier a share of its mirror's conjugate."""
    problem, early = found.problem, [each for each in found.rounds if len(each.fit.paths)]
    # A later round has more of the true paths, and may have false ones that have absorbed the image.
    for fit, top, *_ in early[:2]:
        model, residual = problem.unwhitened(fit.model), problem.unwhitened(fit.residual)
        mirrors, size = readings.mirrors(model.shape[1]), max(energy(model), 1e-300)
        leaks = [complex((model[:, mirror] * residual).sum()) / size for mirror in mirrors]
        best = int(np.abs(leaks).argmax())
        # The image must explain more than the best further path would.
        if abs(leaks[best]) < _STRONGEST_IMAGE and abs(leaks[best]) ** 2 * energy(fit.model) > top:
            yield readings.without_image(problem.measurement, mirrors[best], leaks[best])
            return

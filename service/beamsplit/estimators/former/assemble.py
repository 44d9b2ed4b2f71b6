"""From a fit to an `Estimate`, with what it has to say about the hardware and about itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import BoolArray, ComplexArray, RealArray
from beamsplit.estimators import findings
from beamsplit.estimators.former.faults.scope import SLOT_PHASE, Scope, fittable_parts
from beamsplit.estimators.former.judge.doubt import has_wild_antennas, no_doubts
from beamsplit.estimators.former.judge.load import delay_indices
from beamsplit.estimators.former.judge.prediction import channel_of
from beamsplit.estimators.former.judge.rivals import either_endfire, has_rival
from beamsplit.estimators.former.paths.fit import PathSet
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.former.report import describe
from beamsplit.estimators.former.survey.full import FullSurvey
from beamsplit.estimators.transforms.steering import grid_directions
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Hardware, Response, to_angle
from beamsplit.physics.impairments import NEPERS_PER_DB
from beamsplit.physics.receiver import PARTS, Part

_NOISE_MISMATCH = 2.0
# Of the data, whose power is 1.
_MOSTLY_NOISE, _MOSTLY_SIGNAL = 0.9, 0.25
# Random symbols on one path fill half of the delays, in the sense of `Problem.share_of_delays`.
_EVERY_DELAY = 0.38
# Faults that change the signal by less than this, a degree or 0.15 dB, are reported with no warning. A ray tracer's
# rounding makes as much.
_SLIGHT = 0.0175
# An antenna under this share of the median gain is dead.
DEAD_GAIN = 0.25


@dataclass(frozen=True, eq=False)
class Outcome:
    """The `channel` (M, N) in the units of Y; the `residual` and `noise` power that it leaves in those of the data."""

    channel: ComplexArray
    residual: ComplexArray
    noise: float
    doubts: RealArray


def paths_alone(found: Found, drawn: PathSet | None = None) -> Outcome:
    """Takes everything that the paths leave for noise. Those out of the combiner's sight stay out of the channel.

    The channel is made of the same paths as `drawn`, if they are given.
    """
    fit, seen = found.fit if drawn is None else replace(found.fit, paths=drawn), in_sight(found)
    channel = channel_of(fit if seen.all() else replace(fit, paths=fit.paths[seen])) * found.problem.scale
    return Outcome(channel, fit.residual, found.problem.residual_power(fit.cost, fit.unknowns), no_doubts(found))


def build_estimate(sent: Measurement, found: Found, outcome: Outcome, scope: Scope, options: Options) -> Estimate:
    problem, measurement, seen, doubts = found.problem, found.problem.measurement, in_sight(found), outcome.doubts
    disturbance = np.full(len(found.fit.paths), found.noise)
    if found.leaves_signal:
        # The paths were fitted with the rest still in the data, so that is what limits them.
        disturbance = np.maximum(found.survey.by_delay[delay_indices(found.fit)], outcome.noise)
    if has_wild_antennas(found.fit):
        doubts = doubts.copy()
        doubts[:, 2:][:, found.fit.waves.ends[0].direction] = np.inf
    paths, errors = describe(found, disturbance, doubts, seen)
    hardware = _hardware(found, scope)
    slots = None if hardware is None else hardware.slots
    return Estimate(
        H=to_angle(outcome.channel.T, measurement.shape).astype(complex, copy=False),
        directions=paths.directions,
        residual_energy=problem.energy_in_y(outcome.residual),
        findings=(*_of_hardware(found, scope, options), *_of_fit(found, outcome.noise, seen)),
        paths=paths,
        path_errors=errors,
        noise_power=outcome.noise * problem.scale**2,
        slot_phases_rad=None if slots is None else np.unwrap(np.angle(slots.gains)),
        tx_directions=paths.tx_directions,
        hardware=hardware,
        ignored_subcarriers=np.flatnonzero(~problem.live_subcarriers),
        ignored_rows=np.flatnonzero(sent.combiner.A.any(axis=1) & ~measurement.combiner.A.any(axis=1)),
    )


def in_sight(found: Found) -> BoolArray:
    """The paths from directions that the combiner sees with more than a sidelobe."""
    rows, end = found.fit.paths.rows, found.fit.waves.ends[0]
    if not isinstance(found.survey, FullSurvey):
        return np.ones(len(rows), bool)
    return found.survey.grid.seen[
        np.abs(rows[:, None, end.direction] - grid_directions(end.array)).sum(axis=2).argmin(axis=1)
    ]


def _hardware(found: Found, scope: Scope) -> Hardware | None:
    """The parts that were found faulty, and those that were asked for even if they were not."""
    faults, combiner = found.fit.faults, found.problem.measurement.combiner
    parts = {
        *(faults.parts if faults else ()),
        *(scope.parts if scope.asked else ()),
        *(["slots"] if scope.tracked else []),
    }
    fitted, chains = faults.hardware if faults else Hardware(), combiner.rf_chains or 1
    antennas, slots = Response.ideal(combiner.num_antennas), Response.ideal(combiner.num_rows // chains)
    ideal = Hardware(antennas, Response.ideal(chains), slots, np.ones(len(found.problem.data), complex))
    chosen = {part: getattr(ideal if getattr(fitted, part) is None else fitted, part) for part in parts}
    return replace(Hardware(), **chosen) if chosen else None


def _of_hardware(found: Found, scope: Scope, options: Options) -> Iterator[findings.Finding]:
    faults, measurement = found.fit.faults, found.problem.measurement
    beyond = (options.self_calibrate or frozenset()) - set(fittable_parts(measurement))
    if beyond and options.self_calibrate != frozenset(PARTS):
        yield findings.NotCalibrated(tuple(part for part in PARTS if part in beyond))
    if faults is None:
        return
    unasked = faults.without(faults.layout.of_kind(*SLOT_PHASE) & scope.tracked)
    sizes = tuple(_size(found, part) for part in PARTS if part in unasked.parts)
    if any(size.dead or _rms_change(size, found.fit.waves.span_hz) > _SLIGHT for size in sizes):
        yield findings.FaultsFitted(sizes)
    if has_wild_antennas(found.fit):
        yield findings.WildAntennas()


def _rms_change(size: findings.FaultSize, span_hz: float) -> float:
    turned = np.pi * span_hz * size.delay_s / np.sqrt(3)
    return float(np.linalg.norm([size.gain_db * NEPERS_PER_DB, np.radians(size.phase_deg), turned]))


def _size(found: Found, part: Part) -> findings.FaultSize:
    assert found.fit.faults is not None
    response = getattr(found.fit.faults.hardware, part)
    response = response if isinstance(response, Response) else Response(response, np.zeros(len(response)))
    sizes = np.abs(response.gains)
    dead = (sizes < DEAD_GAIN * np.median(sizes)) & (part != "passband")
    gains = response.gains[~dead]
    phases = np.angle(gains * gains.sum().conj())
    gain_db, phase_deg = float(np.std(20 * np.log10(np.abs(gains)))), float(np.degrees(np.std(phases)))
    delay_s = float(np.std(response.delays_s[~dead]))
    return findings.FaultSize(part, gain_db, phase_deg, delay_s, tuple(np.flatnonzero(dead).tolist()))


def _of_fit(found: Found, noise: float, seen: BoolArray) -> Iterator[findings.Finding]:
    problem, given = found.problem, found.problem.given_noise
    if not seen.all():
        yield findings.UnseenPower()
    if noise < _MOSTLY_SIGNAL and not found.is_simple and problem.share_of_delays > _EVERY_DELAY:
        yield findings.EveryDelay()
    if has_rival(found):
        yield findings.RivalDirection()
    if doubtful := int(seen[either_endfire(found)].sum()):
        yield findings.EitherEndfire(doubtful)
    if given is not None and noise > _NOISE_MISMATCH * problem.noise_level(0, 0):
        yield findings.NoiseMismatch(noise / given if given else float("inf"))
    # Pilots undone on the wrong rows scramble most of the signal into what no test can tell from noise.
    if given is None and noise > _MOSTLY_NOISE and seen.any():
        yield findings.LittleExplained()

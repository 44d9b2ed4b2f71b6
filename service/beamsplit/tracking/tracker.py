"""One step of the tracker: predict, choose an estimate, and keep the books on ids and on lost tracks."""

from dataclasses import dataclass, replace

from beamsplit.arrays import IndexArray, energy
from beamsplit.estimators import ALGORITHMS
from beamsplit.estimators.findings import Damaged, NoSignal
from beamsplit.estimators.run import run_screened
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.tracking import deleter
from beamsplit.tracking.choice import Choice
from beamsplit.tracking.doppler import with_dopplers
from beamsplit.tracking.findings import PassedOver, TrackLost
from beamsplit.tracking.predictor import predict
from beamsplit.tracking.state import Memory, Source, State, Tracks

# A capture is swamped if its noise has risen, and its SNR has fallen, by this factor since the last.
_SWAMPED = 10.0


@dataclass(frozen=True, eq=False)
class Tracked:
    """A capture's estimate, the memory that it drew on, its paths' ids, its own delay, and the state after it."""

    estimate: Estimate
    source: Source
    ids: IndexArray
    clock_offset_s: float
    state: State


def step(
    state: State, measurement: Measurement, time_s: float, options: Options, shared_clock: bool, noise_gain: float = 1.0
) -> Tracked:
    """Estimate one capture, which must be later than the `state`. Damaged rows and subcarriers are left out.

    `noise_gain` takes this measurement's noise power to units that all the captures share.
    """
    results: list[Tracked] = []

    def screened(measurement: Measurement, options: Options) -> Estimate:
        results.append(_step(state, Choice(measurement, options, shared_clock), time_s, noise_gain))
        return results[-1].estimate

    estimate, tracked = run_screened(replace(ALGORITHMS["auto"], run=screened), measurement, options), results[-1]
    found = estimate.findings
    if tracked.source == "covariance":  # It cannot fill in a subcarrier that was left out.
        found = tuple(replace(each, filled=False) if isinstance(each, Damaged) else each for each in found)
    if not measurement.Y.any():
        found = (NoSignal(), *(each for each in found if isinstance(each, PassedOver)))
    after = replace(tracked.state, captures=state.captures + 1, time_s=time_s)
    return replace(tracked, estimate=replace(estimate, findings=found), state=after)


def _step(state: State, choice: Choice, time_s: float, noise_gain: float) -> Tracked:
    remembered, last = None, state.memory
    for memory in (state.dormant, state.memory) if choice.measurement.Y.any() else ():
        if memory and (remembered := choice.with_memory(predict(memory, time_s))):
            last = memory
            break
    outcome = remembered or choice.alone(Memory(time_s))
    tracks, next_id = deleter.with_ids(outcome.memory.tracks, state.next_id)
    shown, source = tracks[outcome.shown], outcome.memory.source
    estimate = with_dopplers(
        outcome.estimate, shown, outcome.memory.interval_s, choice.measurement, choice.shared_clock
    )
    offset_s = outcome.clock / choice.measurement.band.span_hz
    snr = energy(estimate.H) / estimate.H.size / max(estimate.noise_power or 0, 1e-100)
    noise_power = (estimate.noise_power or 0.0) * noise_gain
    swamped = last is not None and noise_power > _SWAMPED * last.noise_power and snr < last.snr / _SWAMPED
    if swamped or not snr:
        # The memory stays as it was, but for the noise: if that stays high, the next capture is not passed over.
        kept = last and replace(last, noise_power=max(noise_power, last.noise_power))
        estimate = estimate.noting(PassedOver(empty=not swamped)) if last else estimate
        return Tracked(estimate, source, shown.ids, offset_s, State(next_id=next_id, memory=kept))
    dormant = None if remembered else last
    tracks = Tracks.empty() if outcome.refuted else deleter.surviving(tracks)
    memory = replace(outcome.memory, tracks=tracks, noise_power=noise_power, snr=snr)
    after = State(next_id=next_id, memory=memory, dormant=dormant)
    return Tracked(estimate.noting(TrackLost()) if dormant else estimate, source, shown.ids, offset_s, after)

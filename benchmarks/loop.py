"""The time of one turn of the loop, from a capture to the next rows and a data beam: python -m benchmarks.loop FOLDER

FOLDER holds series/raytraced_walks.npz. With --against PYTHON, the turn is also timed side by side with the release
that this other Python imports. One that has no beam from a track makes two calls.
"""

import argparse
import dataclasses
import functools
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
import beamsplit_client as sdk
from benchmarks import series
from benchmarks.common import cpu_ms, heading, row, share
from benchmarks.releases import in_turns, side_by_side
from benchmarks.tracking import ROWS, SETTLED, moving_captures
from tests import reference
from tests.service import serve

SNR_DB, BEAM_SNR_DB, LINES = 5, -10, 8
BEAM = {"beam_snr_db": BEAM_SNR_DB, "beam_delay_lines": LINES}
WALKS, CAPTURES = range(8), range(len(series.SNAPSHOTS))

_walks = functools.cache(lambda folder, antennas=series.ANTENNAS: series.walks(Path(folder), antennas=antennas))


def true_rate(A, delays_s, h):
    weights = reference.delayed_weights(A, delays_s, series.FREQUENCIES_HZ, series.CARRIER_HZ)
    gains = np.abs(reference.through(weights, h)) ** 2 / np.mean(np.abs(h) ** 2)
    return float(np.log2(1 + 10 ** (BEAM_SNR_DB / 10) * gains).mean())


class Loop:
    """One walk behind the rows that the tracker asks for, through the library or through a `client`."""

    def __init__(self, walk, seed, client=None, **fields):
        self._walk, self._seed, self._A, self._service = walk, seed, None, client or beamsplit
        self._has_beam = "beam_A" in {field.name for field in dataclasses.fields(beamsplit.Track)}
        fields |= {"next_rows": ROWS, "domain": "antenna"} | (BEAM if self._has_beam else {})
        self._tracker = sdk.Tracker(client, **fields) if client else beamsplit.Tracker(**fields)

    def capture(self, index):
        capture = self._walk.capture(index, self._seed, SNR_DB, ROWS, A=self._A)
        return capture.pop("H_true"), capture | {"times_s": self._walk.times_s[index]}

    def turn(self, capture):
        """The estimate, and the beam's weights and delays."""
        result = self._tracker.update(**capture)
        self._A = result.next_A
        if self._has_beam:
            return result.H[0], result.beam_A, result.beam_delays_s
        beams = self._service.beamform(result, snr_db=BEAM_SNR_DB, delay_lines=LINES)
        return result.H[0], beams.A, beams.combiner_delays_s


def timed_walk(folder, walk, seed):
    """For each settled turn: the CPU ms, the NMSE, and the beam's rate on the true channel."""
    loop, results = Loop(_walks(folder)[walk], seed + walk), []
    for index in CAPTURES:
        h, capture = loop.capture(index)
        (H, *beam), ms = cpu_ms(functools.partial(loop.turn, capture))
        results.append((ms, reference.error_db(H, h), true_rate(*beam, h)))
    return results[SETTLED:]


def against(folder, seed, python):
    """The releases take turns walk by walk, over two draws of each."""
    calls = [(str(folder.resolve()), walk, seed + 8 * draw) for draw in range(2) for walk in WALKS]
    with side_by_side(python) as releases:
        ms, nmse_db, rates = np.reshape(in_turns(releases, "benchmarks.loop:timed_walk", calls), (2, -1, 3)).transpose(
            2, 0, 1
        )
    heading("A turn, CPU time", "The other release", "This", "Ratio")
    for label, (theirs, ours) in {
        "median ms": np.median(ms, axis=1),
        "99th percentile, ms": np.percentile(ms, 99, axis=1),
        "the beam's mean rate on the true channel": rates.mean(axis=1),
    }.items():
        row(label, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.2f}")
    row("median NMSE", *np.median(nmse_db, axis=1).tolist(), "")


def over_http(folder, seed):
    """By the wall clock. The same turns are taken in this process, one by one, to show what the transport adds."""
    times_ms = []
    with tempfile.TemporaryDirectory() as data, serve(data) as service, sdk.Client(service.url) as client:
        for index, walk in enumerate(_walks(folder)):
            loops = Loop(walk, seed + index, client), Loop(walk, seed + index)
            for each in CAPTURES:
                times_ms += [[_wall_ms(loop, each) for loop in loops]][: each >= SETTLED]
    remote, local = np.transpose(times_ms)
    heading("A turn by the wall clock, ms", "Median", "99th percentile", "Shortest period that it keeps up with")
    for label, ms in (("the library", local), ("the SDK, on loopback", remote)):
        row(label, *np.percentile(ms, [50, 99]).tolist(), shortest_period_ms(ms))
    print(f"\nThe SDK adds {np.median(remote - local):.1f} ms in the median.")


def _wall_ms(loop, index):
    capture = loop.capture(index)[1]
    started = time.perf_counter()
    loop.turn(capture)
    return (time.perf_counter() - started) * 1e3


def shortest_period_ms(times_ms, skipped=0.1):
    """That at which no more than this share of the captures come while a turn is running, and are skipped."""
    periods = np.arange(1, 2 * times_ms.max(), 0.5)
    taken = len(times_ms) / np.ceil(times_ms / periods[:, None]).sum(axis=1)
    return float(periods[np.argmax(taken >= 1 - skipped)])


def ahead(folder, seed):
    """The mean rate with 256 antennas, on the channel as it is when the beam is applied."""
    heading("The beam is applied after", "Rate without `ahead_s`", "With it", "The same, at 10 m/s: without", "With it")
    walks, rates = _walks(folder, 256), {}
    for steps, own, walk in ((steps, *each) for steps in (0, 1, 5) for each in enumerate(walks, seed)):
        loop = Loop(walk, own, ahead_s=steps * series.PERIOD_S)
        beams = [loop.turn(loop.capture(index)[1])[1:] for index in CAPTURES[:-5]]
        for late in (1, 5) if not steps else (steps,):
            later = [true_rate(*beams[index], walk.channels[index + late]) for index in CAPTURES[SETTLED:-5]]
            rates.setdefault((late, bool(steps)), []).append(np.mean(later))
    fast = series.fast_walks(folder)
    for late in (1, 5):
        figures = (
            np.mean(np.array(rates[late, aimed])[which]) for which in (slice(None), fast) for aimed in (False, True)
        )
        row(f"{late * series.PERIOD_S * 1e3:.0f} ms", *(f"{each:.2f}" for each in figures))


def steady(_, seed):
    """Three paths at the paper's size and 10 dB, behind 8 rows of 4 bits that the tracker asks for."""
    heading("The paper's size", "Median ms", "Slowest", "Median NMSE", "Over 10 dB worse than the series' median")
    times_ms, errors = [], []
    for draw in range(seed, seed + 8):
        tracker, rng, A = beamsplit.Tracker(next_rows=ROWS, phase_bits=4), np.random.default_rng(draw), None
        for index, capture in enumerate(moving_captures(draw, (), 35)):
            A = capture["A"][:ROWS] if A is None else A
            capture |= {"A": A, "Y": reference.received(rng, A, capture["H_true"], ROWS, 0.1)}
            result, ms = cpu_ms(functools.partial(tracker.update, **capture))
            A = result.next_A
            times_ms += [ms][: index >= SETTLED]
            errors += [result.nmse_db[0]][: index >= SETTLED]
    errors = np.reshape(errors, (8, -1))
    worse = errors > np.median(errors, axis=1, keepdims=True) + 10
    row("three steady paths", float(np.median(times_ms)), max(times_ms), float(np.median(errors)), share(worse.ravel()))


def main():
    parts = {part.__name__: part for part in (over_http, ahead, steady)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--against", metavar="PYTHON", help="a Python that imports another release")
    parser.add_argument("--only", nargs="*", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    threadpool_limits(1)
    if arguments.against:
        against(arguments.folder, arguments.seed, arguments.against)
    for name in arguments.only:
        parts[name](arguments.folder, arguments.seed)


if __name__ == "__main__":
    main()

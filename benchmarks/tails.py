"""The rare failures of `auto` on correctly described captures: python -m benchmarks.tails [--draws N]

Each run draws fresh captures from `benchmarks.family`, and prints its first seed.
"""

import argparse
import multiprocessing
import secrets
import time
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import beamsplit
from benchmarks import family
from benchmarks.common import heading, row

# These do not put the estimate in doubt.
REASSURING = {"hardware", "ignored_data", "aliasing"}


class Outcome(NamedTuple):
    """NMSE in dB: `auto`'s, its prediction, and the better of `gridless` and `ls`."""

    seed: int
    nmse_db: float
    predicted_db: float
    rival_db: float
    codes: list
    seconds: float

    @property
    def silently_worse_db(self):
        return self.nmse_db - self.predicted_db if set(self.codes) <= REASSURING else -np.inf


FAILURES = {
    "silently over 6 dB worse than predicted": lambda each: each.silently_worse_db > 6,
    "silently over 10 dB worse than predicted": lambda each: each.silently_worse_db > 10,
    "over 3 dB worse than `gridless` or `ls`": lambda each: each.nmse_db > each.rival_db + 3,
    "over 10 dB worse than `gridless` or `ls`": lambda each: each.nmse_db > each.rival_db + 10,
    "a prediction over 15 dB too cautious": lambda each: each.predicted_db > each.nmse_db + 15,
    "over 5 s of CPU": lambda each: each.seconds > 5,
}


def outcome(seed):
    request, started = family.draw(seed).request | {"domain": "none"}, time.process_time()
    result = beamsplit.estimate(**request, algorithm="auto")
    seconds = time.process_time() - started
    rival_db = min(beamsplit.estimate(**request, algorithm=name).nmse_db for name in ("gridless", "ls"))
    return Outcome(seed, result.nmse_db, result.predicted_nmse_db, rival_db, result.warning_codes, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=secrets.randbits(31), help="of the first draw")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--list", action="store_true", help="describe each draw that fails")
    arguments = parser.parse_args()
    with multiprocessing.Pool(arguments.processes, threadpool_limits, (1,)) as pool:
        outcomes = pool.map(outcome, range(arguments.seed, arguments.seed + arguments.draws), chunksize=4)
    heading(f"Of {arguments.draws} captures, from seed {arguments.seed}", "Count", "Share")
    for label, fails in FAILURES.items():
        count = sum(map(fails, outcomes))
        row(label, count, f"{count / arguments.draws:.1%}")
    seconds = [each.seconds for each in outcomes]
    print(f"\nCPU time: {1e3 * np.median(seconds):.0f} ms in the median, and {max(seconds):.1f} s at most.")
    for each in outcomes if arguments.list else ():
        if any(fails(each) for fails in FAILURES.values()):
            print(each, family.draw(each.seed).description)


if __name__ == "__main__":
    main()

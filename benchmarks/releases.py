"""Runs a benchmark's functions under two releases, which take turns so that both meet the same busy and quiet spells.

    with side_by_side(other_python) as releases:
        theirs, ours = in_turns(releases, "benchmarks.speed:timed_estimate", [("auto", seed) for seed in range(9)])

Each release is one child process, which lasts as long as the block, so a function may keep a state between calls. The
child takes the benchmarks from this clone and `beamsplit` from its own Python. A function must therefore use only names
that both releases have. Its arguments and its result travel as JSON.
"""

import json
import os
import pkgutil
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from threadpoolctl import threadpool_limits

import beamsplit

CLONE = Path(__file__).resolve().parents[1]


@contextmanager
def release(python, environment=None):
    """Gives `call("module:function", *arguments)`, which runs that function in a child process of this Python."""
    command, pipe = [os.fspath(python), "-m", "benchmarks.releases"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=CLONE, env=environment) as child:

        def call(function, *arguments):
            print(json.dumps([function, arguments]), file=child.stdin, flush=True)
            if not (answer := child.stdout.readline()):
                raise RuntimeError(f"{function} failed under {python}.")
            return json.loads(answer)

        yield call


@contextmanager
def side_by_side(other_python):
    """The other release, and then this one. The other does not inherit PYTHONPATH, which could hand it this code."""
    without_path = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    other_python = os.path.abspath(other_python) if os.path.dirname(other_python) else other_python
    with release(other_python, without_path) as theirs, release(sys.executable) as ours:
        print(*(call("benchmarks.releases:location") for call in (ours, theirs)), sep=" against ", file=sys.stderr)
        yield theirs, ours


def in_turns(releases, function, calls):
    """For each release, the function's results for these lists of arguments. Who goes first changes with each call."""
    results = {call: [] for call in releases}
    for index, arguments in enumerate(calls):
        for call in releases[:: -1 if index % 2 else 1]:
            results[call].append(call(function, *arguments))
    return list(results.values())


def location():
    return str(Path(beamsplit.__file__).parent)


def _serve():
    """Answer each line of the input with one line. Anything that a function prints goes to the standard error."""
    threadpool_limits(1)
    for line in sys.stdin:
        function, arguments = json.loads(line)
        with redirect_stdout(sys.stderr):
            result = pkgutil.resolve_name(function)(*arguments)
        print(json.dumps(result, default=lambda array: array.tolist()), flush=True)


if __name__ == "__main__":
    _serve()

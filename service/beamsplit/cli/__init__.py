"""The `beamsplit` command."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from beamsplit import __version__
from beamsplit.errors import BeamsplitError

_COMMANDS = {
    "serve": "run the HTTP service",
    "estimate": "estimate a capture's channel, with no server",
    "calibrate": "find a receiver's responses from a reference capture, with no server",
    "track": "follow a channel through a series of captures, with no server",
    "beamform": "design analog beams for an estimated channel, with no server",
    "align": "find directions from received powers alone, with no server",
    "simulate": "draw a capture, or a series of them",
    "sweep": "run a Monte Carlo sweep, with no server",
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(prog="beamsplit", description="Wideband THz massive-MIMO channel estimation.")
    parser.add_argument("--version", action="version", version=f"beamsplit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in arguments[:1]:  # Each command loads only what it needs.
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    parsed = parser.parse_args(arguments)
    try:
        return parsed.run(parsed)
    except (BeamsplitError, OSError) as error:
        print(f"beamsplit: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130

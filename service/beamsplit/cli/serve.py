"""`beamsplit serve`."""

import argparse
import os

from beamsplit.api.server import serve
from beamsplit.settings import PREFIX


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", help="the address to bind (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, help="default: 8000; 0 takes any free one")
    parser.add_argument("--workers", type=int, help="processes (default: the CPUs available)")


def run(arguments: argparse.Namespace) -> int:
    for name in ("host", "port", "workers"):
        if (value := getattr(arguments, name)) is not None:
            os.environ[PREFIX + name.upper()] = str(value)
    return serve()

"""What the commands share: flags made from a request's fields, files, and tables."""

import argparse
import os
import re
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

from beamsplit.errors import InputError
from beamsplit.limits import Limits
from beamsplit.requests.fields import intake
from beamsplit.requests.fields.base import Model

PLOT_FORMATS = ("png", "svg")


def add_field_flags(
    parser: argparse.ArgumentParser, model: type[Model], title: str, skip: Collection[str] = ()
) -> None:
    """A flag for each scalar field: --carrier-hz for carrier_hz. The model does the checking."""
    # argparse would take -1e-3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    group = parser.add_argument_group(title)
    for name, (schema, about) in model.scalar_fields().items():
        if name in skip:
            continue
        flag, default = "--" + name.replace("_", "-"), model.model_fields[name].default
        if schema["type"] == "boolean":
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=about)
        else:
            choices = "|".join(map(str, schema.get("enum", ())))
            shown = "" if default is None else f" Default: {default if isinstance(default, str) else f'{default:g}'}."
            group.add_argument(flag, metavar=choices or "X", help=about.replace("%", "%%") + shown)


def given_fields(
    arguments: argparse.Namespace, model: type[Model], skip: Collection[str] = ()
) -> list[tuple[str, object]]:
    given = ((name, getattr(arguments, name, None)) for name in model.model_fields if name not in skip)
    return [(name, value) for name, value in given if value is not None]


def read_file(path: Path, limits: Limits) -> bytes:
    if str(path) == "-":
        data = sys.stdin.buffer.read(limits.max_body_bytes + 1)
        limits.check("max_body_bytes", len(data), "The size of the input in bytes")
        return data
    limits.check("max_body_bytes", path.stat().st_size, f"The size of {path} in bytes")
    return path.read_bytes()


def add_capture_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", type=Path, help="a JSON, npz or mat file; - reads standard input")
    parser.add_argument("--calibration", type=Path, metavar="FILE", help="a known one, from beamsplit calibrate")


def read_capture(arguments: argparse.Namespace, model: type[Model], limits: Limits) -> intake.Intake:
    """The capture's fields, under the flags and any calibration's file."""
    flags = given_fields(arguments, model, skip=["calibration"])
    if arguments.calibration:
        flags.append(("calibration", read_file(arguments.calibration, limits)))
    return intake.read(read_file(arguments.capture, limits), flags, model, limits)


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def output_format(path: Path | None, formats: Collection[str], *sources: Path | None) -> str | None:
    """The format that an output's name asks for. Faults show here, before any work is done."""
    if path is None:
        return None
    format = path.suffix.lower().removeprefix(".")
    if format not in formats:
        raise InputError(f"{path} must end in {', '.join(f'.{name}' for name in formats)}, which sets its format.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: {path.parent} is not a writable folder.")
    if path.exists() and any(source and source.exists() and path.samefile(source) for source in sources):
        raise InputError(f"{path} is the input, which would be lost. Choose another name.")
    return format


def write_file(path: Path, data: bytes) -> None:
    """All or nothing: an earlier file of this name survives a failure."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in (header, *rows))

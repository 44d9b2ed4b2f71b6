"""The public names of whichever beamsplit is imported, as docs/compatibility.md defines them."""

import argparse
import dataclasses
import importlib
import inspect
import re
from pathlib import Path
from typing import get_args

PAGE = Path(__file__).parents[2] / "docs" / "compatibility.md"


def listed():
    """The page's Python names, by module."""
    rows = re.findall(r"^\| `(beamsplit[\w.]*)` \| (.*) \|$", PAGE.read_text(), re.M)
    return {module: re.findall(r"`(\w+)`", names) for module, names in rows}


def _arguments(function):
    """Their names. One that may be given by position has that position after it."""
    arguments = inspect.signature(function).parameters.values()
    return [
        each.name if each.kind is each.KEYWORD_ONLY else f"{each.name}@{place}"
        for place, each in enumerate(arguments)
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def _python():
    for module, names in listed().items():
        found = importlib.import_module(module)
        for name in filter(lambda name: hasattr(found, name), names):
            value, path = getattr(found, name), f"{module}.{name}"
            if not inspect.isclass(value):
                yield path, _arguments(value) if inspect.isfunction(value) else []
                continue
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            members = [each for each in {*dir(value), *fields} - set(dir(ValueError)) if not each.startswith("_")]
            yield path, members
            # A reply is made by the library, so the order of its fields is no promise.
            for member in members if hasattr(value, "fields") else ["__init__", *members]:
                if inspect.isfunction(getattr(value, member, None)):
                    yield f"{path}.{member}", _arguments(getattr(value, member))


def _property_names(node):
    if isinstance(node, dict):
        yield from node.get("properties", {})
        node = list(node.values())
    for inner in node if isinstance(node, list) else ():
        yield from _property_names(inner)


def _http():
    from beamsplit.api.app import create_app

    document = create_app().openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}", [each["name"] for each in operation.get("parameters", [])]
    yield "fields", _property_names(document)


def _command():
    for name in ("serve", "estimate", "calibrate", "track", "beamform", "align", "simulate", "sweep"):
        if importlib.util.find_spec(f"beamsplit.cli.{name}"):
            parser = argparse.ArgumentParser()
            importlib.import_module(f"beamsplit.cli.{name}").add_arguments(parser)
            yield f"beamsplit {name}", re.findall(r"(?<![\w-])--[a-z][\w-]*", parser.format_help())


def _words():
    from beamsplit import Limits
    from beamsplit.settings import Settings

    yield "settings", [*Settings.model_fields, *(field.name for field in dataclasses.fields(Limits))]
    if importlib.util.find_spec("beamsplit.requests.notice"):
        yield "warning codes", get_args(importlib.import_module("beamsplit.requests.notice").Code)


def names():
    """For each route, command, function and class, the names within it."""
    return {key: sorted(set(inner)) for part in (_python, _http, _command, _words) for key, inner in part()}

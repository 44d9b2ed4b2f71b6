"""Checks a request without those variables of its file that have a field's name only by chance.

A field is a possible stray unless the model lists it in `first_fields`, so a new field needs nothing of its own here.
One whose type or shape is wrong is passed over in any file. In a workspace, which is a file with unrelated variables,
so is one that makes the request fail for any other reason.
"""

import re
from collections.abc import Callable
from typing import TypeVar

from beamsplit.errors import InputError, TooLargeError
from beamsplit.interrupt import checkpoint
from beamsplit.requests.fields.capture import CaptureFields
from beamsplit.requests.fields.hardware import CalibrationFields
from beamsplit.requests.fields.names import list_names
from beamsplit.requests.fields.workspace import MisfitError, passed_over
from beamsplit.requests.notice import Notice

R = TypeVar("R", bound=CaptureFields)
T = TypeVar("T")

_REQUIRED = ("Y", "A", "carrier_hz", "bandwidth_hz", "simulation")


def without_strays(request: R, check: Callable[[R], T], warnings: tuple[Notice, ...]) -> tuple[T, tuple[Notice, ...]]:
    """What `check` makes of the request, and the file's `warnings` with what was passed over and what was used."""
    skipped: list[Notice] = []
    outcome = reported = _attempt(check, request)
    while isinstance(fault := outcome, InputError):
        for name in _suspects(request, fault):
            checkpoint()
            names = _with_dependants(request, name) if request.from_workspace else [name]
            outcome = _attempt(check, request.without(*names))
            if not isinstance(outcome, InputError) or str(outcome) != str(fault):
                break
        else:
            # Leaving out a field that was meant can cause faults of its own, which would only mislead.
            assert isinstance(reported, InputError)
            raise reported
        if reported is fault and isinstance(fault, MisfitError):
            reported = outcome
        request = request.without(*names)
        skipped += [passed_over(each, fault) for each in names]
    return fault, (*_with_used(warnings, request), *skipped)


def _attempt(check: Callable[[R], T], request: R) -> T | InputError:
    try:
        return check(request)
    except TooLargeError:
        raise  # The service may try again with more room.
    except InputError as fault:
        return fault


def _suspects(request: CaptureFields, fault: InputError) -> list[str]:
    """The strays that may have caused the fault, starting with those that it names."""
    if isinstance(fault, MisfitError) and request.is_stray(fault.name):
        return [fault.name]
    strays = [name for name in _optional(request) if request.is_stray(name)]
    words = re.findall(r"\w+", str(fault))
    return sorted(strays, key=lambda name: words.index(name) if name in words else len(words))


def _with_dependants(request: CaptureFields, name: str) -> list[str]:
    """A calibration for another band or array is left out whole, and not just the field that showed this."""
    if not name.startswith("calibration_"):
        return [name]
    return list(filter(request.is_stray, CalibrationFields.model_fields))


def _optional(request: CaptureFields) -> list[str]:
    """The optional fields that a workspace gives, apart from those that are never read."""
    return [name for name in request.from_workspace if name not in _REQUIRED and request.is_read(name)]


def _with_used(warnings: tuple[Notice, ...], request: CaptureFields) -> tuple[Notice, ...]:
    """A workspace's last warning lists its unrelated variables. The optional fields that it gave are added there."""
    if not (used := _optional(request)) or not warnings:
        return warnings
    *others, (code, text) = warnings
    return *others, Notice(code, f"{text} Used these as optional fields, so check that they are: {list_names(used)}.")

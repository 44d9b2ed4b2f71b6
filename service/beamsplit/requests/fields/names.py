"""Matches the names in a request to the contract's fields."""

import difflib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from beamsplit.errors import InputError
from beamsplit.formats.tree import Fields, quote

SHORT_NAMES = {"fc": "carrier_hz", "b": "bandwidth_hz"}
_MAX_LISTED = 30


@dataclass
class Matched:
    """Values by the contract's names, the names that matched none, and how the inexact ones were read."""

    fields: Fields = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)


def list_names(names: Collection[str]) -> str:
    shown = [
        name if name.replace(".", "_").isidentifier() and len(name) < 64 else quote(name)
        for name in list(names)[:_MAX_LISTED]
    ]
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(shown) + more if shown else "nothing"


def match(items: Iterable[tuple[str, object]], known: Collection[str], workspace: bool = False) -> Matched:
    """Match in any letter case, and by short name.

    Two spellings of a field must agree, except in a saved `workspace`, where `y` and `Y` are simply
    two variables and the exact spelling is the one meant.
    """
    folded = _folded(tuple(known))
    candidates: dict[str, list[tuple[str, object]]] = {}
    matched = Matched()
    for name, value in items:
        if target := folded.get(name.strip().lower()):
            candidates.setdefault(target, []).append((name, value))
        else:
            matched.unknown.append(name)
    for target, spellings in candidates.items():
        if workspace:
            best = min(_inexactness(name, target) for name, _ in spellings)
            matched.unknown += [name for name, _ in spellings if _inexactness(name, target) > best]
            spellings = [(name, value) for name, value in spellings if _inexactness(name, target) == best]
        (name, value), *others = spellings
        for other, rival in others:
            if not _same(value, rival):
                raise InputError(f"{target} is given twice with different values, as {quote(name)} and {quote(other)}.")
        matched.fields[target] = value
        if _inexactness(name, target) > 1:
            matched.renamed[name] = target
    return matched


@lru_cache(32)
def _folded(known: tuple[str, ...]) -> dict[str, str]:
    return {name.lower(): name for name in known} | {
        short: name for short, name in SHORT_NAMES.items() if name in known
    }


def _inexactness(name: str, target: str) -> int:
    return 0 if name == target else 1 if name in ("fc", "B") else 2


def _same(first: object, second: object) -> bool:
    plain = not any(isinstance(value, np.ndarray | dict) for value in (first, second))
    return plain and first == second


def closest(name: str, known: Collection[str]) -> str | None:
    """The field that `name` is a slip for, or is short of its unit, as `snr` is."""
    name = name[:100].lower()
    with_unit = (candidate for candidate in known if candidate.rpartition("_")[0] == name and len(name) > 2)
    return next(iter(difflib.get_close_matches(name, known, n=1, cutoff=0.7) or with_unit), None)


def refuse_unknown(unknown: Collection[str], known: Collection[str], where: str) -> None:
    for name in unknown:
        guess = closest(name, known)
        hint = f"Did you mean {guess}?" if guess else f"The fields are: {', '.join(known) or 'none'}."
        raise InputError(f"Unknown field {quote(name)} in {where}. {hint}")

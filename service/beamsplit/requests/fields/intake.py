"""From a file and a query string to one set of fields."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from beamsplit.errors import InputError
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.requests.fields import names
from beamsplit.requests.fields.base import AS_WORD, Flag, Model, strictly
from beamsplit.requests.fields.workspace import Saved, passed_over
from beamsplit.requests.notice import Notice


class Envelope(Model):
    """Fields about the files themselves, which any request may carry."""

    format: Annotated[Format, AS_WORD] | None = Field(
        None, description="Of the reply; else `Accept` decides, else JSON."
    )
    strict: Flag = Field(
        False, description="Refuse unknown variables in an npz or mat file, in place of ignoring them."
    )


@dataclass(frozen=True)
class Intake:
    """Fields by the contract's names. `held` lists what the file holds, for messages."""

    fields: Fields
    format: Format | None
    held: str
    warnings: tuple[Notice, ...]


def read(
    data: bytes, query: Iterable[tuple[str, object]], model: type[Model], limits: Limits, strict: bool = False
) -> Intake:
    """Decode a file for `model`. The query wins over it.

    JSON is written for the occasion, so an unknown name is a slip. An npz or mat file may be a whole
    saved workspace, so there it is ignored and listed.
    """
    known = [*model.model_fields, *Envelope.model_fields]
    overrides = strictly(query, known, "the query string")
    body, format = codec.decode(data, limits)
    held = names.list_names(_paths(body))
    body, beside = _open_struct(body, known, format)
    matched = names.match(body.items(), known, workspace=format != "json")
    fields = matched.fields | overrides
    envelope = Envelope.parse_matched({name: fields.pop(name, None) for name in Envelope.model_fields})
    ignored = beside + matched.unknown
    warnings = []
    if format == "json" or strict or envelope.strict:
        names.refuse_unknown(ignored, known, "the body")
    else:
        warnings += _mark_saved(fields, [name for name in fields if name not in overrides], model, bool(ignored))
        warnings += [
            Notice("renamed_variable", f"Read the variable {names.list_names([name])} as {target}.")
            for name, target in matched.renamed.items()
            if target not in overrides and (target in fields or target in Envelope.model_fields)
        ]
        if ignored:
            warnings.append(_ignored_warning(ignored, [name for name in known if name not in fields]))
    return Intake(fields, envelope.format, held, tuple(warnings))


def _mark_saved(fields: Fields, saved: list[str], model: type[Model], in_workspace: bool) -> list[Notice]:
    """Drop each of the `saved` variables that is a stray and cannot be its field, and mark the others."""
    warnings: list[Notice] = []
    if model.first_fields is None:
        return warnings
    for name in saved:
        try:
            if stray := name not in model.first_fields:
                model.parse_matched({name: fields[name]})
            fields[name] = Saved(fields[name], stray, in_workspace)
        except InputError as reason:
            warnings.append(passed_over(name, reason))
            del fields[name]
    return warnings


def _paths(fields: Fields) -> list[str]:
    """The variables' names, with the fields of each struct."""
    return [
        path
        for name, value in fields.items()
        for path in ([f"{name}.{inner}" for inner in value] if _is_struct(value) else [name])
    ]


def _is_struct(value: object) -> bool:
    return isinstance(value, dict) and bool(value) and "real" not in value


def _open_struct(body: Fields, known: Collection[str], format: Format) -> tuple[Fields, list[str]]:
    """The fields of the one struct that holds the request, if it is not at the top, and the names left out."""

    def rank(fields: Fields) -> int:
        return 2 if "Y" in fields else int(any(name.lower() in ("y", "simulation") for name in fields))

    structs = {name: value for name, value in body.items() if _is_struct(value) and name.lower() not in known}
    holders = [name for name, value in structs.items() if rank(value) > rank(body)]
    if format != "mat":
        return body, []
    if len(holders) > 1:
        raise InputError(f"The structs {names.list_names(holders)} each hold a Y. Save only the one that you mean.")
    if not holders and not (len(body) == len(structs) == 1):
        return body, []
    holder = holders[0] if holders else next(iter(structs))
    # Variables beside the struct still count, as in save(file, 'capture', 'fc', 'B'), but the struct wins.
    inside = names.match(structs[holder].items(), known, workspace=True).fields
    outside = {name: value for name, value in body.items() if name != holder}
    hidden = [name for name in outside if name in structs[holder] or names.match([(name, None)], inside).fields]
    return {name: outside[name] for name in outside if name not in hidden} | structs[holder], hidden


def _ignored_warning(ignored: list[str], unset: Collection[str]) -> Notice:
    guesses = [(name, names.closest(name, unset)) for name in ignored[:100]]
    hints = [f" Did you mean {guess} for {names.list_names([name])}?" for name, guess in guesses if guess]
    return Notice(
        "ignored_variables", f"Ignored these variables in the file: {names.list_names(ignored)}.{''.join(hints[:3])}"
    )

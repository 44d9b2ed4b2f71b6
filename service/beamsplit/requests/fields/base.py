"""The base of the request models: forgiving about how a value is written, strict about what it is."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from beamsplit.errors import InputError
from beamsplit.formats.tree import Deferred, Fields, quote
from beamsplit.requests.fields import names, values
from beamsplit.requests.fields.workspace import Saved


def _scalar(value: object, info: ValidationInfo) -> Any:
    return values.scalar(str(info.field_name), value)


def _number(value: object, info: ValidationInfo) -> Any:
    value = _scalar(value, info)
    if isinstance(value, bool):
        raise InputError(f"{info.field_name} is {str(value).lower()}; expected a number.")
    return value


def _integer(value: object, info: ValidationInfo) -> Any:
    value = _number(value, info)
    if isinstance(value, str):
        with suppress(ValueError):  # "1e3" is a whole number too.
            value = int(value) if value.isdecimal() else float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _word(value: object, info: ValidationInfo) -> Any:
    value = _scalar(value, info)
    return value.lower() if isinstance(value, str) else value


# Validators go last in an Annotated, so that the bounds before them reach the JSON schema.
AS_NUMBER, AS_INTEGER, AS_WORD = BeforeValidator(_number), BeforeValidator(_integer), BeforeValidator(_word)
Flag = Annotated[bool, BeforeValidator(_scalar)]
Count = Annotated[int, Field(ge=1), AS_INTEGER]
Hertz = Annotated[float, Field(ge=1e-3, le=1e18), AS_NUMBER]
Seconds = Annotated[float, Field(ge=0, le=1e3), AS_NUMBER]


def nested_numbers(depth: int, nullable: bool = False) -> dict[str, Any]:
    """The JSON schema of a real array of up to `depth` axes."""
    number = {"type": ["number", "null"] if nullable else "number"}
    return number if not depth else {"anyOf": [number, {"type": "array", "items": nested_numbers(depth - 1, nullable)}]}


def as_in(model: type[BaseModel], name: str) -> Any:
    """A field with the default and the description of that model's."""
    field = model.model_fields[name]
    return Field(field.default, description=field.description)


def _complex_schema(numbers: dict[str, Any]) -> WithJsonSchema:
    parts = {
        "type": "object",
        "description": "Nested by rows, or flat in row-major order with `shape`.",
        "properties": {
            "real": numbers,
            "imag": numbers,
            "shape": {"type": "array", "items": {"type": "integer", "minimum": 1}},
        },
        "required": ["real"],
        "additionalProperties": False,
    }
    return WithJsonSchema({"anyOf": [parts, numbers]})


_AS_ARRAY = PlainValidator(lambda value, info: values.deferred(str(info.field_name), value))
RealField = Annotated[Deferred, _AS_ARRAY, WithJsonSchema(nested_numbers(2, nullable=True))]
StackedRealField = Annotated[Deferred, _AS_ARRAY, WithJsonSchema(nested_numbers(3))]
ComplexField = Annotated[Deferred, _AS_ARRAY, _complex_schema(nested_numbers(4))]
GappedComplexField = Annotated[Deferred, _AS_ARRAY, _complex_schema(nested_numbers(3, nullable=True))]


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)
    # Where this is set, a file's variable under any other field's name may be a stray. Never add to it.
    first_fields: ClassVar[frozenset[str] | None] = None
    _strays: frozenset[str] = PrivateAttr(frozenset())
    _from_workspace: tuple[str, ...] = PrivateAttr(())

    def is_changed(self, name: str) -> bool:
        """Whether the field was given a value other than its default."""
        return name in self.model_fields_set and getattr(self, name) != type(self).model_fields[name].default

    def is_stray(self, name: str) -> bool:
        return name in self._strays and name in self.model_fields_set

    @property
    def from_workspace(self) -> list[str]:
        """The fields whose values came from a file that holds unrelated variables too."""
        return [name for name in self._from_workspace if name in self.model_fields_set]

    def without(self, *names: str) -> Self:
        """As if those fields had been left out."""
        copy = self.model_copy(update={name: type(self).model_fields[name].default for name in names})
        copy.model_fields_set.difference_update(names)
        return copy

    @classmethod
    def scalar_fields(cls) -> dict[str, tuple[dict[str, Any], str]]:
        """The JSON schema, without its default, and the description of each field that holds one value."""
        scalars = {}
        for name, described in cls.model_json_schema()["properties"].items():
            schema = described.get("anyOf", [described])[0]
            if schema.get("type") in ("string", "number", "integer", "boolean"):
                bare = {key: value for key, value in schema.items() if key not in ("default", "title", "description")}
                scalars[name] = bare, described.get("description", "")
        return scalars

    @classmethod
    def parse(cls, fields: Fields, where: str = "the request") -> Self:
        """Validate fields in any spelling. The first fault becomes an InputError."""
        return cls.parse_matched(strictly(fields.items(), cls.model_fields, where))

    @classmethod
    def parse_matched(cls, fields: Fields) -> Self:
        saved = {name: value for name, value in fields.items() if isinstance(value, Saved)}
        model = cls._validated(fields | {name: each.value for name, each in saved.items()})
        model._strays = frozenset(name for name, each in saved.items() if each.stray)
        model._from_workspace = tuple(name for name, each in saved.items() if each.in_workspace)
        return model

    @classmethod
    def _validated(cls, fields: Fields) -> Self:
        for name, value in fields.items():
            # JavaScript and MATLAB write NaN and infinity as null, which must not pass for the default.
            if value is None and isinstance(default := cls.model_fields[name].default, float):
                raise InputError(f"{name} is null; expected a finite number. Leave it out for {default:g}.")
        try:
            return cls.model_validate({name: value for name, value in fields.items() if not values.is_absent(value)})
        except ValidationError as error:
            fault = error.errors()[0]
            if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
                raise cause from None
            name = ".".join(map(str, fault["loc"]))
            if fault["type"] == "missing":
                raise InputError(f"{name} is missing.") from None
            wanted = fault["msg"].replace("Input should be", "it must be", 1)
            raise InputError(f"{name} is {quote(fault['input'])}; {wanted}.") from None


def strictly(items: Iterable[tuple[str, object]], known: Collection[str], where: str) -> Fields:
    """Values by the contract's names, where any other name is a fault."""
    matched = names.match(items, known)
    names.refuse_unknown(matched.unknown, known, where)
    return matched.fields

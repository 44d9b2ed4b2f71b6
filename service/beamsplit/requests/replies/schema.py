"""What the replies are declared with. Their annotations also give the OpenAPI schemas."""

from typing import Annotated, Any

from pydantic import Field, WithJsonSchema

from beamsplit.formats.tree import Fields
from beamsplit.requests.fields.base import nested_numbers

_PARTS = nested_numbers(4, nullable=True)
Real = Annotated[Any, WithJsonSchema(nested_numbers(2, nullable=True))]
StackedReal = Annotated[Any, WithJsonSchema(nested_numbers(3, nullable=True))]
Complex = Annotated[
    Any,
    WithJsonSchema({"type": "object", "properties": {"real": _PARTS, "imag": _PARTS}, "required": ["real", "imag"]}),
]


def about(description: str) -> Any:
    return Field(description=description)


class Reply:
    def fields(self) -> Fields:
        """The fields that are present, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

"""Variables in a saved file that share a name with a field which the first release did not have.

Such a file worked then, so a variable that cannot be the field is passed over with a warning.
"""

from dataclasses import dataclass

from beamsplit.errors import InputError
from beamsplit.requests.notice import Notice


@dataclass(frozen=True)
class Saved:
    """A value from an npz or mat file.

    It is `stray` if it may have a field's name by chance, and `in_workspace` if the file holds unrelated variables too.
    """

    value: object
    stray: bool
    in_workspace: bool


class MisfitError(InputError):
    """The field called `name` has a type or shape that it cannot have in this request."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def passed_over(name: str, reason: InputError) -> Notice:
    return Notice("ignored_variables", f"The variable {name} was not used. {reason}")

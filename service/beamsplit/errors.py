"""The faults that a caller can mend. Each message names the field, what came and what is expected."""


class BeamsplitError(Exception):
    """Base of every error that beamsplit raises on purpose."""


class InputError(BeamsplitError, ValueError):
    """The fields of a request are missing, invalid or at odds with each other."""


class FormatError(InputError):
    """The bytes are not a whole JSON, npz or mat file."""


class LimitError(InputError):
    """A dimension or count is past a configured limit."""


class TooLargeError(LimitError):
    """A body, or what it unpacks to, has more bytes than a configured limit."""


class UnavailableError(BeamsplitError):
    """Something that the request needs cannot be had now: room in a queue, the data folder, the scheduler."""


class NotFoundError(BeamsplitError):
    """No sweep has this id."""


class InterruptError(BeamsplitError):
    """The work was stopped from outside: its deadline passed or its caller left."""


class ConflictError(BeamsplitError):
    """A sweep's state does not allow what was asked."""

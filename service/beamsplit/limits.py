"""Bounds on what one request may ask for, checked before the memory is allocated."""

from dataclasses import dataclass

from beamsplit.errors import LimitError, TooLargeError

MIB = 2**20


@dataclass(frozen=True)
class Limits:
    """Each limit is set by the variable of the same name: `max_users` by BEAMSPLIT_MAX_USERS."""

    max_body_bytes: int = 256 * MIB
    max_decompressed_bytes: int = 512 * MIB
    max_antennas: int = 4096
    max_subcarriers: int = 16384
    max_users: int = 64
    max_elements: int = 2**25
    max_table_elements: int = 2**24
    max_rows: int = 4096
    max_paths: int = 256
    max_rays: int = 4096
    max_sparsity: int = 1024
    max_depth: int = 16
    max_variables: int = 10_000
    max_sweep_trials: int = 100_000
    max_sweep_points: int = 256
    max_sweep_total: int = 1_000_000
    max_queued_sweeps: int = 16
    max_captures: int = 10_000

    def check(self, name: str, value: int, what: str) -> None:
        """Refuse `value`, which `what` describes, if it is past the limit called `name`."""
        limit = getattr(self, name)
        if value > limit:
            error = TooLargeError if name.endswith("_bytes") else LimitError
            raise error(f"{what} is {value}, past the limit of {limit} (BEAMSPLIT_{name.upper()}).")


DEFAULT_LIMITS = Limits()

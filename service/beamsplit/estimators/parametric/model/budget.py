"""One budget of work for a whole estimate."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from beamsplit.estimators.types import Measurement

# What a round of calls from Python costs however small their arrays, in complex multiplications.
_CALLS = 2.5e7
# An estimate may make so many rounds. A tiny capture gets the fewest, and two more for each sample.
_FEWEST_ROUNDS, _MOST_ROUNDS = 100, 800


@dataclass
class Budget:
    """The complex multiplications that are `left`. They are counted, not timed, so a result never depends on the host.

    The dear operations charge it: a linearisation, a spectrum, and a fine scan. Once it is spent, every search stops
    where it is. No step may take all that is left, so the later ones always get a share.
    """

    left: float = math.inf

    @classmethod
    def of(cls, measurement: Measurement, share: float = 1.0) -> Self:
        """Up to about two seconds, and for a large capture 3,000 products of A^H and Y more."""
        rounds = min(_FEWEST_ROUNDS + 2 * measurement.Y.size, _MOST_ROUNDS)
        return cls(share * (rounds * _CALLS + 3000 * measurement.Y.size * measurement.combiner.num_antennas))

    def charge(self, multiplications: float, rounds: float = 1) -> None:
        self.left -= multiplications + rounds * _CALLS

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Keep this share of what is left for the steps that follow."""
        reserve = share * max(self.left, 0) if self.left < math.inf else 0
        self.left -= reserve
        try:
            yield
        finally:
            self.left += reserve

"""Which directions a combiner can see."""

from beamsplit.arrays import BoolArray, RealArray
from beamsplit.cache import cached
from beamsplit.physics import Band, Combiner, LinearArray
from beamsplit.physics.combiner import bin_gains
from beamsplit.physics.patterns import pattern_offsets

# Below this share of the mean gain a direction reaches Y only through sidelobes, which look much
# alike from any direction. Random phases stay well above it; the back of a sector of beams does not.
_SIDELOBE_GAIN = 0.03


def in_sight(gains: RealArray, mean_gain: float) -> BoolArray:
    """Whether each gain, set against the mean over all directions, is more than a sidelobe's."""
    return gains > _SIDELOBE_GAIN * mean_gain


@cached
def patterns_in_sight(combiner: Combiner, array: LinearArray, band: Band, wrap: bool) -> BoolArray:
    """`in_sight` for the split pattern of each grid direction."""
    gains = bin_gains(combiner)
    along = gains.take(pattern_offsets(array, band, wrap) % len(gains)).mean(axis=0)
    return in_sight(along, float(gains.mean()))

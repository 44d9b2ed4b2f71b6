"""The signal model: array, band, channel, combiner and pilots."""

from beamsplit.physics.array import LinearArray, to_angle, to_antenna
from beamsplit.physics.band import Band
from beamsplit.physics.channel import Paths, synthesize
from beamsplit.physics.combiner import Combiner
from beamsplit.physics.patterns import split_patterns
from beamsplit.physics.simulator import Scenario, Scene, draw_scene

__all__ = [
    "Band",
    "Combiner",
    "LinearArray",
    "Paths",
    "Scenario",
    "Scene",
    "draw_scene",
    "split_patterns",
    "synthesize",
    "to_angle",
    "to_antenna",
]

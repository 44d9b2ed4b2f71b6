"""The signal model: arrays, band, channel, receiver, combiner and pilots."""

from beamsplit.physics.array import LinearArray, to_angle, to_antenna
from beamsplit.physics.band import Band
from beamsplit.physics.channel import Paths, synthesize
from beamsplit.physics.combiner import Combiner
from beamsplit.physics.geometry import Array, IrregularArray, RectangularArray
from beamsplit.physics.patterns import split_patterns
from beamsplit.physics.receiver import Hardware, Response
from beamsplit.physics.simulator import Scenario, Scene, draw_scene

__all__ = [
    "Array",
    "Band",
    "Combiner",
    "Hardware",
    "IrregularArray",
    "LinearArray",
    "Paths",
    "RectangularArray",
    "Response",
    "Scenario",
    "Scene",
    "draw_scene",
    "split_patterns",
    "synthesize",
    "to_angle",
    "to_antenna",
]

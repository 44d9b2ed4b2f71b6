"""A series of captures of one scene whose paths move.

    azimuth(t) = azimuth + rate t        delay(t) = delay - doppler t / fc        gain(t) = gain exp(2j pi doppler t)

The paths and the receiver's antennas, chains and passband last. The combiner, the slots' faults and the noise are
drawn anew for each capture.
"""

from dataclasses import dataclass, replace

import numpy as np

from beamsplit.arrays import RealArray, phasor
from beamsplit.physics.channel import Paths
from beamsplit.physics.frame import unit_vectors
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.physics.simulator import Scenario, Scene, scene_of, seeded_stream

# The starts of the keys of the simulator's streams that are new in each capture.
_RENEWED = ((0,), (2,), (3,), (4, 2), (4, 6))
_DOPPLERS, _ANGLE_RATES, _CLOCK = 5, 6, 7


@dataclass(frozen=True, eq=False)
class Course:
    """Captures `period_s` apart, with these `indices`. The scenario's paths are as they stand at index 0.

    A path's azimuth at the receiver turns at its own rate, or at one drawn within the maximum. With a `timing_s`, each
    capture is early or late by up to that, and has a random phase.
    """

    indices: range
    period_s: float
    angle_rates_deg_s: RealArray | None = None
    max_angle_rate_deg_s: float = 0.0
    timing_s: float = 0.0

    @property
    def times_s(self) -> RealArray:
        return self.period_s * np.array(self.indices, float)


def draw_capture(scenario: Scenario, course: Course, seed: int, index: int) -> Scene:
    """One capture of a scenario with one user. It is the same whichever others are drawn."""

    def stream(*purpose: int) -> np.random.Generator:
        renewed = any(purpose[: len(start)] == start for start in _RENEWED)
        return seeded_stream(seed, *[_CLOCK, index] * renewed, *purpose)

    def by_ray(fixed: RealArray | None, most: float, purpose: int) -> RealArray:
        drawn = most * stream(purpose, 0).uniform(-1, 1, scenario.num_paths)
        return (drawn if fixed is None else fixed).repeat(scenario.rays_per_path)

    def move(paths: Paths, vectors: RealArray) -> tuple[Paths, RealArray]:
        time_s, (turn, lag) = index * course.period_s, stream(_CLOCK, index).uniform(-1, 1, 2)
        rates_deg_s = by_ray(course.angle_rates_deg_s, course.max_angle_rate_deg_s, _ANGLE_RATES)
        ahead, across, upward = vectors[0].T
        azimuths = np.arctan2(across, ahead) + np.radians(rates_deg_s) * time_s
        arrivals = unit_vectors(np.hypot(ahead, across) * np.sin(azimuths), upward)
        if isinstance(scenario.array, AzimuthArray):  # It can tell the back from the front.
            arrivals[:, 0] = np.cos(azimuths)
        dopplers_hz = by_ray(scenario.dopplers_hz, scenario.max_doppler_hz, _DOPPLERS)
        moved = replace(
            paths,
            directions=scenario.frame.from_space(arrivals),
            delays_s=paths.delays_s - dopplers_hz * time_s / scenario.band.carrier_hz + lag * course.timing_s,
            gains=paths.gains * phasor(2 * np.pi * dopplers_hz * time_s + np.pi * turn * bool(course.timing_s)),
            dopplers_hz=dopplers_hz,
        )
        return moved, np.concatenate([arrivals[None], vectors[1:]])

    return scene_of(scenario, stream, move)

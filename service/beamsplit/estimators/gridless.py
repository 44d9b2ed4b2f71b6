"""Maximum-likelihood paths with continuous direction, delay, gain and distance."""

import math

from beamsplit.estimators.parametric import pipeline
from beamsplit.estimators.parametric.model.nodes import num_nodes, phase_excursion
from beamsplit.estimators.parametric.search import MAX_PATHS
from beamsplit.estimators.parametric.spectrum.paired import MAX_LISTED_PAIRS, num_sub_bands
from beamsplit.estimators.transforms.delays import num_delays
from beamsplit.estimators.transforms.steering import grid_shape, listed_size, steering_size
from beamsplit.estimators.types import Estimate, Measurement, Options
from beamsplit.physics import Array, Band
from beamsplit.physics.geometry import radius


def gridless(measurement: Measurement, options: Options) -> Estimate:
    """Fit as many paths as stand out of the noise, or `num_paths` of them."""
    return pipeline.estimate(measurement, options, paths_only=True)


def table_size(array: Array, band: Band, rows: int, options: Options, transmitter: Array | None = None) -> int:
    """Entries in the largest array that `gridless` or `auto` builds."""
    ends = (array,) if transmitter is None else (array, transmitter)
    excursion, count = phase_excursion(sum(map(radius, ends)), band), band.num_subcarriers
    nodes = num_nodes(excursion, band) if array.pattern is None or array.pattern.is_flat else count
    directions = [math.prod(grid_shape(end)) for end in ends]
    of_search = max(num_delays(band) * max(directions[0], array.num_antennas), count * steering_size(array))
    if transmitter is not None:
        of_sub_bands = num_sub_bands(excursion, band) * max(directions) * rows
        of_search = max(math.prod(directions), of_sub_bands, MAX_LISTED_PAIRS * max(num_delays(band), nodes * rows))
    of_delays = 0 if band.lattice else num_delays(band) * count
    of_fit = nodes * max(count * (nodes < count), rows * (options.num_paths or MAX_PATHS))
    return max(of_search, of_delays, of_fit, listed_size(array, band))

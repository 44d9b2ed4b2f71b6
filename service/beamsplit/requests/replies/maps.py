"""The fields that `include_maps` adds to an estimate's reply."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import WithJsonSchema

from beamsplit.requests.fields.base import nested_numbers
from beamsplit.requests.replies.schema import Real, Reply, about

Picture = Annotated[Any, WithJsonSchema(nested_numbers(3, nullable=True))]
# The users share these, and each has its own entry of the rest.
MAP_AXES = (
    "map_delays_s", "map_angles_deg", "map_elevations_deg", "map_bins", "map_frequencies_hz", "map_bin_angles_deg",
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class Maps(Reply):
    """A name with `true` is the same map of the truth, and one with `tx_` is at the transmit array."""

    map_delay_db: Annotated[Picture, about("Power by angle and delay. A lone path peaks near its gain.")] = None
    map_true_delay_db: Picture = None
    map_angles_deg: Annotated[Real, about("From a line's broadside, or a plane's azimuths.")] = None
    map_delays_s: Real = None
    map_path_angles_deg: Annotated[Real, about("Where each path is marked.")] = None
    map_path_delays_s: Real = None
    map_sky_db: Annotated[Picture, about("A plane's power by elevation and azimuth.")] = None
    map_true_sky_db: Picture = None
    map_elevations_deg: Real = None
    tx_map_delay_db: Picture = None
    tx_map_true_delay_db: Picture = None
    tx_map_angles_deg: Real = None
    tx_map_path_angles_deg: Real = None
    tx_map_sky_db: Picture = None
    tx_map_true_sky_db: Picture = None
    tx_map_elevations_deg: Real = None
    map_bins_db: Annotated[Picture, about("A line's power by angle bin and frequency.")] = None
    map_true_bins_db: Picture = None
    map_bins: Real = None
    map_frequencies_hz: Real = None
    map_bin_angles_deg: Annotated[Real, about("Of a line's bins, at the carrier.")] = None
    map_tracks: Annotated[Picture, about("The bins of a line's first eight paths at each frequency.")] = None

"""What the replies share: reading, saving, and the groups of fields that several have."""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from beamsplit_client.arrays import read_fields, write


@dataclass(frozen=True, eq=False, kw_only=True)
class Reply:
    extra: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Self:
        known = {entry.name for entry in dataclasses.fields(cls)} - {"extra"}
        extra = {name: value for name, value in fields.items() if name not in known}
        return cls(extra=extra, **{name: value for name, value in fields.items() if name in known})

    def fields(self) -> dict[str, Any]:
        """The reply's fields by name."""
        return {name: value for name, value in vars(self).items() if value is not None and name != "extra"} | self.extra


class Saved(Reply):
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an npz file, as the service and the command do."""
        if Path(path).suffix.lower() != ".npz":
            raise ValueError(f"{path} must end in .npz, the one format that the client writes.")
        fields = self.fields().items()
        arrays = {name: np.asarray(value, str if isinstance(value, list) else None) for name, value in fields}
        Path(path).write_bytes(write(arrays, raw=False)[0])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read an npz file that `save`, the service or the command wrote."""
        content = Path(path).read_bytes()
        if not content.startswith(b"PK"):
            raise ValueError(f"{path} is not an npz file, the one format that the client reads.")
        try:
            return cls.of(read_fields(content))
        except TypeError as error:
            raise ValueError(f"{path} does not hold a {cls.__name__}: {str(error).partition('() ')[2]}") from None


@dataclass(frozen=True, eq=False, kw_only=True)
class WithArrays(Saved):
    """The fields that describe the two ends' arrays."""

    spacing_wavelengths: float | None = None
    steering_sign: int | None = None
    array_shape: np.ndarray | None = None
    element_order: str | None = None
    vertical_spacing_wavelengths: float | None = None
    positions_m: np.ndarray | None = field(default=None, repr=False)
    tx_spacing_wavelengths: float | None = None
    tx_steering_sign: int | None = None
    tx_array_shape: np.ndarray | None = None
    tx_element_order: str | None = None
    tx_vertical_spacing_wavelengths: float | None = None
    tx_positions_m: np.ndarray | None = field(default=None, repr=False)
    beam_squint: bool | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class WithMaps(WithArrays):
    """The fields that `include_maps` asks for."""

    map_delay_db: np.ndarray | None = field(default=None, repr=False)
    map_true_delay_db: np.ndarray | None = field(default=None, repr=False)
    map_angles_deg: np.ndarray | None = field(default=None, repr=False)
    map_delays_s: np.ndarray | None = field(default=None, repr=False)
    map_path_angles_deg: np.ndarray | None = field(default=None, repr=False)
    map_path_delays_s: np.ndarray | None = field(default=None, repr=False)
    map_sky_db: np.ndarray | None = field(default=None, repr=False)
    map_true_sky_db: np.ndarray | None = field(default=None, repr=False)
    map_elevations_deg: np.ndarray | None = field(default=None, repr=False)
    tx_map_delay_db: np.ndarray | None = field(default=None, repr=False)
    tx_map_true_delay_db: np.ndarray | None = field(default=None, repr=False)
    tx_map_angles_deg: np.ndarray | None = field(default=None, repr=False)
    tx_map_path_angles_deg: np.ndarray | None = field(default=None, repr=False)
    tx_map_sky_db: np.ndarray | None = field(default=None, repr=False)
    tx_map_true_sky_db: np.ndarray | None = field(default=None, repr=False)
    tx_map_elevations_deg: np.ndarray | None = field(default=None, repr=False)
    map_bins_db: np.ndarray | None = field(default=None, repr=False)
    map_true_bins_db: np.ndarray | None = field(default=None, repr=False)
    map_bins: np.ndarray | None = field(default=None, repr=False)
    map_frequencies_hz: np.ndarray | None = field(default=None, repr=False)
    map_bin_angles_deg: np.ndarray | None = field(default=None, repr=False)
    map_tracks: np.ndarray | None = field(default=None, repr=False)

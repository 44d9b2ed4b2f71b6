"""The reply's fields about paths, turned from each array's own axes into space."""

import numpy as np

from beamsplit.analysis import spreads
from beamsplit.arrays import IndexArray, RealArray, decibels
from beamsplit.estimators import Estimate
from beamsplit.formats.tree import Fields
from beamsplit.physics import Array
from beamsplit.physics.geometry import alias_shifts, is_close_spaced, num_axes
from beamsplit.physics.patterned import AzimuthArray
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.notice import Notice


def own_directions(ends: tuple[End, ...], estimate: Estimate) -> list[RealArray]:
    """For each end, the paths' directions along its axes, shape (L, d). NaN where the estimator gave none."""
    count, departures = len(estimate.directions), estimate.tx_directions
    if departures is None and estimate.paths is not None:
        departures = estimate.paths.tx_directions
    return [
        np.full((count, num_axes(end.array)), np.nan) if own is None else own.reshape(-1, num_axes(end.array))[:count]
        for end, own in zip(ends, (estimate.directions, departures), strict=False)
    ]


def direction_fields(ends: tuple[End, ...], estimate: Estimate) -> Fields:
    """A line that nothing but A describes has no elevation to report."""
    fields: Fields = {}
    plain = len(ends) == 1 and not ends[0].described
    for index, (end, own) in enumerate(zip(ends, own_directions(ends, estimate), strict=True)):
        if isinstance(end.array, AzimuthArray):
            fields |= _azimuth_fields(end.array, own[:, 0], estimate)
            continue
        vectors = own * end.frame.axes if plain else end.frame.to_space(own)
        ahead, across, upward = vectors.clip(-1, 1).T + 0.0
        of_end: Fields = {
            "directions": across,
            "angles_deg": np.degrees(np.arcsin(across)),
            "grid_indices": _nearest_bins(end.array, own),
        }
        if not plain:
            of_end["vertical_directions"] = upward
            of_end["azimuths_deg"] = np.degrees(np.arctan2(across, ahead))
            of_end["elevations_deg"] = np.degrees(np.arcsin(upward))
        errors = _errors_in_space(end, own, estimate, index)
        if errors is not None:
            of_end["directions_std"] = errors[:, 1]
            of_end |= {} if plain else {"vertical_directions_std": errors[:, 2]}
        fields |= end.named(of_end)
    return fields


def _azimuth_fields(array: AzimuthArray, own: RealArray, estimate: Estimate) -> Fields:
    """The sine's standard error has a term of second order, which is all that is left at 90 degrees."""
    azimuths = array.azimuths(own)
    fields = {"directions": np.sin(azimuths), "angles_deg": np.degrees(azimuths), "grid_indices": np.full(len(own), -1)}
    fields |= {"azimuths_deg": fields["angles_deg"]}
    if estimate.path_errors is not None:
        errors = estimate.path_errors.directions * array.half_span_rad
        fields["angles_std_deg"] = np.degrees(errors)
        fields["directions_std"] = errors * np.hypot(np.cos(azimuths), np.sin(azimuths) * errors.clip(max=1) / 2**0.5)
    return fields


def spread_fields(fields: Fields, period_s: float | None) -> Fields:
    """From the reply's own table of paths. With no path, or no band to show a delay, a figure is NaN."""
    sizes = np.abs(fields["gains"]).astype(float)
    if not sizes.any():
        return dict.fromkeys(("rms_delay_spread_s", "angle_spread_deg", "k_factor_db"), np.nan)
    powers, azimuths = (
        (sizes / sizes.max()) ** 2,
        np.radians(fields["azimuths_deg" if "azimuths_deg" in fields else "angles_deg"]),
    )
    return {
        "rms_delay_spread_s": spreads.rms_delay_spread(fields["delays_s"], powers, period_s),
        "angle_spread_deg": float(np.degrees(spreads.circular_spread(azimuths, powers))),
        "k_factor_db": decibels(spreads.k_factor(powers)),
    }


def _nearest_bins(array: Array, own: RealArray) -> IndexArray:
    if not array.lines or np.isnan(own.sum()):
        return np.full(len(own), -1)
    places = tuple(line.nearest_bins(along) for line, along in zip(array.lines, own.T, strict=True))
    return np.asarray(np.ravel_multi_index(places, array.shape))


def _errors_in_space(end: End, own: RealArray, estimate: Estimate, index: int) -> RealArray | None:
    """Shape (L, 3). Infinite for a part that the array does not sense, or that the data leave open."""
    errors = estimate.path_errors
    if errors is None or (index >= len(errors.covariances) and (index or own.shape[1] > 1)):
        return None
    if own.shape[1] == 1:
        along = np.sqrt(errors.covariances[index][:, 0, 0].clip(min=0)) if index else errors.directions
        return np.where(np.abs(end.frame.axes) > 1 - 1e-6, along.reshape(-1, 1), np.inf)
    covariances = errors.covariances[index]
    finite = np.reshape(np.isfinite(covariances).all(axis=(1, 2)), (-1, 1))
    return np.where(finite, end.frame.errors_in_space(own, np.where(finite[:, :, None], covariances, 0)), np.inf)


def alias_warnings(ends: tuple[End, ...], estimate: Estimate) -> list[Notice]:
    """For each end at which a reported path looks, at the carrier, like another direction in view."""
    warnings = []
    for index, end in enumerate(ends):
        if is_close_spaced(end.array):
            continue
        own = own_directions(ends, estimate)[index]
        others = own[:, None] + alias_shifts(end.array)
        paths, shifts = np.nonzero((others**2).sum(axis=2) < 1)
        if len(paths):
            pair = end.frame.to_space(np.array([own[paths[0]], others[paths[0], shifts[0]]])).round(3) + 0.0
            first, alias = (f"{y:.3f}" if end.is_level_line else f"(y, z) = ({y:.3f}, {z:.3f})" for _, y, z in pair)
            text = (
                f"The {'transmit ' * bool(end.prefix)}elements are over half a wavelength apart, which gives "
                f"{len(set(paths))} of the paths an alias in view: path {paths[0]}, at direction {first}, looks the "
                f"same at the carrier as {alias}. They are ambiguous unless the beam split is wide enough to part them."
            )
            warnings.append(Notice("aliasing", text))
    return warnings

"""Fits the choice of algorithm, its options and the reply's domain to the arrays."""

from collections.abc import Sequence
from dataclasses import replace

from beamsplit.errors import InputError
from beamsplit.estimators import ALGORITHMS, Options
from beamsplit.estimators.pursuit import fitting_window
from beamsplit.physics import Array
from beamsplit.requests.conventions.capture import Capture
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.fields.estimate import EstimateRequest


def options_for(request: EstimateRequest, arrays: Sequence[Array], rows: int, rf_chains: int | None) -> Options:
    """The options with the defaults that depend on the capture. Refuses what the algorithm cannot do with it."""
    algorithm, options = ALGORITHMS[request.algorithm], request.options()
    if not algorithm.serves(arrays):
        what = "a transmit array (precoder)" if len(arrays) > 1 else "positions that form no full line or rectangle"
        what = what if arrays[0].pattern is None else "a table of patterns (array_response or element_patterns)"
        others = ", ".join(name for name, entry in ALGORITHMS.items() if entry.serves(arrays))
        raise InputError(f"{request.algorithm} is not offered for {what}. Set algorithm to one of {others}.")
    if len(arrays[0].lines) == 2 and "window" not in request.model_fields_set:
        options = replace(options, window=fitting_window(arrays[0], rows, options.assumed_paths))
    if rf_chains is None and options.track_slot_phase and "track_slot_phase" in algorithm.options:
        raise InputError("track_slot_phase needs rf_chains, which tells the pilot slots apart.")
    if rf_chains is None and options.self_calibrate and "self_calibrate" in algorithm.options:
        possible = options.self_calibrate - {"chains", "slots"}
        if possible != options.self_calibrate and request.self_calibrate != "all":
            raise InputError("self_calibrate of chains or slots needs rf_chains, which tells them apart.")
        options = replace(options, self_calibrate=possible)
    return options


def in_units_of(capture: Capture, options: Options) -> Options:
    """With any noise power scaled as the capture's Y was."""
    noise_power = options.noise_power
    return options if noise_power is None else replace(options, noise_power=noise_power / capture.noise_gain)


def require_any_weights(algorithm: str, field: str) -> None:
    """Refuse an algorithm that needs a flat combiner. `field` is the one that makes the weights vary."""
    if not ALGORITHMS[algorithm].any_weights:
        others = ", ".join(name for name, entry in ALGORITHMS.items() if entry.any_weights)
        raise InputError(
            f"{algorithm} needs the same weights on every subcarrier, so it does not take {field}. Set algorithm to "
            f"one of {others}."
        )


def domain_for(request: EstimateRequest, ends: Sequence[End]) -> str:
    if "domain" not in request.model_fields_set and any(end.by_positions or not end.array.lines for end in ends):
        return "antenna"
    for end in ends:
        if request.domain == "angle" and not end.array.lines:
            what = f"{end.prefix}positions_m" if end.by_positions else "the elements of a table or a rotation scan"
            raise InputError(
                f"domain is angle, but {what} form no full line or rectangle in its natural order, so there is no "
                "angle domain. Set domain to antenna or none."
            )
    return request.domain

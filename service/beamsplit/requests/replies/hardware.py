"""The reply's fields about the receiver: what was known, times what was fitted."""

import numpy as np

from beamsplit.estimators import Estimate
from beamsplit.formats.tree import Fields
from beamsplit.physics import Hardware
from beamsplit.requests.conventions.capture import Capture

_RESPONSES = {"antennas": "antenna", "chains": "chain", "slots": "slot"}
# What stands for a user whose estimate has no such fault, where another user's has.
IDEAL = {
    **{f"{part}_gains": 1.0 for part in _RESPONSES.values()},
    **{f"{part}_delays_s": 0.0 for part in _RESPONSES.values()},
    "passband": 1.0,
    "slot_phases_rad": 0.0,
}


def response_fields(hardware: Hardware) -> Fields:
    """The parts that are not ideal, by the contract's names."""
    fields: Fields = {} if hardware.passband is None else {"passband": hardware.passband}
    for part, name in _RESPONSES.items():
        if (response := getattr(hardware, part)) is not None:
            fields |= {f"{name}_gains": response.gains, f"{name}_delays_s": response.delays_s}
    return fields


def combined(capture: Capture, fitted: Hardware | None) -> Hardware:
    """With the passband in the request's order. A fitted one is 0 on the columns that were not used."""
    known, fitted = capture.known, fitted or Hardware()
    passband = known.passband
    if fitted.passband is not None:
        passband = np.zeros(len(capture.frequencies_hz), complex)
        passband[capture.columns] = fitted.passband
        passband *= 1 if known.passband is None else known.passband
    antennas = fitted.antennas if known.antennas is None else known.antennas.then(fitted.antennas)
    chains = fitted.chains if known.chains is None else known.chains.then(fitted.chains)
    return Hardware(antennas, chains, fitted.slots, passband)


def hardware_fields(capture: Capture, estimate: Estimate) -> Fields:
    hardware = combined(capture, estimate.hardware)
    fields = response_fields(hardware)
    if estimate.slot_phases_rad is not None:
        fields["slot_phases_rad"] = estimate.slot_phases_rad
    elif hardware.slots is not None:
        fields["slot_phases_rad"] = np.unwrap(np.angle(hardware.slots.gains))
    if estimate.ignored_subcarriers is not None:
        numbers = np.arange(len(capture.frequencies_hz))[capture.columns]
        fields["ignored_subcarriers"] = np.sort(numbers[estimate.ignored_subcarriers])
    if estimate.passband_steps_hz is not None:
        fields["passband_steps_hz"] = estimate.passband_steps_hz
    if estimate.ignored_rows is not None:
        fields["ignored_rows"] = estimate.ignored_rows
    return fields

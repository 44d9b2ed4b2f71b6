"""Turns the fields that describe the hardware into a chain's network."""

from beamsplit.beams.network import Network, subarrays
from beamsplit.errors import InputError
from beamsplit.limits import Limits
from beamsplit.requests.conventions.geometry import End
from beamsplit.requests.fields.network import NetworkOptions
from beamsplit.requests.notice import Notice


def read_network(
    options: NetworkOptions, end: End, users: int, subcarriers: int, limits: Limits, prefix: str = ""
) -> Network:
    """For the receive array `end`. In the request, the options' names start with the `prefix`."""
    antennas, lines = end.array.num_antennas, max(options.delay_lines, 1)
    if antennas % lines:
        divisors = ", ".join(str(count) for count in range(2, antennas + 1) if antennas % count == 0)
        raise InputError(
            f"{prefix}delay_lines is {lines}, which does not divide the {antennas} antennas into equal groups. Use one "
            f"of: {', '.join(filter(None, ['0', divisors]))}."
        )
    if options.max_delay_s and options.delay_step_s and options.delay_step_s > options.max_delay_s:
        raise InputError(
            f"{prefix}delay_step_s is {options.delay_step_s:g}, longer than {prefix}max_delay_s, "
            f"{options.max_delay_s:g}, so a line could not be set to any delay. Both are in seconds."
        )
    size = users**2 * lines * subcarriers
    limits.check("max_table_elements", size, "For beams, K^2 M times the number of delay lines")
    members = subarrays(end.array, lines, level_axis=int(abs(end.frame.axes[:, 1]).argmax()))
    return Network(members, options.phase_bits, options.max_delay_s, options.delay_step_s, options.rf_delay_lines)


def unused_warnings(options: NetworkOptions, prefix: str = "") -> list[Notice]:
    return [
        Notice("unused_field", f"{prefix}{name} has no effect with fewer than two {prefix}delay_lines.")
        for name in ("max_delay_s", "delay_step_s", "rf_delay_lines")
        if options.delay_lines < 2 and options.is_changed(name)
    ]

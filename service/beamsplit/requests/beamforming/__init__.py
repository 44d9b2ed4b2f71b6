"""A request for beams: its `fields`, the `channel`, `snr` and `network` they describe, the `job`, and the `reply`."""

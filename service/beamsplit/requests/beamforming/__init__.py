"""A request for beams: its `fields`, the `channel` and the `network` that they describe, the `job`, and the `reply`."""

"""A request for beams.

Its `fields` describe a `channel`, how far to `trust` it, the `snr` and the `network`. The `job` gives the `reply`.
"""

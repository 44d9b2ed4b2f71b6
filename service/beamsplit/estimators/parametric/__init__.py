"""The core of `gridless`, `auto` and calibration: a channel as discrete paths behind a receiver that may have faults.

Start at `pipeline.estimate`. docs/methods/parametric.md has the equations, and the order of the folders.
"""

"""Analog beams for a known channel: phase shifters, alone or behind true-time-delay lines.

`design` is the way in. It takes `starts` toward the `directions` of the strongest paths, improves those for short lines
by `alternation`, climbs the `rate` by `ascent`, and rounds the weights to what the `network` can set.
"""

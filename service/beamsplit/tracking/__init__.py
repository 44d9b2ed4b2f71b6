"""Channel estimation with memory: one user's captures in order of time. Start at `tracker.step`.

Paths are followed by a `predictor`, an `updater`, an `initiator` and a `deleter`, which pass the plain values of
`state`. A channel with no paths to follow has its spatial `covariance` learned. docs/tracking.md has the method.
"""

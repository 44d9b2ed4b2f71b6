"""Fast single-precision transforms between the channel and grids of directions and delays."""

# Grid points to a resolution cell, along each axis of direction and in delay.
OVERSAMPLING = 2

"""The tracker's priors: how paths are taken to move, fade, come and go. They were set by trial on ray-traced walks.

Places are in resolution cells, and time is in capture intervals, so none of these depends on the array or the band.
"""

import numpy as np

# The motion models, from steady to erratic: the RMS change in an interval of the rate, and of the place apart from the
# rate; and how common each model is. Two rays within one cell move as one erratic path.
ACCELERATIONS = np.array([1e-4, 3e-3, 3e-3, 0.1, 0.1])
JITTERS = np.array([0, 0, 0.03, 0.15, 0.7])
MODEL_SHARES = np.array([0.7, 0.24, 0.055, 0.0048, 0.0002])
# The probability that a path draws its model anew in an interval.
SWITCHING = 0.05
# The RMS rate of a path's delay, and of its other parameters, while no path's is known.
DELAY_RATE, LEVEL_RATE, OTHER_RATE = 1.5, 0.03, 0.15

# The probabilities that a path which is there lasts for an interval, and that one which has gone comes back.
SURVIVAL, RETURN = 0.97, 0.01
# A known path says that there are others within about this many e-folds of its energy.
POWER_SPREAD = 3.0
# A new peak of this many times the detection threshold is more than one faint path that has come into view.
STRONG_PEAK = 4.0
# The weight of the newest capture in a path's mean power.
POWER_SMOOTHING = 0.25
# The degrees of freedom of the Student-t priors on a path's place and gain, whose tails let a sudden change through.
TAILS = 4.0

# The share by which the variance of a receiver's response grows in a capture, so that it can follow a slow drift.
DRIFT = 0.03
# The share of the next combiner's power that looks in every direction.
EXPLORATION = 0.15

# A covariance has foretold a capture if it leaves under this share of the error that remains without one.
FORETOLD = 0.8
# A covariance that is trusted is compared with its rivals again after this many captures.
TRUSTED_FOR = 8

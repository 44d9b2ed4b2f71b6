"""The constants that were set by trial on simulated and ray-traced channels. No theory gives them.

Every other constant of the core is a false-alarm rate, a tolerance, a budget, or follows from a formula beside it.
"""

import numpy as np

# So few paths, if they leave only noise, are no accident. They are also too few to learn from where others lie.
FEW_PATHS = 4
# A residual is dense if explaining it would take this many paths as strong as its highest peak.
DENSE_PATHS = 24
# The floor of a spectrum is read from a tenth of it, and can be out by this share.
FLOOR_ERROR = 0.05
# Loads, in unknowns for each sample of signal. Past the first a fit is not taken at its word, and past the second
# further paths would fit anything.
HEAVY_LOAD, OVERLOAD = 0.3, 0.55

# Paths within this much of each other in sine may be one real cluster; unless this share of them lie further out.
CLUSTER_WIDTH, SCATTERED_SHARE = 0.25, 0.25

# The kernels of `Neighbourhood`: their widths in resolution cells, the last as good as flat; their weights before any
# path is known, counted in paths; and the share of paths that may be anywhere.
KERNEL_WIDTHS = np.array([0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 1e5])
KERNEL_PSEUDO_COUNTS = np.array([0.4, 0.4, 0.4, 0.4, 0.28, 0.28, 1.84])
SHARE_ANYWHERE = 0.03

# The nats by which faults must beat paths alone: where they leave only noise, and where they leave clutter.
FAULT_NATS, FAULT_NATS_IN_CLUTTER = 8.0, 40.0

# A diffuse part's error over its posterior variance, which takes the learned prior for known; and the energy of the
# rays that raised no patch, over that of the faint ones that did.
LEARNED_PRIOR, MISSED_PER_FAINT = 2.0, 3.0

# Other readings of the rows or the array, and of the band, are ranked only if this share of the signal is smeared as
# sent. One is fitted if it is this many times sharper.
SMEARED, SMEARED_BY_BAND = 0.07, 0.005
SHARPER, SHARPER_BAND = 1.15, 1.01

# Up to the first number of rows, a path can look alike from quite different directions, and under it none can be held
# out. Under the second, a diffuse part fits anything at a lighter load.
FEW_ROWS, MANY_ROWS = 4, 80
# The sizes, in resolution cells, that a parameter which the data do not show may still have.
SET_ASIDE_CELLS = np.geomspace(1e-3, 1, 7)
# The same for a fault of the slots or the chains, in nepers or radians.
FAULT_SIZES = np.geomspace(0.03, 1, 4)
# Errors of this variance are too large for a receiver's. Antennas that have them no longer show any direction.
WILD_VARIANCE = 0.3
# An error over the first NMSE is worth holding rows out for. Past the second an estimate is poor.
DOUBTFUL_NMSE, POOR_NMSE = 0.03, 0.15
# Up to this share of the signal may be in unproved paths, and the rest of a fit is still believed.
UNPROVED_SHARE = 1 / 3
# Paths that cancel in the rows can be of any size elsewhere. None is proved if H has this many times the rows' power.
INFLATED = 100.0
# Cross-validation: the weight under which the model gives way to the blend; what a third more rows than a fold's are
# worth, as a ratio of errors; the variances by which that weight is shrunk; the standard errors added to the error.
TRUSTED, MORE_ROWS_GAIN, SCEPTICISM, CAUTION = 0.85, 1.5, 9.0, 1.3
# A model is refuted if its error turns out to be this many times what it predicted.
REFUTED = 10.0

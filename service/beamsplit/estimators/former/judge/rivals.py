"""Whether a path could as well come from somewhere else, which its standard error would not show."""

import numpy as np

from beamsplit.estimators.former.paths.aliases import contest, with_aliases
from beamsplit.estimators.former.paths.fine_scan import lookalikes
from beamsplit.estimators.former.paths.fit import with_gain
from beamsplit.estimators.former.paths.found import Found
from beamsplit.estimators.former.paths.newton import refine
from beamsplit.estimators.sight import is_directional
from beamsplit.physics.geometry import alias_shifts, is_close_spaced

# A rival within this many nats has odds of better than 1 in 400, and of 1 in 20.
_CLOSE, _EVEN = 6.0, 3.0
_PATHS_CHECKED = 8


def has_rival(found: Found) -> bool:
    """Only beams give lookalikes. An array's own aliases are not counted, as they follow from its geometry."""
    fit, waves = found.fit, found.fit.waves
    if not is_directional(found.problem.measurement.combiner):
        return False
    for index in np.argsort(-np.abs(fit.paths.gains))[:_PATHS_CHECKED]:
        path = fit.paths[np.array([index])]
        freed = fit.residual_without(path)
        for row in lookalikes(waves, freed, path.rows[0], 1, own=False):
            rival = refine(with_gain(waves, freed, row), found.noise, steps=4)
            moves = (rival.paths.rows - path.rows)[0]
            places = (np.vstack([0 * moves[end.direction], alias_shifts(end.array)]) for end in waves.ends)
            gaps = (
                np.abs(moves[end.direction] - each).max(axis=1).min() * end.wavenumber
                for end, each in zip(waves.ends, places, strict=True)
            )
            if max(gaps) > np.pi / 2 and rival.cost < fit.cost + _CLOSE * found.noise:
                return True
    return False


def either_endfire(found: Found) -> list[int]:
    """The paths that fit nearly as well from the opposite endfire.

    Any other array than a close-spaced line or rectangle has aliases that follow from its geometry alone.
    """
    if not all(is_close_spaced(end.array) for end in found.fit.waves.ends):
        return []
    contests = {index: contest(found.fit, index)[2] for index in with_aliases(found.fit)}
    return [index for index, energies in contests.items() if energies[1:].max() > energies[0] - _EVEN * found.noise]

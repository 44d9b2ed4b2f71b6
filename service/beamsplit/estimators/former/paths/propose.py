"""From a peak of the map to single paths that could have made it."""

from collections.abc import Iterator

import numpy as np

from beamsplit.arrays import ComplexArray, RealArray, blocks, energy, power, single_phasor
from beamsplit.estimators.former.model.end import MAX_CURVATURE, End
from beamsplit.estimators.former.model.waves import Waves
from beamsplit.estimators.former.paths.aliases import aliases
from beamsplit.estimators.former.paths.fine_scan import lookalikes
from beamsplit.estimators.former.paths.fit import Fit, with_gain
from beamsplit.estimators.former.survey.peaks import Peak

# Radians at the array's rim: the most bend that is searched for, by the number of axes, and the search's steps.
_MAX_BEND_RAD = {1: 128.0, 2: 32.0}
_BEND_STEP_RAD, _TILT_STEP_RAD = 1.0, 0.8
_LOOKALIKES = 2


def starts(waves: Waves, residual: ComplexArray, peak: Peak, margin: float, least: float, beams: bool) -> Iterator[Fit]:
    """One in the peak's direction, one in each alias in view, and behind `beams` the best of a fine scan.

    Aliases look the same in mid-band, and a narrow band parts them only once each has been refined.
    A start is curved if that explains `margin` more energy. That is not tried if the plane wave gains under `least`.
    """
    rows = list(aliases(waves, peak.row))
    for row in rows + (lookalikes(waves, residual, rows[0], _LOOKALIKES, own=True) if beams else []):
        best = with_gain(waves, residual, row)
        for index in range(len(waves.ends) if peak.smeared and energy(residual) - best.cost >= least else 0):
            focused = _focus(waves, index, residual, best.paths.rows, margin)
            curved = best if focused is None else with_gain(waves, residual, focused)
            best = curved if curved.cost < best.cost - margin else best
        yield best


def _focus(waves: Waves, index: int, residual: ComplexArray, rows: RealArray, margin: float) -> RealArray | None:
    """The source near one end that best explains a plane wave's peak, if any does clearly better.

    A near source smears over many directions, too far from the truth for Gauss-Newton to start. So
    sum over the band along the plane wave, and try every quadratic phase on what each element holds.
    """
    end, observer = waves.ends[index], waves.observer
    x, direction = end.positions, rows[0, end.direction]
    wavenumber = end.wavenumber * float(observer.band.ratios_at(np.array(waves.middle_hz)))
    bowl = (x**2).sum(axis=1) - (x @ direction) ** 2
    most_rad = min(_MAX_BEND_RAD[x.shape[1]], MAX_CURVATURE * wavenumber * bowl.max() / 2)
    bends = np.arange(0, most_rad, _BEND_STEP_RAD)
    if len(bends) < 2:
        return None
    fronts = [front[:, 0] for front in waves.fronts(rows)]
    weights = [each for each in (observer.A, observer.precoder) if each is not None]
    gathered = waves.gather(observer.unshape(residual), waves.spectra(rows))[:, 0]
    if len(weights) > 1:
        gathered *= (fronts[1 - index] @ weights[1 - index].T).conj()
    held = (fronts[index].conj() * (gathered @ weights[index].conj())).sum(axis=0)
    scores, tilts = _tilt_scores(end, held * single_phasor(np.outer(bends, bowl / bowl.max())), bends)
    bend, *tilt = np.unravel_index(scores.argmax(), scores.shape)
    if scores.max() - scores[0].max() < margin * observer.strengths[0].sum() * observer.strengths[1].sum():
        return None
    curved = rows.copy()
    curved[0, end.direction] += tilts[tilt] / wavenumber
    bowl = (x**2).sum(axis=1) - (x @ curved[0, end.direction]) ** 2
    curved[0, end.curvature] = 2 * bends[bend] / (wavenumber * max(bowl.max(), 1e-3))
    return waves.clip(curved)


def _tilt_scores(end: End, flattened: ComplexArray, bends: RealArray) -> tuple[RealArray, RealArray]:
    """The power of each row of `flattened` under each tilt along each axis, and those tilts in radians."""
    # A bend of b radians smears the source over tilts of 2 b radians, and no further.
    reach = 2 * bends + np.pi
    tilts = _TILT_STEP_RAD * np.arange(-int(reach[-1] / _TILT_STEP_RAD), int(reach[-1] / _TILT_STEP_RAD) + 1)
    *first, last = (single_phasor(np.outer(axis, tilts)) for axis in end.positions.T)
    allowed = np.abs(tilts) <= reach[:, None]
    if not first:
        return power(flattened @ last) * allowed, tilts
    scores = [power((flattened[block, None] * first[0].T) @ last) for block in blocks(len(bends), last.size)]
    return np.concatenate(scores) * allowed[:, None] * allowed[:, :, None], tilts

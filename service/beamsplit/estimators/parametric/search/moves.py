"""Changes to one path that no Gauss-Newton step can make: a jump to an alias, and a split in two."""

from dataclasses import replace

import numpy as np

from beamsplit.arrays import RealArray
from beamsplit.estimators.parametric.model import Fit, PathSet, fit_one_path
from beamsplit.estimators.parametric.refinement.gauss_newton import moved, refine
from beamsplit.estimators.parametric.refinement.linearisation import Linearisation, linearise
from beamsplit.estimators.parametric.search.aliases import compare_aliases, paths_with_aliases
from beamsplit.estimators.parametric.spectrum.cfar import detection_threshold, needed_energy

# A twin can be in few places, so noise makes one far more rarely, and this share of the detection threshold will do.
TWIN_SHARE = 0.7


def with_best_aliases(fit: Fit) -> Fit:
    """A path's alias was first chosen with the weaker paths still in the data, so it is chosen again without them.

    A fit just beyond endfire gives way to an alias within view that is up to three noise powers worse.
    """
    for index in paths_with_aliases(fit):
        alone, choices, energies = compare_aliases(fit, index)
        if energies.max() > energies[0] + fit.noise:
            best = fit_one_path(alone, choices[energies.argmax()])
            fit = _replacing(fit, index, best) if best.cost < fit.cost + 3 * fit.noise else fit
    return fit


def with_twins(fit: Fit, linear: Linearisation) -> Fit:
    """Split each path that stands for two within a resolution cell, such as a wave and its reflection off the ground.

    One path takes up most of both, and no single further one matches what is left, so the spectrum shows little.
    """
    problem, layout = fit.problem, fit.layout
    needed = needed_energy(problem, fit.cost, fit.unknowns, TWIN_SHARE * detection_threshold(problem))
    signs = _signs_of_twins(fit, linear)
    scores = (signs**2).sum(axis=1) * ~fit.paths.prior.precisions.any(axis=1)
    for index in [each for each in np.argsort(-scores)[:4] if scores[each] > needed / 2]:
        alone = Fit(fit.remainder(path := fit.paths[[index]]), path, Fit.of(problem).faults, fit.steering, fit.residual)
        # The signs say along which line the twin lies, but not on which side. It starts 0.6 cells away.
        offset = 0.6 * signs[index] / np.linalg.norm(signs[index]) / np.maximum(layout.cells, 1e-9)
        pair = min((_with_twin(alone, side * offset) for side in (1, -1)), key=lambda each: each.cost)
        pair = refine(pair, fit.noise, steps=5) if pair.cost < fit.cost - needed / 3 else pair
        fit = _replacing(fit, index, pair) if pair.cost < fit.cost - needed else fit
    return fit


def _signs_of_twins(fit: Fit, linear: Linearisation) -> RealArray:
    """Score tests for what a twin leaves, as roots of energies, for each path and required parameter.

    To first order that is the derivative of the response times j gain, which no real step in the parameter can give.
    For the delay, the second derivative counts too: a parabola over the band.
    """
    steering, layout = fit.steering, fit.layout
    signs = linear.misfit[:, :, 1:].sum(axis=0).imag * layout.required
    on_band, at_nodes = (steering.delay_phases(each.frequencies_hz) ** 2 for each in (steering.band, steering.nodes))
    bend = np.abs((at_nodes - on_band.mean()) @ linear.misfit[:, :, 0]) / max(on_band.std(), 1e-6)
    signs[:, layout.delay] = np.copysign(np.hypot(signs[:, layout.delay], bend), signs[:, layout.delay])
    return signs


def _with_twin(alone: Fit, offset: RealArray) -> Fit:
    """With a plane wave at this offset from the fit's one path, and the least-squares gains of the two."""
    layout = alone.layout
    twin = PathSet.of(
        layout, layout.clip(alone.paths.theta * (layout.required | layout.shared) + offset), np.zeros(1, complex)
    )
    both = replace(alone, paths=alone.paths + twin)
    of_gains = linearise(both, np.zeros_like(both.paths.free), both.faults.active)
    return moved(both, of_gains, of_gains.equations.step)


def _replacing(fit: Fit, index: int, local: Fit) -> Fit:
    """With the paths of a `local` fit in place of one of its own. The others keep their indices."""
    paths = fit.paths[:index] + local.paths[:1] + fit.paths[index + 1 :] + local.paths[1:]
    return replace(fit, paths=paths, residual=local.residual)

"""What a channel holds besides its reported paths: paths too faint to report, or dense multipath."""

from beamsplit.estimators.parametric.multipath.diffuse import Diffuse, fit_diffuse
from beamsplit.estimators.parametric.multipath.faint import Faint, faint_paths
from beamsplit.estimators.parametric.search import Solution
from beamsplit.estimators.parametric.search.residual import has_peaks_left, leaves_signal
from beamsplit.estimators.parametric.spectrum import spectrum_of

__all__ = ["Diffuse", "Faint", "Multipath", "further_multipath"]

Multipath = Faint | Diffuse


def further_multipath(solution: Solution) -> Multipath:
    """Faint paths, unless even they leave signal, which then calls for a diffuse part."""
    if has_peaks_left(solution):
        return fit_diffuse(solution)
    faint = faint_paths(solution)
    if leaves_signal(solution) and spectrum_of(faint.fit).patchiness > solution.fit.noise:
        return fit_diffuse(solution)
    return faint

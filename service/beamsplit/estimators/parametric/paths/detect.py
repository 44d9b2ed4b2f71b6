"""Proposals for new paths, from the peaks of the residual's direction-delay map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import gammaincinv

from beamsplit.arrays import ComplexArray, RealArray, energy, power, single_phasor
from beamsplit.estimators.parametric.model.problem import Problem
from beamsplit.estimators.parametric.model.waves import CURVATURE, DELAY, DIRECTION, MAX_CURVATURE, NUM_PARAMETERS
from beamsplit.estimators.parametric.paths.fit import Fit, PathSet
from beamsplit.estimators.transforms import OVERSAMPLING

FALSE_ALARM = 1e-3
# Peaks further under the highest than this may be its sidelobes, and wait for the next map.
_BATCH_RANGE = 0.08
# A wave midway between cells loses 1.8 dB on the twice oversampled grid.
_WORST_STRADDLE = 0.65
_MAX_BEND_RAD = 128.0
_BEND_STEP_RAD = 1.0


class Peak(NamedTuple):
    """A local maximum, placed between the cells: the energy it promises, its wave, and its row of the map."""

    energy: float
    row: RealArray
    delay_index: int


def noise_peaks_above(problem: Problem, heights: RealArray) -> RealArray:
    """How many peaks the map of unit noise has above each height: (pi / 6) (2 t - 1) exp(-t) a resolution cell."""
    cells = max(np.prod(problem.grid.shape) / OVERSAMPLING**2, 2)
    return cells * np.pi / 6 * (2 * heights - 1) * np.exp(-heights)


def detection_threshold(problem: Problem) -> float:
    """The energy, in noise powers, that the highest peak of noise alone passes with odds FALSE_ALARM."""
    threshold = np.array(10.0)
    for _ in range(4):
        threshold += np.log(noise_peaks_above(problem, threshold) / FALSE_ALARM)
    return float(threshold)


def quiet_level(problem: Problem, surface: RealArray) -> float:
    """The map's level at its quieter delays or directions: an estimate of the noise that signal barely moves."""
    seen = surface if problem.grid.seen.all() else surface[:, problem.grid.seen]
    levels = []
    for axis, independent in enumerate((surface.shape[0] / 2, min(seen.shape[1] / 2, problem.data.shape[1]))):
        shape = max(independent, 1)
        levels.append(np.quantile(seen.mean(axis=axis), 0.1) / (gammaincinv(shape, 0.1) / shape))
    return float(min(levels))


def find_peaks(problem: Problem, surface: RealArray, floor: float, count: int) -> list[Peak]:
    """Up to `count` peaks of `surface` above `floor` and near the highest, highest first."""
    delays, directions = surface.shape
    least = max(_WORST_STRADDLE * floor, _BATCH_RANGE * float(surface.max()))
    cells = np.flatnonzero(surface > least)
    delay, direction = np.divmod(cells, directions)
    heights = surface.ravel()[cells]

    def beside(down: int, across: int) -> RealArray:
        return surface[(delay + down) % delays, (direction + across).clip(0, directions - 1)]

    tops = np.all([heights >= beside(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1)], axis=0)
    delay, direction, heights = delay[tops], direction[tops], heights[tops]
    down, rise_down = _vertex(beside(-1, 0), heights, beside(1, 0))
    across, rise_across = _vertex(beside(0, -1), heights, beside(0, 1))
    energies = heights * np.minimum(rise_down * rise_across, 1 / _WORST_STRADDLE)

    grid_s, grid = problem.grid.delays.delays_s, problem.grid.steering.directions
    rows = np.zeros((len(energies), NUM_PARAMETERS))
    rows[:, DELAY] = (grid_s[delay] + down * np.ptp(grid_s[:2])) * problem.waves.span_hz
    rows[:, DIRECTION] = grid[direction] + across * np.ptp(grid[:2])
    order = np.argsort(-energies, kind="stable")[:count]
    return [Peak(float(energies[i]), rows[i], int(delay[i])) for i in order if energies[i] > floor]


def _vertex(before: RealArray, top: RealArray, after: RealArray) -> tuple[RealArray, RealArray]:
    """Offset and relative height of the parabola through three magnitudes, the middle one highest."""
    low, high = np.sqrt(before / top), np.sqrt(after / top)
    offset = (high - low) / (2 * np.maximum(2 - low - high, 1e-6))
    return offset, (1 + (high - low) * offset / 4) ** 2


def starts(problem: Problem, residual: ComplexArray, peak: Peak, margin: float) -> Iterator[Fit]:
    """Single paths that could have made `peak`: one in its direction, and one in each alias in view.

    Aliases look the same in mid-band, and a narrow band parts them only once each has been refined.
    A start is curved if that explains `margin` more energy.
    """
    waves = problem.waves
    gathered = waves.gather(residual, peak.row[DELAY])
    period = 2 * np.pi * waves.half_aperture / waves.middle_wavenumber
    reach = int(2 * waves.max_direction / period)
    for turn in sorted(range(-reach, reach + 1), key=abs):
        row = peak.row.copy()
        row[DIRECTION] += turn * period
        if turn == 0 or abs(row[DIRECTION]) <= waves.max_direction:
            plane = _with_gain(problem, residual, waves.clip(row))
            focused = _focus(problem, gathered, plane.paths.rows[0], margin)
            curved = plane if focused is None else _with_gain(problem, residual, focused)
            yield curved if curved.cost < plane.cost - margin else plane


def _with_gain(problem: Problem, residual: ComplexArray, row: RealArray) -> Fit:
    wave = problem.waves.received(row[None], np.ones(1, complex))
    gain = np.vdot(wave, residual) / np.float32(max(energy(wave), 1e-30))
    free = np.array([True, True, row[CURVATURE] > 0, False, False])
    return Fit(PathSet(row[None], free[None], np.array([gain], complex)), residual - gain * wave)


def _focus(problem: Problem, gathered: ComplexArray, row: RealArray, margin: float) -> RealArray | None:
    """The near source that best explains a plane wave's peak, if any does clearly better.

    A near source smears over many directions, too far from the truth for Gauss-Newton to start. So
    sum over the band along the plane wave, and try every quadratic phase on what each antenna holds.
    """
    waves, direction = problem.waves, row[DIRECTION]
    x, count = waves.positions, len(waves.positions)
    rad_per_curvature = waves.middle_wavenumber * (1 - direction**2) / 2
    bends = np.arange(0, min(_MAX_BEND_RAD, MAX_CURVATURE * rad_per_curvature), _BEND_STEP_RAD)
    if len(bends) < 2:
        return None
    at_antennas = (waves.fronts(row)[0].conj() * (gathered @ waves.A.conj().T)).sum(axis=0)
    size = scipy.fft.next_fast_len(4 * count)
    spectra = power(scipy.fft.ifft(at_antennas * single_phasor(np.outer(bends, x**2)), size, norm="forward"))
    tilts = scipy.fft.fftfreq(size) * (2 * np.pi * waves.half_aperture)
    # A bend of b radians smears the source over tilts of 2 b radians, and no further.
    spectra *= np.abs(tilts) <= 2 * bends[:, None] + np.pi
    bend, tilt = np.unravel_index(spectra.argmax(), spectra.shape)
    if spectra[bend, tilt] - spectra[0].max() < margin * problem.samples:
        return None
    curved = row.copy()
    curved[DIRECTION] += tilts[tilt] / waves.middle_wavenumber
    curved[CURVATURE] = 2 * bends[bend] / (waves.middle_wavenumber * max(1 - curved[DIRECTION] ** 2, 1e-3))
    return waves.clip(curved)
